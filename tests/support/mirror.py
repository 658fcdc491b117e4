"""A conda channel on loopback, whose `postgresql` package holds scripts that give a version."""

import hashlib
import io
import json
import tarfile

from aftercast.embedded.programs import NEEDED

from .loopback import Loopback

PACKAGE = "postgresql-18.1-0.tar.bz2"


def script(version):
    return f"#!/bin/sh\necho 'postgres (PostgreSQL) {version}'\n".encode()


def programs_in(folder, version="18.1"):
    folder.mkdir(parents=True)
    for name in NEEDED:
        (folder / name).write_bytes(script(version))
        (folder / name).chmod(0o755)
    return folder


class Mirror(Loopback):
    def __init__(self, tls=None):
        super().__init__()
        self._tls = tls
        record = {"name": "postgresql", "version": "18.1", "build": "0", "build_number": 0}
        record |= {"subdir": "noarch", "depends": []}
        files = {f"bin/{name}": script("18.1") for name in NEEDED}
        paths = [{"_path": name, "path_type": "hardlink"} for name in files]
        files["info/index.json"] = json.dumps(record).encode()
        files["info/paths.json"] = json.dumps({"paths": paths, "paths_version": 1}).encode()
        packed = io.BytesIO()
        with tarfile.open(fileobj=packed, mode="w:bz2") as archive:
            for name, content in files.items():
                member = tarfile.TarInfo(name)
                member.size, member.mode = len(content), 0o755
                archive.addfile(member, io.BytesIO(content))
        package = packed.getvalue()
        record |= {"sha256": hashlib.sha256(package).hexdigest(), "size": len(package)}
        self.files = {
            "/forge/noarch/repodata.json": json.dumps({"packages": {PACKAGE: record}}).encode(),
            f"/forge/noarch/{PACKAGE}": package,
        }

    def __enter__(self):
        super().__enter__()
        if self._tls:
            plain = self._server.get_request

            def secured():
                connection, client = plain()
                return self._tls.wrap_socket(connection, server_side=True), client

            self._server.get_request = secured
            self.url = self.url.replace("http", "https")
        return self

    def answer(self, call):
        return self.files.get(call.path)

    @property
    def downloads(self):
        return [call for call in self.calls if call.path.endswith(PACKAGE)]
