"""Local servers that start with their first user and stop with their last."""
