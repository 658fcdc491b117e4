"""`serve`: the service, until it is stopped."""

from .flags import HERE, ProjectFolder


def serve(project: ProjectFolder = HERE) -> None:
    """Run the database, the Prefect UI, Dask, the schedules and the pages, until stopped.

    \b
    aftercast serve --project iran
    """
    from ..service.supervisor import serve_project

    serve_project(project)
