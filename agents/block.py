"""The memory of a block: consecutive agents, as arrays with a column or an entry per agent.

It holds what every plant and trigger shares. Each of those keeps the rest in a memory of its own.
"""

from typing import Annotated

import numpy as np

from ..compiler.kernels import Floats, Floats2, Floats3, Hook, Ints, inline
from ..network.mail import Mailroom, record

NEVER = 2**31 - 1  # a tick or a distance that is not reached

# Rows of `terms`: V_i; g_i at zero hold error; what the hold error adds to it; |x|^2 and |e|^2.
V, NOMINAL, ERROR, X_NORM, E_NORM, TERMS = range(6)

# An agent's part in updates; see requests.py.
UPDATES = record("number due origin hops via applied epoch updated_at told waiting")


class Block(Mailroom):
    dt: float
    last_tick: int  # of the run
    start: int  # of the window
    until: int  # where `tick.run` stops

    state: Floats2  # x, then the applied input, then whatever else neighbours can sense
    x: Floats2
    sampled: Floats2  # x at the last update
    desired: Floats2  # the input that an update would sample now
    command: Floats2  # the input that the last update sampled
    applied: Floats2  # the command after the actuator's delay
    effective: Floats2  # that with the disturbance, which is what moves the plant
    sensed: Floats2  # [field, coupling]
    terms: Floats2
    a: Floats  # the estimates, where the trigger has any
    z: Floats
    bound: Floats  # S for each tick of the window

    updates: Annotated[np.ndarray, UPDATES, 1]
    busy: bool  # some agent has an update to apply
    lead: int  # ticks from a firing to its update
    delay: int  # and from there to the plant
    awake: Ints  # whether each agent has something to say in the next round
    waking: Ints  # those that have
    woken: int  # and their number

    # The steps of a tick; see tick.py.
    change: Hook
    locate: Hook
    connect: Hook
    speak: Hook
    exchange: Hook
    listen: Hook
    observe: Hook
    judge: Hook
    coordinate: Hook
    flood: Hook
    act: Hook
    step: Hook
    rounds: Hook  # these two hold the kernels of the same names, for a host to steer the flood
    hear: Hook
    # What one agent does, (b, i): when it was woken; at an update; once that reaches the plant.
    relay: Hook
    on_sample: Hook
    on_reset: Hook

    # For the records; see recorder.py.
    trace: Floats2
    samples: Floats3
    samples_taken: int
    stride: int
    gain: float  # r + c_beta, which makes the signal W_i = g_i + gain V_i
    limit: float  # a V_i past this has diverged
    diverged_tick: int
    diverged_agent: int


@inline
def now(b: Block) -> int:
    """This tick's row in the arrays of the window."""
    return b.tick - b.start


@inline
def wake(b: Block, i: int) -> None:
    """Give agent i the next round of this tick, through the hook `relay`."""
    if not b.awake[i]:
        b.awake[i], b.waking[b.woken] = True, i
        b.woken += 1
