"""Where PostgreSQL's programs come from, and each way in which getting them can fail."""

import os
import pwd
import shutil
import signal
import ssl
import stat
import sys
import tarfile
import tempfile
from pathlib import Path

import pytest

from aftercast.domain.errors import InputError, ServiceError
from aftercast.embedded import installation
from aftercast.embedded import programs as finding
from aftercast.embedded.certificate import write_certificate
from aftercast.embedded.download import SOURCE
from aftercast.embedded.programs import programs
from support.mirror import PACKAGE, Mirror, programs_in
from support.operating import Process, free_port, processes_of, small_disk, until
from support.releases import RELEASES

NO_SYSTEM = "import os, aftercast.embedded.programs as p; p.SYSTEM_FOLDERS = (); os.get_exec_path ="
NO_SYSTEM += " lambda *_, real=os.get_exec_path: real(*_) if _ else []"
FIND = f"{NO_SYSTEM}; import logging; logging.basicConfig(level=20); print(p.programs())"
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="needs root")


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """A machine with no PostgreSQL. Gives the folder where a download would go."""
    monkeypatch.setattr(finding, "SYSTEM_FOLDERS", ())
    others = [each for each in os.get_exec_path() if not os.access(f"{each}/postgres", os.X_OK)]
    monkeypatch.setenv("PATH", os.pathsep.join([str(tmp_path / "path"), *others]))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    return tmp_path / "cache" / "aftercast" / "postgresql-18"


@pytest.fixture
def mirror(cache, monkeypatch):
    with Mirror() as mirror:
        monkeypatch.setenv(SOURCE, mirror.url.replace("//", "//office:hunter2@") + "/forge")
        yield mirror


def left_beside(cache):
    return sorted(path.name for path in cache.parent.glob("*/"))


def test_the_systems_programs_serve_if_they_are_whole_and_of_this_version(
    mirror, tmp_path, monkeypatch
):
    unfit = [programs_in(tmp_path / each, each) for each in ("15.18", "19.0", "18beta1", "180.1")]
    unfit.append(programs_in(tmp_path / "partial"))
    (tmp_path / "partial" / "initdb").unlink()
    usual, own = programs_in(tmp_path / "usual", "18.2 (Debian)"), programs_in(tmp_path / "own")
    monkeypatch.setattr(finding, "SYSTEM_FOLDERS", [*unfit, usual])
    assert programs() == usual
    (tmp_path / "path").mkdir()
    (tmp_path / "path" / "postgres").symlink_to(own / "postgres")
    assert programs() == own
    assert mirror.calls == []


def test_a_named_folder_is_used_or_refused_but_never_passed_over(cache, tmp_path, monkeypatch):
    programs_in(tmp_path / "path")
    for named in (programs_in(tmp_path / "office" / "bin"), tmp_path / "office"):
        monkeypatch.setenv(SOURCE, str(named))
        assert programs() == tmp_path / "office" / "bin"
    programs_in(tmp_path / "old", "15.18")
    for name, cause in {"old": r"is postgres \(PostgreSQL\) 15.18", "no": "has no program"}.items():
        monkeypatch.setenv(SOURCE, str(tmp_path / name))
        with pytest.raises(InputError, match=f"{SOURCE}: .*{cause}"):
            programs()


def test_it_is_downloaded_once_and_again_only_if_damaged_or_moved(
    mirror, cache, tmp_path, monkeypatch, caplog
):
    caplog.set_level("INFO")
    assert programs() == cache / "bin"
    assert f"Downloading PostgreSQL 18 from {mirror.url}/forge to {cache}" in caplog.text
    assert mirror.downloads[0].headers["authorization"] == "Basic b2ZmaWNlOmh1bnRlcjI="
    mirror.calls.clear()
    assert programs() == cache / "bin"
    assert mirror.calls == []
    (cache / "bin" / "initdb").unlink()
    assert (programs() / "initdb").exists()
    monkeypatch.setenv("XDG_CACHE_HOME", str((tmp_path / "cache").rename(tmp_path / "moved")))
    assert left_beside(programs().parent) == [cache.name]
    assert len(mirror.downloads) == 2


@pytest.mark.parametrize(
    ("fault", "matching", "said"),
    [
        (403, "", "Check any address and password"),
        (b"<html>Log in to the network</html>", "", "Check"),
        pytest.param("short", PACKAGE, "Check", marks=pytest.mark.drill),
        ("silent", PACKAGE, "nothing came for 1 seconds"),
        pytest.param("cut", PACKAGE, "Check the network", marks=pytest.mark.drill),
        pytest.param(503, "", "Check the network", marks=pytest.mark.drill),
    ],
)
def test_a_failing_mirror_gives_an_error_and_leaves_nothing(
    mirror, cache, monkeypatch, fault, matching, said
):
    mirror.fail(fault, matching=matching)
    with monkeypatch.context() as patch, pytest.raises(ServiceError, match=said) as raised:
        patch.setattr(installation, "SILENT_SECONDS", 1 if fault == "silent" else 45)
        programs()
    assert "hunter2" not in str(raised.value)
    assert left_beside(cache) == []
    mirror.recover()
    assert programs() == cache / "bin"


def test_a_command_says_what_to_do_with_no_network(aftercast, cache, tmp_path, monkeypatch):
    monkeypatch.setenv(SOURCE, f"http://127.0.0.1:{free_port()}/forge")
    error = aftercast("restore", RELEASES[0] / "project.zip", "--project", tmp_path / "p", status=1)
    for words in ("Connection refused", "HTTPS_PROXY", "system's packages", SOURCE):
        assert words in error.err


def test_the_remedies_of_a_proxy_and_of_a_copy_on_disk_work(mirror, cache, tmp_path, monkeypatch):
    monkeypatch.setenv(SOURCE, f"http://127.0.0.1:{free_port()}/forge")
    monkeypatch.setenv("NO_PROXY", "")
    monkeypatch.setenv("HTTP_PROXY", mirror.url)
    shutil.rmtree(programs().parent)
    for name, content in mirror.files.items():
        (tmp_path / name[1:]).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name[1:]).write_bytes(content)
    monkeypatch.setenv(SOURCE, (tmp_path / "forge").as_uri())
    assert programs() == cache / "bin"
    assert len(mirror.downloads) == 1


@pytest.mark.drill
def test_an_unknown_certificate_is_refused_until_it_is_named(cache, tmp_path, monkeypatch):
    write_certificate(tmp_path / "other.pem")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(loopback_certificate(tmp_path / "office.pem"))
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "other.pem"))
    with Mirror(tls=context) as mirror:
        monkeypatch.setenv(SOURCE, f"{mirror.url}/forge")
        with pytest.raises(ServiceError, match="Set SSL_CERT_FILE"):
            programs()
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "office.pem"))
        assert programs() == cache / "bin"


def loopback_certificate(path):
    openssl = shutil.which("openssl") or pytest.skip("needs openssl")
    words = "req -x509 -newkey rsa:2048 -nodes -subj /CN=office -addext subjectAltName=IP:127.0.0.1"
    words += " -addext basicConstraints=CA:FALSE"
    with Process([openssl, *words.split(), "-keyout", path, "-out", path], path) as process:
        assert process.end() == 0, process.output
    return path


def test_a_cache_that_cannot_be_written_names_the_remedy(mirror, cache, tmp_path, monkeypatch):
    (tmp_path / "cache").touch()
    with pytest.raises(ServiceError, match="Set XDG_CACHE_HOME"):
        programs()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "other"))
    assert programs().is_relative_to(tmp_path / "other")


def test_a_full_disk_is_told_before_anything_is_fetched(mirror, tmp_path, monkeypatch):
    with small_disk(tmp_path / "disk") as disk:
        monkeypatch.setenv("XDG_CACHE_HOME", str(disk))
        with pytest.raises(ServiceError, match=r"No space left on device.\nFree 500 MB"):
            programs()
    assert mirror.calls == []


def test_those_who_wait_take_over_from_a_killed_download_and_fetch_once(mirror, cache, tmp_path):
    mirror.fail("silent", times=1, matching=PACKAGE)
    words = [sys.executable, "-P", "-c", FIND]
    with Process(words, tmp_path) as first:
        first.wait_for(lambda: mirror.downloads)
        with Process(words, tmp_path) as second, Process(words, tmp_path) as third:
            for each in (second, third):
                each.wait_for(lambda each=each: "Waiting for another command" in each.output)
            assert not cache.exists()
            first.send_signal(signal.SIGKILL)
            assert (second.end(), third.end()) == (0, 0), second.output + third.output
    until(lambda: not processes_of(tmp_path))
    assert len(mirror.downloads) == 2
    assert left_beside(cache) == [cache.name]


@as_root
def test_root_leaves_the_home_of_another_account_alone(mirror, tmp_path, monkeypatch):
    (theirs := tmp_path / "theirs").mkdir()
    os.chown(theirs, 1234, 1234)
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setenv("HOME", str(theirs))
    root = pwd.struct_passwd(["root", "", 0, 0, "", str(tmp_path / "root"), ""])
    monkeypatch.setattr(pwd, "getpwuid", lambda _: root)
    assert programs().is_relative_to(tmp_path / "root" / ".cache")
    assert list(theirs.iterdir()) == []


@pytest.mark.drill
@pytest.mark.parametrize("account", ["own", pytest.param("nobody", marks=as_root)])
def test_the_real_build_opens_a_releases_folder_from_a_closed_home_and_then_offline(account):
    if "://" not in os.environ.get(SOURCE, "://"):
        pytest.skip(f"{SOURCE} names a folder, so nothing is downloaded")
    with tempfile.TemporaryDirectory(prefix="خانه ") as home, Mirror() as offline:
        with tarfile.open(RELEASES[0] / "folder.tar.xz") as archive:
            archive.extractall(home, filter="tar")
        # The release wrote the machine's zone here, and this one is an old alias.
        with Path(home, ".aftercast/database/data/postgresql.conf").open("a") as settings:
            settings.write("log_timezone = 'Iran'\n")
        prefix = []
        if account != "own":
            user = pwd.getpwnam(account)
            for path in [Path(home), *Path(home).rglob("*")]:
                os.chown(path, user.pw_uid, user.pw_gid)
            # It may read this Python, wherever that lies, but write only what is its own.
            prefix = ["setpriv", f"--reuid={user.pw_uid}", f"--regid={user.pw_gid}"]
            prefix += ["--clear-groups", "--inh-caps=+dac_read_search"]
            prefix += ["--ambient-caps=+dac_read_search"]
        sql = "SELECT DISTINCT init_time AT TIME ZONE 'Asia/Tehran' FROM forecasts"
        run = f"{NO_SYSTEM}; from aftercast.cli import main; main()"
        words = [*prefix, sys.executable, "-P", "-c", run, "sql", sql, "--project", home]
        environment = {"HOME": home, "XDG_CACHE_HOME": ""}
        for downloads in (True, False):
            with Process(words, home, environment, umask=0o077) as process:
                assert process.end() == 0, process.output
                assert "2024-01-20T15:30" in process.output
                assert ("Downloading PostgreSQL" in process.output) == downloads
            environment[SOURCE] = offline.url
        assert offline.calls == []
        for folder in (home, f"{home}/.cache"):
            assert stat.S_IMODE(Path(folder).stat().st_mode) == 0o700
