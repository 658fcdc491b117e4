"""PostgreSQL: the schema, and every query that Aftercast makes."""
