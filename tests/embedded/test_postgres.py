import os
import shutil
import stat

import psycopg2
import pytest

from aftercast.embedded.postgres import local_postgres, url_of
from aftercast.store.database import Database
from support.operating import processes_of


@pytest.fixture(scope="module")
def stopped(tmp_path_factory):
    """A database with one table, below a folder that only its owner may enter."""
    home = tmp_path_factory.mktemp("home")
    home.chmod(0o700)
    folder = home / "it's پروژه $1" / "database"
    with local_postgres(folder) as lease:
        Database(url_of(lease)).execute("CREATE TABLE public.kept AS SELECT 7 AS number")
    assert processes_of(home) == []
    assert stat.S_IMODE(home.stat().st_mode) == 0o700
    return folder


def test_only_the_owner_can_learn_the_password_that_it_needs(stopped):
    with local_postgres(stopped) as lease:
        assert stat.S_IMODE(stopped.stat().st_mode) == 0o700
        with pytest.raises(psycopg2.OperationalError, match="password authentication failed"):
            psycopg2.connect(url_of(lease).replace(lease.address.password, "wrong"))
        assert Database(url_of(lease)).rows("SHOW listen_addresses") == [("127.0.0.1",)]


def test_a_copy_opens_despite_lost_modes_and_a_lock_from_before_a_reboot(stopped, tmp_path):
    copy = shutil.copytree(stopped, tmp_path / "database")
    (copy / "data").chmod(0o755)
    (copy / "data" / "postmaster.pid").write_text(f"{os.getpid()}\n")
    with local_postgres(copy) as lease:
        assert Database(url_of(lease)).rows("SELECT number FROM public.kept") == [(7,)]
