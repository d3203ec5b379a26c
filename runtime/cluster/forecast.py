"""How fast a run will go on some nodes: the round trip to each, and what a tick will then cost.

The round trips are measured. The work of a tick is estimated from the size of the run, for a
laptop of today, so a forecast may be out by a factor of two. It decides only where agents go.
"""

import math
import socket
import statistics
import time
from contextlib import suppress
from dataclasses import dataclass

from ...agents.setup import Setup
from .. import limits
from ..halos.layout import central, with_halos
from ..halos.timing import CALM, SNAPSHOT, spacing, superstep_length
from ..hosts.contract import Place
from ..hosts.lockstep import delayed

SLOW = 0.0005  # seconds: a round trip from which a link is treated as slow
PROBES = 7

# Seconds of one core per tick: for an agent, one in Python, a message, a log record and a link.
AGENT, INTERPRETED, MESSAGE, RECORD, LINK = 15e-9, 200e-6, 60e-9, 100e-9, 10e-6
EXCHANGE = 0.0007  # seconds of work in an exchange of halos
DEEPEST = 256  # hops of a halo, whose state crosses the link in every exchange
BETWEEN_UPDATES = 200  # ticks, in a usual run


def round_trip(address: str, port: int) -> float:
    """The median time that a node takes to accept a connection, which its kernel does at once."""
    trips = []
    with suppress(OSError):  # the survey says what is wrong with a node
        for _ in range(PROBES):
            with socket.socket() as probe:
                probe.settimeout(limits.seconds("connection"))
                began = time.perf_counter()
                probe.connect((address, port))
                trips.append(time.perf_counter() - began)
    return statistics.median(trips or [0.0])


@dataclass(frozen=True)
class Forecast:
    places: list[Place]
    tick: float  # its seconds, by the forecast
    superstep: int = 1  # the ticks from one exchange to the next


def pace(setup: Setup, places: list[Place], cores: int, trip: float) -> Forecast:
    """The faster way for these hosts to keep step, if the slowest link between them has `trip`."""
    hosts = len(places)
    work = (_work(setup) + LINK * hosts * (hosts > 1)) / min(hosts, cores)
    if hosts == 1 or trip < SLOW:
        return Forecast(places, work)
    # A halt, and the agreements of the flood that follows it.
    cuts = 0.0 if delayed(setup, places[0].bounds) else 1.0 / BETWEEN_UPDATES
    flood = trip * (places[0].width + 2.0 * math.log2(setup.agents))
    plain = Forecast(places, work + trip * (1.5 if central(setup) else 0.6) + cuts * flood)

    exchange = EXCHANGE + trip * (0.5 if hosts == 2 else 1.5)
    # A deeper halo has more agents to compute twice, and needs fewer exchanges.
    agent = _work(setup) / setup.agents
    wide = with_halos(setup, places, min(round(math.sqrt(exchange / agent)), DEEPEST))
    if not (halo := wide[0].halo):
        return plain
    calm = 1.0 / cuts if cuts else CALM
    superstep, between = min(superstep_length(halo.depth, calm), setup.window), spacing(calm)
    work += agent * halo.depth + work * SNAPSHOT / min(between, superstep)
    cut = work * min(between, superstep) / 2 + exchange + places[0].width * (EXCHANGE + trip / 2)
    fast = Forecast(wide, work + exchange / superstep + cuts * cut, superstep)
    return min(plain, fast, key=lambda some: some.tick)


def _work(setup: Setup) -> float:
    """The seconds that one core takes for a tick of every agent."""
    messages = sum(flow.usual for flow in setup.flows) if setup.radio.faulty else 0.0
    records = setup.journal_rows(1, setup.agents + 1)[0]
    each = INTERPRETED if setup.interpreted else AGENT
    return setup.agents * each + messages * MESSAGE + records * RECORD
