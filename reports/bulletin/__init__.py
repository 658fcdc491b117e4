"""The daily bulletin."""
