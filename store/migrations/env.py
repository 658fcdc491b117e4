"""Alembic's entry point. It runs inside the caller's transaction."""

from alembic import context

context.configure(
    connection=context.config.attributes["connection"],
    version_table="revision",
    version_table_schema="aftercast_data",
)
context.run_migrations()
