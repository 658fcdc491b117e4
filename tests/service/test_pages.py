import logging
import socket
from contextlib import closing
from http.client import HTTPConnection

import httpx
import pytest

from aftercast.domain import ServiceError
from aftercast.embedded.address import Address, is_loopback, vacant
from aftercast.service.pages import page_server


@pytest.fixture
def folder(tmp_path):
    pages = tmp_path / "reports"
    pages.mkdir()
    for name in ("bulletin-2024-01-02.html", "bulletin-2024-01-03.html", "report-2024-01.html"):
        (pages / name).write_text(f"<p>{name}</p>")
    for private in (tmp_path / "own.html", pages / "notes.txt", pages / ".7.report-2024-02.html"):
        private.write_text("private")
    (pages / "link.html").symlink_to(tmp_path / "own.html")
    (pages / "up").symlink_to(tmp_path)
    (pages / "loop.html").symlink_to("loop.html")
    return pages


def get(address, path="/", **options):
    return httpx.get(f"http://{address}{path}", verify=False, trust_env=False, **options)


def test_until_there_is_a_front_page_the_root_says_so_and_keeps_the_title_as_text(folder):
    address = vacant(Address())
    with page_server(folder, address, title="<b>ایران</b>"):
        index = get(address).text
        assert get(address, "/report-2024-01.html").text == "<p>report-2024-01.html</p>"
    assert "No page yet" in index
    assert "&lt;b&gt;ایران" in index


def test_each_language_has_its_front_page_and_stations_and_they_are_compressed(folder):
    address = vacant(Address())
    names = {"": "index.html", "fa/": "fa/index.html", "fa": "fa/index.html"}
    names |= {name: name for name in ("stations/OIII.html", "fa/stations/تهران 1.html")}
    with page_server(folder, address, title=""):
        for path, name in names.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(name * 100)
            page = get(address, f"/{path}", follow_redirects=True)
            assert (page.text, page.headers["Content-Encoding"]) == (name * 100, "gzip")
        assert get(address, "/fa", follow_redirects=True).url.path == "/fa/"
        assert get(address, "/stations/").status_code == 404


def test_nothing_but_the_pages_is_given_out(folder):
    address = vacant(Address())
    others = ["../own.html", "%2e%2e/own.html", "link.html", "notes.txt", ".7.report-2024-02.html"]
    others += ["up/own.html", "up/", "loop.html", "a%00.html", f"{'a' * 5000}.html"]
    with page_server(folder, address, title=""):
        for path in [*others, str(folder.parent / "own.html"), "docs", "redoc", "openapi.json"]:
            with closing(HTTPConnection(str(address))) as call:
                call.request("GET", f"/{path}")
                assert call.getresponse().status == 404


def test_head_gives_the_headers_alone_and_no_request_is_logged(folder, caplog, capfd):
    caplog.set_level(logging.DEBUG)
    address = vacant(Address())
    with (
        page_server(folder, address, title=""),
        socket.create_connection((address.host, address.port)) as call,
    ):
        call.sendall(
            b"HEAD /report-2024-01.html HTTP/1.1\r\nHost: [::1]\r\nConnection: close\r\n\r\n"
        )
        head, _, body = call.makefile("rb").read().lower().partition(b"\r\n\r\n")
    status, *headers = head.decode().split("\r\n")
    assert (status, body) == ("http/1.1 200 ok", b"")
    assert {"content-length: 26", "cache-control: no-cache"} <= set(headers)
    assert [record for record in caplog.records if record.name != "asyncio"] == []
    assert capfd.readouterr() == ("", "")


def test_a_reader_who_stays_connected_holds_neither_the_server_nor_its_port(folder):
    address = vacant(Address())
    with socket.socket() as reader:
        with page_server(folder, address, title=""):
            reader.connect((address.host, address.port))
            reader.sendall(b"GET / HT")
            assert get(address).is_success
        assert vacant(address) == address


def test_a_password_is_asked_for_with_any_name(folder):
    address = vacant(Address(password="رمز:1"))
    with page_server(folder, address, title=""):
        assert get(address, auth=("anyone", "رمز:1")).status_code == 200
        assert get(address, auth=("هر کس", "رمز:1")).status_code == 200
        assert get(address, "/api/v1/unknown").status_code == 401
        assert get(address, auth=("anyone", "wrong")).status_code == 401
        assert get(address, headers={"Authorization": "Basic ?"}).status_code == 401
        assert "Basic" in get(address, "/report-2024-01.html").headers["WWW-Authenticate"]


def test_a_port_in_use_names_its_setting(folder):
    address = vacant(Address())
    with (
        page_server(folder, address, title=""),
        pytest.raises(ServiceError, match=rf"{address.port}.*in use.*services\.pages_port"),
        page_server(folder, address, title=""),
    ):
        pass


def test_addresses_are_written_as_this_machine_reaches_them():
    assert str(Address("0.0.0.0", 80)) == "127.0.0.1:80"
    assert str(Address("::", 80)) == "[::1]:80"
    assert all(map(is_loopback, ["localhost", "127.0.0.2", "::1"]))
    assert not any(map(is_loopback, ["0.0.0.0", "::", "", "localhost.example"]))
