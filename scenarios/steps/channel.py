"""From `network.medium` to one channel that all agents share; see network/channel."""

from dataclasses import replace

from ...choices import Choices
from ...errors import InputError
from ...network.channel.timing import AIFS, LIFETIME, SECOND, SLOT_TIME, WINDOW, airtime
from ...network.radio import Radio
from .capacity import SHORT

SHORTEST_TICK, LONGEST_RUN = 1e-7, 1e9  # seconds, for a clock that counts nanoseconds


def choose_channel(choices: Choices, radio: Radio) -> Radio:
    scenario, medium = choices.scenario, choices.scenario.network.medium
    if radio.limited:
        raise InputError(
            f'network.medium = "{medium}" has its own rate of 6 Mbit/s, so no link can have a '
            'bit_rate. Remove that, or set network.medium = "links".'
        )
    if scenario.tick < SHORTEST_TICK or scenario.last_tick * scenario.tick > LONGEST_RUN:
        raise InputError(
            f'network.medium = "{medium}" needs a tick of at least {SHORTEST_TICK:g} s, and a '
            f"duration of at most {LONGEST_RUN:g} s. Its own timing is exact at any tick."
        )
    overhead = choices.choose("network.overhead", 0, tell=False)
    usual = AIFS + WINDOW * SLOT_TIME + airtime(SHORT + overhead)
    return replace(
        radio,
        overhead=overhead,
        access=1.0 + scenario.ticks(usual / SECOND),
        lifetime=scenario.ticks(LIFETIME / SECOND),
    )
