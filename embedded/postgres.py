"""The embedded PostgreSQL server.

It listens on loopback alone, behind a password that only the project's owner can read. A socket
file would not do: its path may be no longer than about a hundred bytes.
"""

import os
import pwd
import secrets
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Generator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from ..domain.errors import InputError, ServiceError
from .address import LOOPBACK, Address
from .lease import Launch, Lease
from .programs import programs

USER = "aftercast"
SETTINGS = {
    "listen_addresses": LOOPBACK,
    "unix_socket_directories": "",
    "dynamic_shared_memory_type": "mmap",
    "log_checkpoints": "off",
    "timezone": "UTC",
    "jit": "off",
}


@contextmanager
def local_postgres(folder: Path) -> Generator[Lease]:
    programs()  # A download must not keep other commands waiting, unexplained, at the lease.
    with Lease(folder, lambda address: _launch(folder, address.port)) as lease:
        lease.wait_until(lambda: _answers(lease.address))
        yield lease


def url_of(lease: Lease) -> str:
    return f"postgresql://{USER}:{lease.address.password}@{lease.address}/postgres"


def _launch(folder: Path, port: int) -> Launch:
    data = folder / "data"
    if not data.exists():
        _create(folder, data)
    data.chmod(0o700)  # A copy of the project may have lost the mode that PostgreSQL insists on.
    _clear_stale_lock(data)
    options = [f"--{name}={value}" for name, value in {**SETTINGS, "port": port}.items()]
    return Launch(
        [*_unprivileged(data), _program("postgres"), "-D", str(data), *options],
        Address(LOOPBACK, port, (folder / "password").read_text()),
        stop=signal.SIGINT,
    )


def _create(folder: Path, data: Path) -> None:
    """Builds the data folder under another name, so that a killed start leaves no half of one."""
    for abandoned in folder.glob("new-*"):
        shutil.rmtree(abandoned, ignore_errors=True)
    new = Path(tempfile.mkdtemp(prefix="new-", dir=folder))
    password = folder / "password"
    password.touch(0o600)
    password.write_text(secrets.token_hex(24))
    options = ["--auth=scram-sha-256", "--encoding=UTF8", "--locale=C", f"--username={USER}"]
    # Relative paths, because initdb puts them into shell commands.
    options += [f"--pwfile={password.name}", f"--pgdata={new.name}"]
    done = subprocess.run(
        [*_unprivileged(new), _program("initdb"), *options],
        cwd=folder,
        capture_output=True,
        text=True,
        errors="replace",
    )
    if done.returncode:
        shutil.rmtree(new, ignore_errors=True)
        raise ServiceError(
            f"{folder}: the database could not be created: {done.stderr.strip()[-400:]}\n"
            "Check that the disk has room, or set AFTERCAST_DATABASE_URL to another server."
        )
    new.rename(data)


def _unprivileged(data: Path) -> list[str]:
    """Gives what must precede a PostgreSQL command, which refuses to run as root.

    The server drops to another account but keeps the right to cross closed folders such as /root,
    so that no folder's permissions need to be opened.
    """
    if os.geteuid() != 0:
        return []
    if not shutil.which("setpriv"):
        raise InputError(
            "As root, the embedded database needs setpriv, from util-linux."
            " Install it, work as an ordinary user, or set AFTERCAST_DATABASE_URL."
        )
    if data.stat().st_uid == 0:
        nobody = pwd.getpwnam("nobody")
        for path in [*data.rglob("*"), data]:
            os.chown(path, nobody.pw_uid, nobody.pw_gid)
    return [
        "setpriv",
        f"--reuid={data.stat().st_uid}",
        f"--regid={data.stat().st_gid}",
        "--clear-groups",
        "--securebits=+no_setuid_fixup",
        "--inh-caps=+dac_override",
        "--ambient-caps=+dac_override",
        "--pdeathsig=keep",
    ]


def _clear_stale_lock(data: Path) -> None:
    """Removes a lock that names another process, as after a reboot or in a copy of the project."""
    lock = data / "postmaster.pid"
    with suppress(FileNotFoundError, ValueError, psutil.Error):
        owner = psutil.Process(int(lock.read_text("utf-8").partition("\n")[0]))
        if owner.name() == "postgres" and Path(owner.cwd()).samefile(data):
            return
    lock.unlink(missing_ok=True)


def _answers(address: Address) -> bool:
    command = [_program("pg_isready"), "-q", "-h", address.host, "-p", str(address.port)]
    return subprocess.run([*command, "-U", USER, "-d", "postgres"]).returncode == 0


def _program(name: str) -> str:
    return str(programs() / name)
