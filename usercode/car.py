"""The class that users derive their own cars from."""

from typing import Any, ClassVar

from ..agents.car_signals import CONSTANTS, PEERS, SENSED
from .agent import Agent


class Signal:
    """A number that the car gives its program. An attribute of the same name hides it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.sensed, self.constant = name, name in SENSED, name in CONSTANTS
        self.row = (SENSED if self.sensed else CONSTANTS if self.constant else PEERS).index(name)

    def __get__(self, car: Any, owner: type) -> Any:
        if car is None:
            return self
        context = car._motorcade
        signals, i, row = context.signals, context.column, self.row
        if not self.sensed:
            return (signals.constants if self.constant else signals.peers).item(row, i)
        value = signals.sensed.item(row, i)
        if ahead := context.clock.t - context.clock.began:
            value += ahead * signals.slopes.item(row, i)
        return value


class FixedSignal(Signal):
    """One that nothing may hide."""

    def __set__(self, car: Any, value: Any) -> None:
        raise AttributeError(
            f"Motorcade sets self.{self.name}. Set self.command to drive, and give your own "
            "attribute another name."
        )


class Car(Agent):
    """An agent inside one of the platoon's cars, which it drives by setting `command`.

    The first car's sensors see the virtual vehicle that drives the leader's plan.
    """

    __slots__ = ()
    _motorcade: Any  # a CarContext

    has_radio: ClassVar[bool] = True  # behind a car without, cooperative ones fall back to ACC
    automatic_beacons: ClassVar[bool] = True  # False leaves them to `send_beacon`

    command: float  # the driveline's input in m/s^2. It starts at 0, and is held

    gap: Any = FixedSignal()  # from bumper to bumper, with model.gap_noise
    speed: Any = FixedSignal()
    front_speed: Any = FixedSignal()  # with model.speed_noise
    acceleration: Any = FixedSignal()
    front: Any = FixedSignal()  # the numbers of the next cars that are present, or 0
    behind: Any = FixedSignal()

    position: Any = Signal()  # of its front bumper
    front_input: Any = Signal()  # as a Ploeg car would know it here. For the first, the plan's
    lag: Any = Signal()  # these six are its entries of [model]
    time_gap: Any = Signal()
    standstill: Any = Signal()
    length: Any = Signal()
    kp: Any = Signal()
    kd: Any = Signal()

    def send_beacon(self) -> None:
        """Send the built-in beacon, with the command that the car then has."""
        self._motorcade.send_beacon()
