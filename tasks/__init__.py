"""The steps of the service. Only modules that define a Prefect task import Prefect."""
