"""The pages and tables of bias correction."""
