"""Addresses on a cluster: reading one, choosing this machine's, and trying a port.

The choice is made from the machine's list of interfaces. No packet is sent to make it.
"""

import ipaddress
import socket
import warnings

import psutil

from ...errors import InputError, MotorcadeWarning, RunError
from .. import limits

PORT = 6379
# How a client of HTTP/2 begins, with empty settings. Ray's servers answer with their own.
GREETING = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\4\0\0\0\0\0"
# The names of tunnels, and of the bridges of containers and virtual machines, begin like this.
VIRTUAL = (
    *("tun", "tap", "utun", "wg", "ppp", "ipsec", "tailscale", "zt", "cscotun", "gpd", "vpn"),
    *("docker", "br-", "bridge", "virbr", "vboxnet", "vmnet", "lxc", "lxd", "cni", "podman"),
)


def parse(address: str) -> tuple[str, int]:
    """HOST:PORT as an IPv4 address and a port."""
    host, colon, port = address.strip().partition(":")
    port = port if colon else str(PORT)
    if not (host and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 2**16):
        raise InputError(
            f"--address {address}: write HOST:PORT, as `motorcade cluster start` printed it."
        )
    try:
        return socket.gethostbyname(host), int(port)
    except (OSError, ValueError, TypeError):
        raise InputError(
            f"--address {address}: no machine is called {host}. Give the head's IPv4 address."
        ) from None


def interfaces() -> dict[str, str]:
    """This machine's IPv4 addresses that are up, each with its interface's name."""
    states = psutil.net_if_stats()
    return {
        entry.address: name
        for name, entries in psutil.net_if_addrs().items()
        for entry in entries
        if entry.family == socket.AF_INET and (name not in states or states[name].isup)
    }


def own_address(given: str | None) -> str:
    """The address by which the other nodes are to know this one."""
    known = interfaces()
    outward = {at: name for at, name in known.items() if not ipaddress.ip_address(at).is_loopback}
    if given is not None:
        if given not in known:
            raise InputError(
                f"--node-address {given} is not this machine's. It has {_listed(known)}."
            )
        return given
    if not outward:
        warnings.warn(
            "This machine is on no network, so no other can join it.", MotorcadeWarning, 2
        )
        return "127.0.0.1"
    real = {at: name for at, name in outward.items() if not name.lower().startswith(VIRTUAL)}
    assigned = [at for at in real if not ipaddress.ip_address(at).is_link_local]
    likely = assigned or list(real or outward)
    if len(likely) > 1:
        raise InputError(
            f"This machine has several addresses: {_listed(outward)}. Which one can the other "
            f"laptops reach? Say so with --node-address, as in --node-address {likely[0]}."
        )
    return likely[0]


def obstacle(host: str, port: int) -> str | None:
    """What keeps us from one of Ray's ports, if anything does.

    The system accepts a connection even for a program that is stopped, so Ray must speak.
    """
    try:
        with socket.create_connection((host, port), limits.seconds("connection")) as link:
            link.sendall(GREETING)
            if not link.recv(1):
                return "connection closed"
    except OSError as error:
        return _cause(error)
    return None


def reach_head(host: str, port: int) -> str:
    """Make sure that the head answers. Return the address from which it is called."""
    try:
        with socket.create_connection((host, port), limits.seconds("connection")) as link:
            return link.getsockname()[0]
    except OSError as error:
        advice = (
            "Run `motorcade cluster start` there, and use the address that it prints."
            if isinstance(error, ConnectionRefusedError)
            else "Check that it is awake and on this network, and that no firewall blocks port "
            f"{port}."
        )
        raise RunError(
            f"The head at {host}:{port} cannot be reached ({_cause(error)}). {advice}"
        ) from None


def _cause(error: OSError) -> str:
    return (error.strerror or f"no answer in {limits.seconds('connection'):g} s").lower()


def _listed(addresses: dict[str, str]) -> str:
    return ", ".join(f"{address} ({name})" for address, name in addresses.items())
