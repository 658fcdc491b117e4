"""Fetches PostgreSQL: `python -m aftercast.embedded.download SCRATCH PREFIX MAJOR`.

It leaves in SCRATCH/new an installation that works once it is renamed to PREFIX.
"""

import os
import sys
import threading
from pathlib import Path

CHANNEL = "conda-forge"
SOURCE = "AFTERCAST_POSTGRES"
NEW = "new"


async def _fetch(scratch: Path, prefix: Path, major: str) -> None:
    from rattler import Client, Gateway, VirtualPackage, install, solve
    from rattler.networking import RetryMiddleware

    client = Client([RetryMiddleware(2)])
    packages = await solve(
        [os.environ.get(SOURCE) or CHANNEL],
        [f"postgresql {major}.*"],
        gateway=Gateway(scratch / "index", client=client),
        virtual_packages=VirtualPackage.detect(cache_dir=scratch / "system"),
        channel_relations="disabled",
    )
    await install(
        packages,
        scratch / NEW,
        alternative_target_prefix=prefix,
        cache_dir=scratch / "packages",
        client=client,
        execute_link_scripts=False,
        show_progress=False,
    )


def _end_with_parent() -> None:
    os.read(0, 1)  # The pipe closes however the parent ends.
    os._exit(1)


if __name__ == "__main__":
    import asyncio

    threading.Thread(target=_end_with_parent, daemon=True).start()
    _, scratch, prefix, major = sys.argv
    try:
        asyncio.run(_fetch(Path(scratch), Path(prefix), major))
    except Exception as error:
        print(error, flush=True)
        os._exit(1)
    os._exit(0)  # Without waiting for the library's threads.
