"""The page of each station: its warnings, its meteogram and its numbers."""
