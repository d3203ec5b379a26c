"""One tick of an agent, for every agent of a block. It does no I/O.

    speak     send the estimates a(k-1) and z(k-1); let the state x(k) be sensed
    listen    read what has arrived
    observe   the plant: V_i and g_i
    judge     step the estimators and evaluate the trigger
    flood     pass requests on, a round a hop, until none is left in this tick
    act       update, if this is the tick for it
    step      the plant: x(k+1)

A host carries staged messages to other blocks after `speak` and between the rounds of `flood`.
"""

from typing import Any

import numpy as np

from ..compiled import entry, inline, phase
from ..network import radio, wire
from ..network.messages import (
    EVENT,
    INPUT,
    KIND,
    PAYLOAD,
    RECEIVED,
    REQUEST,
    SENSOR,
    SLOT,
    SOURCE,
    TARGET,
    TICK,
    WHEN,
)
from .actuator import apply_updates, drive
from .block import E_NORM, ERROR, NEVER, NOMINAL, SUMMED, X_NORM, Block
from .estimators import read_estimate, write_estimate
from .frames import pack, unpack
from .mail import copy_row, dispatch, log, stage
from .observer import record
from .plants import observe, step
from .requests import forward, hear, repeat
from .rules import add_terms, decide_centrally, decide_locally
from .setup import LINEAR, OWN_LOCAL, REFERENCE, REGULARIZED, RELATIVE

FRONT_INPUT = 3  # a car's u: the row of its state, and the field of the reading behind it
ENDLESS: Any = np.int64(NEVER)  # Numba would compile `flood` again for a plain integer


@entry
def speak(b: Block) -> None:
    c = b.c
    if c.bursty:
        for link in b.inlets:
            radio.fade(link, c.seed, c.tick)
    for post in b.posts:
        r, i = stage(c, b.staging, post.kind, post.source, post.target), post.source - c.first
        if post.kind == SENSOR:
            for k in range(len(b.public)):
                b.staging[r, PAYLOAD + k] = b.x[b.public[k], i]
        elif post.kind == INPUT:
            b.staging[r, PAYLOAD] = b.x[FRONT_INPUT, i]
        else:
            write_estimate(b, post, r)
    dispatch(b)


@inline
def _receive(b: Block, row: np.ndarray) -> None:
    kind, slot, i = row[KIND], int(row[SLOT]), int(row[TARGET]) - b.c.first
    if kind == SENSOR:
        for k in range(len(b.public)):
            b.sensed[k, slot] = row[PAYLOAD + k]
    elif kind == REQUEST:
        number, due, origin = int(row[PAYLOAD]), int(row[PAYLOAD + 1]), int(row[PAYLOAD + 2])
        hear(b, i, number, due, origin, int(row[PAYLOAD + 3]), int(row[SOURCE]))
    elif kind != INPUT:
        read_estimate(b.inlets[slot], row)
    elif row[TICK] >= b.inlets[slot].input_tick:
        b.inlets[slot].input_tick, b.sensed[FRONT_INPUT, i] = row[TICK], row[PAYLOAD]


@inline
def _deliver(b: Block, until: int) -> None:
    c, queue, kept = b.c, b.queue, 0
    for q in range(c.queued):
        row = queue[q]
        if row[WHEN] > until:
            copy_row(queue, q, queue, kept)
            kept += 1
            continue
        log(c, b.journal, b.layout[int(row[TARGET]) - c.first].log, queue, q)
        if row[EVENT] == RECEIVED:
            c.delivered += row[KIND] != SENSOR
            _receive(b, row)
        else:
            c.dropped += 1
            b.inlets[int(row[SLOT])].dropped += 1
    c.queued = kept


@entry
def deliver(b: Block, until: int) -> None:
    """Hand over the queued messages that are due by the tick `until`."""
    _deliver(b, until)


@phase
def listen(b: Block) -> None:
    c = b.c
    if c.queued:
        deliver(b, c.tick)
    for run in b.sensor_runs:
        lo, origin = np.uintp(run.lo), np.uintp(run.lo + run.shift)
        for field in range(len(b.public)):
            reading, state = b.sensed[field], b.x[b.public[field]]
            for k in range(np.uintp(run.hi - run.lo)):
                reading[lo + k] = state[origin + k]
    if c.first == 1 and c.plant < LINEAR:
        for field in range(len(b.sensed)):
            b.sensed[field, 0] = b.schedule[c.tick - c.start, REFERENCE + field]
    c.sent += c.direct_links
    c.delivered += c.direct_links
    c.bytes += c.direct_bytes + c.direct_links * wire.integer_size(c.tick)
    if c.grants:  # an estimate from a later epoch tells of a missed update
        for link in b.inlets:
            hear(b, link.target - c.first, link.heard_epoch, c.tick, link.source, 1, link.source)


@phase
def judge(b: Block) -> None:
    c, terms = b.c, b.terms
    if c.iss or c.rule >= RELATIVE or c.rule == OWN_LOCAL:
        for i in range(c.size):
            size = error = 0.0
            for k in range(c.states):
                size += b.x[k, i] ** 2
                error += (b.x[c.sampled + k, i] - b.x[k, i]) ** 2
            terms[X_NORM, i], terms[E_NORM, i] = size, error
            if c.iss:
                terms[NOMINAL, i] = (c.sigma - 1.0) * c.c_alpha * size
                terms[ERROR, i] = c.c_gamma * error
    decide_locally(b)
    if c.lossy:
        repeat(b)
    record(b)


@entry
def horizon(b: Block) -> int:
    """The rounds that can pass before a request leaves the block; NEVER without a request."""
    rounds = NEVER
    for k in range(b.c.touched):
        rounds = min(rounds, b.layout[b.touched[k]].depth)
    return rounds


@entry
def flood(b: Block, rounds: int) -> None:
    """Run `rounds` rounds inside the block, and send those of one more."""
    c = b.c
    last = c.round + rounds + 1
    while c.touched:
        forward(b)
        dispatch(b)
        if c.round == last:
            break
        _deliver(b, c.tick)
    c.round = last


@entry
def act(b: Block) -> None:
    b.c.round = 0
    if b.c.busy:
        apply_updates(b)
    drive(b)


@inline
def _finish(b: Block) -> None:
    c = b.c
    if c.busy or c.delay or c.disturbance > 0.0:
        act(b)
    if c.tick < c.last_tick:
        step(b)
    c.tick, c.round = c.tick + 1, 0


@entry
def run_alone(b: Block, totals: np.ndarray) -> None:
    """Run the window of a block that holds every agent."""
    c = b.c
    while c.tick < c.stop:
        if len(b.posts) or c.bursty:
            speak(b)
        listen(b)
        observe(b)
        judge(b)
        if c.rule >= REGULARIZED:
            add_terms(b.terms[:SUMMED], totals)
            decide_centrally(b, totals)
        if c.touched:
            flood(b, ENDLESS)
        _finish(b)


@entry
def arrive(b: Block, frames: np.ndarray) -> int:
    """Go from a tick's frames to the agents' decisions, unless a frame names a halt.

    Return the earliest tick known to have a request, NEVER if there is none, or MALFORMED.
    """
    halt = unpack(b, frames)
    if halt != NEVER:
        return halt
    listen(b)
    observe(b)
    judge(b)
    return b.c.tick if b.c.touched else NEVER


@entry
def leave(b: Block, peers: np.ndarray, out: np.ndarray) -> None:
    """Go from the end of a tick's flood to the next tick's frames."""
    _finish(b)
    if b.c.tick < b.c.stop:
        speak(b)
        pack(b, peers, out)
