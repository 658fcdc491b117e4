"""The commands and variables of docker-compose.yml, run as separate processes on loopback."""

import re
import shlex
import signal
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import httpx
import pytest
import yaml

from aftercast.domain.settings.file import read_settings
from aftercast.embedded.certificate import write_certificate
from support.operating import (
    Api,
    Process,
    free_port,
    processes_of,
    small_project,
    stored_rows,
    undisturbed_rows,
    until,
)

pytestmark = [pytest.mark.drill, pytest.mark.blank_database]

COMPOSE = Path(__file__).parents[2] / "docker-compose.yml"
BIN = Path(sys.executable).parent
PASSWORD, KEY = "hunter2", "only-reads"


def on_loopback(name, project, home, ports):
    """A service's section, with this machine's addresses and folders in place of its own."""
    text = yaml.dump(yaml.safe_load(COMPOSE.read_text())["services"][name], width=1000)
    text = text.replace("${AFTERCAST_API_KEY:-}", KEY)
    text = re.sub(r"\$\{(\w+):.*?\}", lambda found: PASSWORD * ("PASSWORD" in found[1]), text)
    text = re.sub(r"0\.0\.0\.0|(?<=//)(prefect|scheduler)", "127.0.0.1", text)
    text = re.sub(r"\b(420[01]|87\d\d)\b", lambda found: str(ports[found[1]]), text)
    paths = {
        "/project": project,
        "/var/lib/prefect": home,
        "/run/secrets/dask": home.parent / "key",
    }
    return yaml.safe_load(re.sub("|".join(paths), lambda found: str(paths[found[0]]), text))


def hiding(folder):
    """What must precede a command that is to find the folder empty, where the system allows it."""
    prefix = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none "$0" && exec "$@"', folder]
    with suppress(FileNotFoundError):
        if subprocess.run([*prefix, "true"], capture_output=True).returncode == 0:
            return prefix
    return []


def test_the_compose_layout_stores_what_the_embedded_servers_do(tmp_path, database_url):
    project = small_project(tmp_path / "project")
    write_certificate(tmp_path / "key")
    ports = {port: free_port() for port in ("4200", "8786", "8787")}
    ports["4201"] = read_settings(project).services.pages_port
    sections = []

    def start(name):
        home = tmp_path / f"{name}{len(sections)}"
        home.mkdir()
        section = on_loopback(name, project, home, ports | {"8790": free_port()})
        sections.append(section)
        program, *arguments = shlex.split(section["command"])
        environment = {key: str(value or "") for key, value in section["environment"].items()}
        environment |= {"AFTERCAST_DATABASE_URL": database_url * (name == "aftercast")}
        own = {"HOME": str(home), "PREFECT_HOME": str(home), "OPENBLAS_NUM_THREADS": "1"}
        words = [*(hiding(project) if name == "worker" else []), BIN / program, *arguments]
        return stack.enter_context(Process(words, project, own | environment, cwd=home))

    def healthy(section):
        _, _, *arguments = section["healthcheck"]["test"]
        return subprocess.run([sys.executable, *arguments], capture_output=True).returncode == 0

    with ExitStack() as stack:
        prefect, *_ = map(start, ["prefect", "scheduler", "worker", "worker"])
        api = Api(ports["4200"], PASSWORD)
        prefect.wait_for(api.is_up)
        serve = start("aftercast")
        serve.wait_for(lambda: "Stop with Ctrl-C" in serve.output)
        until(lambda: all(map(healthy, sections)))
        assert api.outcome(api.start("backfill")) == "Completed"
        batches = {"name": {"like_": "calibrate"}, "state": {"type": {"any_": ["COMPLETED"]}}}
        until(lambda: api.all("task_runs", task_runs=batches))  # The workers got past the password.
        assert {path.name for path in project.glob(".aftercast/*/")} == {"records", "runner"}
        url = f"http://127.0.0.1:{ports['4201']}/api/v1/forecasts"
        key = {"Authorization": f"Bearer {KEY}"}
        assert httpx.get(url, trust_env=False).status_code == 401
        assert httpx.get(url, headers=key, trust_env=False, timeout=60).json()["forecasts"]
        assert serve.end(signal.SIGTERM) == 0
        assert PASSWORD not in serve.output
    until(lambda: not processes_of(project))
    assert stored_rows(project) == undisturbed_rows()
