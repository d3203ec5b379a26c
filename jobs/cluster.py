"""Starting, joining, examining and leaving a cluster of laptops."""

import secrets
import socket

from ..errors import InputError
from ..runtime.cluster import node
from ..runtime.cluster.addresses import own_address, parse, reach_head
from ..runtime.cluster.membership import Membership, membership
from ..runtime.cluster.survey import Node, connected, require_sound


def start(port: int, node_address: str | None) -> Membership:
    """Make this machine the head of a new cluster, with a new token."""
    with node.vacancy():
        address = own_address(node_address)
        _require_free(address, port)
        member = Membership(f"{address}:{port}", secrets.token_hex(24), address, leading=True)
        with node.starting(member) as started:
            _compile()
            return started


def join(head: str, token: str, node_address: str | None) -> Membership:
    """Make this machine a node, unless it and the head could not work together."""
    host, port = parse(head)
    if not (token.isascii() and token.isalnum()):
        raise InputError("A token has letters and digits only. Copy the one that the head printed.")
    with node.vacancy():
        given = node_address and own_address(node_address)
        facing = reach_head(host, port)
        with node.starting(Membership(f"{host}:{port}", token, given or facing, False)) as member:
            with connected(member) as cluster:
                require_sound(
                    [n for n in cluster.survey() if n.head or n.address == member.address]
                )
            _compile()
            return member


def status() -> tuple[Membership, list[Node]]:
    with connected(member := membership()) as cluster:
        return member, cluster.survey()


def _compile() -> None:
    from .trials.runner import compile_kernels  # slow to import, so errors come first

    compile_kernels()


def _require_free(address: str, port: int) -> None:
    try:
        socket.create_server((address, port)).close()
    except OSError as error:
        cause = (error.strerror or "").partition(" (")[0].lower()
        raise InputError(
            f"Port {port} of {address} cannot be used ({cause}). Give another with --port."
        ) from None
