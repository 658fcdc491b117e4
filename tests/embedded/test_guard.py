"""Who is let in, on the pages' server. The tests of `serve` put the same to Prefect's."""

import socket

import httpx
import pytest

from aftercast.embedded import guard
from aftercast.embedded.address import Address, vacant
from aftercast.service.pages import page_server
from support.visitors import FOREIGN, OURS


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    address = vacant(Address())
    with page_server(tmp_path_factory.mktemp("reports"), address, title=""):
        yield address


def status(address, headers, **options):
    url = f"http://{address}"
    return httpx.get(url, headers=headers, verify=False, trust_env=False, **options).status_code


@pytest.mark.parametrize("visitor", OURS)
def test_programs_and_our_own_pages_are_let_in(address, visitor):
    assert status(address, OURS[visitor]) == 200


@pytest.mark.parametrize("visitor", FOREIGN)
def test_other_sites_are_refused(address, visitor):
    assert status(address, FOREIGN[visitor]) == 403


def test_a_link_from_another_site_may_be_followed(address):
    assert status(address, {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}) == 200


def test_a_password_opens_the_server_to_any_name_but_not_to_other_pages(tmp_path):
    address, auth = vacant(Address(password="hunter2")), ("", "hunter2")
    named = {"Host": "met.example", "Origin": "https://met.example"}
    with page_server(tmp_path, address, title=""):
        assert status(address, named, auth=auth) == 200
        assert status(address, named) == 401
        assert status(address, named | {"Origin": "https://other.example"}, auth=auth) == 403


@pytest.mark.parametrize("sent", [b"", b"GET / HT"])
def test_an_idle_connection_is_closed(address, monkeypatch, sent):
    monkeypatch.setattr(guard, "IDLE_SECONDS", 0.2)
    with socket.create_connection((address.host, address.port), timeout=60) as call:
        call.sendall(sent)
        assert call.recv(1) == b""
