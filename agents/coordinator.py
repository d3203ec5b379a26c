"""The coordinator of a central trigger: it sees every agent's terms, and orders the updates.

It tells the leader, who floods the request. Every block keeps the same copy of the coordinator, so
nothing but the terms has to travel.
"""

from typing import Annotated

import numpy as np

from ..compiler.kernels import Floats, Floats2, Memory, inline, kernel
from ..network import mail
from ..network.mail import LOG_ALL, record
from ..network.messages import EVENT, ORDER, PAYLOAD, RECEIVED
from .block import Block
from .builder import Builder
from .requests import ask
from .timer import Timer, allows, expired

# The tick of the last order, and the first at which there may be another.
ORDERS = record("last next")


class Coordinator(Memory):
    everyone: Floats2  # the first rows of `terms`, for all agents
    totals: Floats  # their sums, always in the order of the agents
    orders: Annotated[np.ndarray, ORDERS, 1]
    timer: Timer
    value: float  # the two sides of a rule that holds, for `obey`
    threshold: float

    def __init__(self, builder: Builder, rows: int) -> None:
        self._block = b = builder.block
        self.everyone, self.totals = builder.gather(b.terms[:rows]), np.zeros(len(b.terms))
        self.orders = builder.common("orders", np.zeros(1, ORDERS))
        self.timer = Timer(builder.setup.intervals)
        b.coordinate.add(self.add_up)
        builder.on_order = self.command

    def command(self, value: float, threshold: float = 0.0) -> None:
        """`order`, for Python."""
        self.value, self.threshold = value, threshold
        self.obey(self._block)

    @kernel
    def add_up(self, b: Block) -> None:
        for row in range(len(self.everyone)):
            total = 0.0
            for term in self.everyone[row]:
                total += term
            self.totals[row] = total

    @kernel
    def obey(self, b: Block) -> None:
        order(self, b, self.value, self.threshold)


@inline
def waited_for_order(coordinator: Coordinator, b: Block) -> int:
    """The interval between updates that an order would end."""
    last = coordinator.orders[0].last
    return b.tick - last if last else b.tick + b.lead


@inline
def order(coordinator: Coordinator, b: Block, value: float, threshold: float) -> None:
    """The central rule holds."""
    orders = coordinator.orders[0]
    allowed = allows(coordinator.timer, b.tick, waited_for_order(coordinator, b))
    if allowed and orders.next <= b.tick < b.last_tick and b.tick > 0:
        orders.last, orders.next = b.tick, b.tick + b.lead + b.delay + 1
        if b.first == 1:
            log_order(b, 0, value)
            ask(b, 0, value, threshold)


@inline
def order_if(coordinator: Coordinator, b: Block, value: float, threshold: float) -> None:
    """The rule value >= threshold. At rest, where both are zero, nothing is to be done."""
    if value >= threshold and (value != 0.0 or threshold != 0.0):
        order(coordinator, b, value, threshold)
    else:
        order_if_overdue(coordinator, b)


@inline
def order_if_overdue(coordinator: Coordinator, b: Block) -> None:
    """The central rule does not hold."""
    timer, waited = coordinator.timer, waited_for_order(coordinator, b)
    if expired(timer, b.tick, waited):
        order(coordinator, b, waited * b.dt, timer.longest * b.dt)


@inline
def log_order(b: Block, i: int, value: float) -> None:
    if b.levels[i] == LOG_ALL:
        row = mail.entry(b)
        mail.address(b, row, ORDER, 0, b.first + i)
        row[EVENT], row[PAYLOAD] = RECEIVED, value
