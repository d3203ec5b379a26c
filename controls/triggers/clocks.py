"""The keys `check_every`, `min_interval` and `max_interval` of [trigger] or of [broadcast].

agents/timer.py says what they do. Here they become ticks, and contradictions are refused.
"""

import math
from collections.abc import Iterator, Mapping

from ...agents.block import NEVER
from ...agents.timer import Intervals
from ...choices import Choices
from ...errors import InputError
from ...keys import Scenario
from ...ticks import times

CLOCK_KEYS = ("check_every", "min_interval", "max_interval")
KEPT_ANYWAY = "where the rule keeps to it anyway"


def whole_ticks(scenario: Scenario, key: str) -> int:
    if (ticks := scenario.ticks(seconds := scenario.get(key))) < 1 or ticks % 1:
        raise InputError(
            f"{key} = {seconds:g} s is not a whole number of ticks, with "
            f"tick = {scenario.tick:g} s. Change one of the two."
        )
    return int(min(ticks, 2**31))


class Clocks:
    """`own` maps any of CLOCK_KEYS to a key of the rule's own with that meaning, and a default."""

    def __init__(self, choices: Choices, table: str, own: Mapping[str, str] = {}) -> None:
        self._scenario = scenario = choices.scenario
        self.keys = [_key(scenario, table, name, own.get(name)) for name in CLOCK_KEYS]
        self.given = [
            key for name in CLOCK_KEYS if scenario.get(key := f"{table}.{name}") is not None
        ]
        check, shortest, longest = (scenario.get(key) for key in self.keys)
        self.intervals = Intervals(
            whole_ticks(scenario, self.keys[0]) if check else 1,
            math.ceil(min(scenario.ticks(shortest or 0.0), NEVER)),
            math.floor(min(scenario.ticks(longest), NEVER)) if longest else NEVER,
        )
        if self.given:
            self.require_room(1, f"tick = {scenario.tick:g} s")
            self.require_room(self.intervals.check, self.named(self.keys[0]))
            self.require_room(self.intervals.shortest, self.named(self.keys[1]))
            choices.warnings += self._moved_to_checks()

    def _moved_to_checks(self) -> Iterator[str]:
        """Rounding to ticks is told with the tick's other faults; see scenarios/advice/tick.py."""
        kept = self.at_check(self.intervals.shortest), self.most or NEVER
        for key, asked, ticks in zip(self.keys[1:], self.intervals[1:], kept, strict=True):
            if key in self.given and ticks != asked:
                yield (
                    f"{self.named(key)} becomes {self.seconds(ticks):g} s, since events come only "
                    f"at multiples of {self.named(self.keys[0])}."
                )

    def named(self, key: str) -> str:
        return f"{key} = {self._scenario.get(key) or 0:g} s"

    def seconds(self, ticks: int) -> float:
        return float(times(ticks, self._scenario.tick))

    def at_check(self, ticks: int) -> int:
        """An interval, stretched to the next check."""
        return -(-ticks // self.intervals.check) * self.intervals.check

    @property
    def least(self) -> int:
        """The ticks that they keep between two events."""
        return self.at_check(max(self.intervals.shortest, 1))

    @property
    def most(self) -> int | None:
        """The ticks that they allow between two events."""
        check, _, longest = self.intervals
        return longest // check * check if longest < NEVER else None

    @property
    def delaying(self) -> list[str]:
        """The given keys that can keep a rule waiting after it holds."""
        waits = zip(self.keys, self.intervals[:2], strict=False)
        return [key for key, ticks in waits if ticks > 1 and key in self.given]

    def require_room(self, ticks: int, cause: str) -> None:
        """Refuse a longest interval that ends before something else allows the next event."""
        if self.most is not None and (needed := self.at_check(ticks)) > self.most:
            checks = f" and {self.named(self.keys[0])}" * (needed > ticks)
            raise InputError(
                f"{self.named(self.keys[2])} cannot be kept: with {cause}{checks}, an interval "
                f"lasts at least {self.seconds(needed):g} s. Raise it to that, or remove it."
            )

    def period(self, choices: Choices, key: str) -> int:
        """The ticks between the events of a periodic rule, on which they have the last word."""
        asked = whole_ticks(choices.scenario, key)
        ticks = min(max(self.at_check(asked), self.least), self.most or 2**31)
        if ticks != asked and key not in choices.made:
            choices.warnings.append(
                f"With {' and '.join(map(self.named, self.given))}, the period is "
                f"{self.seconds(ticks):g} s and not the {self.seconds(asked):g} s of {key}."
            )
        return ticks


def _key(scenario: Scenario, table: str, common: str, own: str | None) -> str:
    """Of two keys with one meaning, the one that counts."""
    keys = getattr(scenario, table)
    if own is None or (value := getattr(keys, common)) is None:
        return f"{table}.{own or common}"
    if getattr(keys, own) not in (value, type(keys).model_fields[own].default):
        raise InputError(
            f"{table}.{common} = {value:g} s and {table}.{own} = {getattr(keys, own):g} s are two "
            f"names for one time of this rule. Remove {table}.{own}."
        )
    return f"{table}.{common}"
