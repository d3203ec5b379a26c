"""From `network.bit_rate` and its two companions to links that queue; see network/capacity.py."""

from dataclasses import replace

import numpy as np

from ...agents.builder import Builder
from ...agents.setup import Part
from ...choices import Choices
from ...errors import InputError
from ...keys import Scenario
from ...network.capacity import Queues
from ...network.messages import KINDS, Flow
from ...network.radio import MAX_WAIT, Radio
from ...network.wire import forms_of, integer_size

QUEUED = 10  # by default the queue has room for this many short messages
SHORT = 50  # bytes


def choose_capacity(choices: Choices, radio: Radio) -> Radio:
    if not radio.limited:
        return radio
    overhead = choices.choose("network.overhead", 0, tell=False)
    queue = choices.choose("network.queue", QUEUED * (SHORT + overhead))
    rates, tick = radio.links["rate"], choices.scenario.tick
    if queue / (slowest := rates[rates > 0.0].min()) > MAX_WAIT:
        raise InputError(
            f"At network.bit_rate = {8 * slowest / tick:g} bit/s, network.queue = {queue:,} bytes "
            f"takes over {MAX_WAIT:,} ticks to send. Is the rate in bits per second? "
            "Otherwise shorten the queue."
        )
    return replace(radio, queue=queue, overhead=overhead)


def queues_of(scenario: Scenario, radio: Radio, flows: tuple[Flow, ...]) -> tuple[Part, ...]:
    """The part that keeps the queues, if there are any. Each must have room for one message."""
    if not radio.limited:
        return ()
    ends = int(np.max(integer_size(radio.links["source"]) + integer_size(radio.links["target"])))
    for kind, form in enumerate(forms_of(flows)):
        size = form["bytes"] + ends + (2 + form["whole"]) * integer_size(scenario.last_tick)
        if form["radio"] and size + radio.overhead > radio.queue:
            raise InputError(
                f"network.queue = {radio.queue:,} bytes has no room for one {KINDS[kind].name} "
                f"message, which takes up to {size} bytes and network.overhead = "
                f"{radio.overhead:,} more. Raise network.queue, which counts bytes."
            )
    return (_queues,)


def _queues(builder: Builder) -> None:
    radio = builder.setup.radio
    rates = radio.links["rate"][builder.inlet_ids]
    Queues(builder.block, rates, radio.queue, radio.overhead, builder.per_inlet)
