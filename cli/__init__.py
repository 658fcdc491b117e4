"""The command line: parse, call, print.

Each command imports what it needs when it runs, so that help comes at once and the commands on
files never load Prefect.
"""

from .app import main

__all__ = ["main"]
