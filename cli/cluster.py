"""`cluster start`, `join`, `status` and `stop`."""

import json
import sys
from typing import TYPE_CHECKING, Annotated

from typer import Option, Typer

from ..errors import RunError
from .options import AsJson

if TYPE_CHECKING:
    from ..runtime.cluster.membership import Membership

app = Typer(help="Make several laptops into one cluster.", no_args_is_help=True)

NodeAddress = Annotated[
    str | None,
    Option(metavar="IP", help="This machine's address, where it has several to choose from."),
]


@app.command()
def start(
    port: Annotated[
        int, Option("--port", min=1, max=65535, metavar="PORT", help="The head's TCP port.")
    ] = 6379,
    node_address: NodeAddress = None,
    as_json: AsJson = False,
) -> None:
    """Make this machine the head, and print the line for the others."""
    from ..jobs import cluster

    _announce("Starting the head")
    member = cluster.start(port, node_address)
    if as_json:
        print(json.dumps({"address": member.head, "join": _join_line(member)}))
    else:
        print(f"This machine is the head of a cluster at {member.head}.")
        print(_invitation(member), _usage(member), sep="\n")


@app.command()
def join(
    address: Annotated[str, Option(metavar="HOST:PORT", help="The head.")],
    token: Annotated[
        str,
        Option(
            "--token",
            metavar="TOKEN",
            envvar="MOTORCADE_TOKEN",
            prompt=True,
            hide_input=True,
            help="The cluster's token. Unset: MOTORCADE_TOKEN, or it is asked for.",
        ),
    ],
    node_address: NodeAddress = None,
) -> None:
    """Make this machine a node of a cluster."""
    from ..jobs import cluster

    _announce("Joining")
    member = cluster.join(address, token.strip(), node_address)
    print(f"This machine is node {member.address} of the cluster at {member.head}.")
    print(_usage(member))


@app.command()
def status(as_json: AsJson = False) -> None:
    """List the nodes, and test that they can work together."""
    from ..jobs import cluster

    member, nodes = cluster.status()
    if as_json:
        shown = ("address", "name", "head", "cores", "free", "problem")
        listed = [{key: getattr(node, key) for key in shown} for node in nodes]
        print(json.dumps({"address": member.head, "nodes": listed}))
    else:
        print(f"The cluster at {member.head}:")
        width = max((len(node.name) for node in nodes), default=0)
        for node in nodes:
            state = "NOT USABLE" if node.problem else f"{node.free / 1e9:.1f} GB free"
            roles = ", head" * node.head + ", this machine" * (node.address == member.address)
            print(f"  {node.address:<17}{node.name:<{width}}  {node.cores} cores, {state}{roles}")
        if member.leading:
            print(_invitation(member))
    if problems := [node.problem for node in nodes if node.problem]:
        raise RunError("\n".join(problems))


@app.command()
def stop() -> None:
    """End what `start` or `join` began on this machine, and nothing else."""
    from ..runtime.cluster import membership, node

    if (member := membership.recorded()) is None:
        print("This machine is in no cluster: there is nothing to stop.")
        return
    node.stop(member)
    if member.leading:
        print(f"Stopped the head at {member.head}. The other nodes will end by themselves.")
    else:
        print(f"Node {member.address} has left the cluster at {member.head}.")


def _announce(doing: str) -> None:
    from ..compiler.kernels import is_compiled

    compiling = "" if is_compiled() else ", and compiling, once: a few seconds"
    print(f"{doing}{compiling}...", file=sys.stderr)


def _join_line(member: "Membership") -> str:
    return f"motorcade cluster join --address {member.head} --token {member.token}"


def _invitation(member: "Membership") -> str:
    return (
        "On each other laptop run this line. Whoever has it can run programs on every node.\n\n"
        f"  {_join_line(member)}\n"
    )


def _usage(member: "Membership") -> str:
    return (
        f"To use the cluster:  motorcade run paper --address {member.head}\n"
        "To leave it:         motorcade cluster stop"
    )
