"""Static checks: no container engine is needed, and none is used."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
import yaml

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent
COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (ROOT / "deploy" / "Dockerfile").read_text()


def check(program, *arguments, **variables):
    path = f"{BIN}{os.pathsep}{os.environ['PATH']}"
    found = shutil.which(program, path=path) or pytest.skip(f"needs {program} on PATH")
    environment = {"PATH": path, "HOME": str(Path.home()), **variables}
    return subprocess.run([found, *arguments], env=environment, capture_output=True, text=True)


def test_compose_accepts_its_file_but_not_without_passwords(tmp_path):
    (tmp_path / "docker-compose.yml").write_text(COMPOSE)
    arguments = ["docker-compose", "--file", tmp_path / "docker-compose.yml", "config"]
    needed = {"POSTGRES_PASSWORD": "a", "AFTERCAST_PASSWORD": "b", "AFTERCAST_PROJECT": "./iran"}
    complete = check(*arguments, **needed)
    assert complete.returncode == 0, complete.stderr
    assert "AFTERCAST_API_KEY: c" in check(*arguments, **needed, AFTERCAST_API_KEY="c").stdout
    for name in needed:
        assert "Set it in .env" in check(*arguments, **needed | {name: ""}).stderr


def test_each_service_is_pinned_watched_and_on_loopback():
    for service in yaml.safe_load(COMPOSE)["services"].values():
        assert "build" in service or re.search(r":\d+\.\d+-\w+$", service["image"])
        assert service["healthcheck"]["test"]
        assert service["restart"] == "unless-stopped"
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
    assert all(re.search(r":\d+\.\d+\.\d+-", line) for line in re.findall("FROM .*", DOCKERFILE))
    assert re.search(r"ARG UID=1000\n.*\nUSER \$UID\n", DOCKERFILE, re.DOTALL)


def test_the_image_is_given_every_folder_of_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    admitted = re.findall("^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert set(project["tool"]["setuptools"]["package-dir"].values()) <= set(admitted)
    assert all((ROOT / name).exists() for name in admitted)


def test_hadolint_accepts_the_dockerfile():
    result = check("hadolint", ROOT / "deploy" / "Dockerfile")
    assert result.returncode == 0, result.stdout


def test_systemd_accepts_the_unit(tmp_path):
    unit = (ROOT / "deploy" / "aftercast.service").read_text()
    (tmp_path / "aftercast.service").write_text(unit.replace("/opt/aftercast/bin", str(BIN)))
    result = check("systemd-analyze", "verify", tmp_path / "aftercast.service")
    assert result.returncode == 0, result.stderr
    assert "aftercast.service" not in result.stderr
