"""The local PostgreSQL, Prefect and Dask: each starts with its first user, stops with its last."""
