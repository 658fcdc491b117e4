"""Where servers listen."""

import ipaddress
import os
import socket
from contextlib import suppress
from dataclasses import dataclass, field, replace

from ..domain.errors import ServiceError

LOOPBACK = "127.0.0.1"
EVERYWHERE = {"0.0.0.0": LOOPBACK, "::": "::1"}


@dataclass(frozen=True)
class Address:
    """An `offered` address is one that the settings name, and that `serve` opens to people."""

    host: str = LOOPBACK
    port: int = 0
    password: str | None = field(default=None, repr=False)
    offered: bool = False

    def __str__(self) -> str:
        """The host and port at which this machine reaches it."""
        host = EVERYWHERE.get(self.host, self.host)
        return f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def listen(address: Address) -> socket.socket:
    """Opens a listening socket. Raises OSError if the port is taken."""
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    both = family == socket.AF_INET6 and socket.has_dualstack_ipv6()
    return socket.create_server((address.host, address.port), family=family, dualstack_ipv6=both)


def vacant(address: Address) -> Address:
    """Gives the address, with any free port in place of 0. Raises OSError if it is taken."""
    with listen(address) as probe:
        return replace(address, port=probe.getsockname()[1])


def port_taken(address: Address, setting: str, error: OSError) -> ServiceError:
    cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "Unknown host"
    return ServiceError(
        f"Cannot listen on port {address.port} of {address.host}: {cause}. Stop what uses that"
        f" port, or change {setting} or services.host in aftercast.toml."
    )
