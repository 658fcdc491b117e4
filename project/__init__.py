"""What can be done with a project's folder and store, without Prefect."""
