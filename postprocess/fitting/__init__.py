"""The compiled numerics that methods share."""
