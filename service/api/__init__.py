"""The read-only HTTP API, and its metrics."""
