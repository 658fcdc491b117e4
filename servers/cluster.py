"""The project's own Dask cluster, on loopback."""

import os
import signal
import socket
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from .lease import LOOPBACK, Address, Launch, Lease, python_module

MOST_WORKERS_BY_DEFAULT = 4
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def local_cluster(folder: Path, workers: int | None, preload: str) -> Lease:
    """Each worker imports the module `preload` as it starts, while the other servers start too."""
    count = workers or min(os.cpu_count() or 1, MOST_WORKERS_BY_DEFAULT)
    return Lease(
        folder,
        lambda port: Launch(
            [*python_module(__name__), str(port), str(count), preload],
            Address(LOOPBACK, port),
            ONE_THREAD,
        ),
    )


def scheduler_of(lease: Lease) -> str:
    return f"tcp://{lease.address.host}:{lease.address.port}"


def listens(scheduler: str) -> bool:
    with suppress(OSError, ValueError):
        address = urlsplit(scheduler if "://" in scheduler else f"tcp://{scheduler}")
        socket.create_connection((address.hostname, address.port or 8786), timeout=5).close()
        return True
    return False


def _run(port: int, workers: int, preload: str) -> None:
    from distributed import LocalCluster

    cluster = LocalCluster(
        host=LOOPBACK,
        scheduler_port=port,
        n_workers=workers,
        threads_per_worker=1,
        preload=[preload],
        local_directory=str(Path.cwd()),
        dashboard_address=f"{LOOPBACK}:0",
        worker_dashboard_address=f"{LOOPBACK}:0",
        scheduler_kwargs={"dashboard": False},
    )
    # SIGTERM simply ends the process: workers hold nothing that needs saving.
    with cluster:
        signal.pause()


if __name__ == "__main__":
    _run(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
