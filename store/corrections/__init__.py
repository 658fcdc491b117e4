"""Model series and seasonal cases, the fits to them, and their corrected values."""
