"""The Prefect tasks: one repeatable step each."""
