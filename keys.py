"""The keys that every scenario has. scenarios/schema.py adds those of each plant and trigger.

A key that is None is unset: planning chooses it, or it is unused.
"""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

from .ticks import CHANCE, DRAWN, Rounded, in_ticks

FORMAT = 1
MAX_AGENTS = 100_000
MAX_TICKS = 1_000_000_000

Positive = Annotated[float, Field(gt=0, le=1e12)]
NonNegative = Annotated[float, Field(ge=0, le=1e12)]
Moderate = Annotated[float, Field(ge=1e-6, le=1e6)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1, le=MAX_AGENTS)]
Pair = Annotated[list[Count], Field(min_length=2, max_length=2)]
CODE, FILE = "code", "file"  # mark the keys that may name a file
MATRIX = "matrix"  # marks those that may be MATLAB's text or an array in a file; see loading.py
Code = Annotated[Any, CODE]  # "file.py:Name", "module:Name", or from Python the object itself


def wants(form: str) -> Any:
    """For a key that takes several forms: what an error says that it must be."""
    return Field(description=form)


Options = Annotated[dict[str, Any] | None, wants("a table, such as { gain = 2.0 }")]
Column = Annotated[str | Count | None, wants("a column's name, or its number from 1")]
TWO_AGENTS = wants("two agents, such as [1, 2]")


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Extended(Section):
    """A table to which plants or triggers add keys."""

    if TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any: ...


class ModelKeys(Extended):
    kind: str = "platoon"
    agents: Count | None = None
    initial: Annotated[
        list[list[float]] | list[float] | float | Literal["equilibrium"] | None,
        MATRIX,
        wants('a list of rows of finite numbers, one for each agent, or "equilibrium"'),
    ] = None


class Performance(Section):
    kind: Literal["exponential", "class-k", "online"] = "exponential"
    rate: NonNegative | None = None
    floor: Annotated[float, Field(ge=0)] | None = None
    tolerance: Positive | None = None
    headroom: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    power: Annotated[float, Field(ge=1, le=100)] | None = None
    h: Code = None


class ClockKeys(Section):
    """Those of every rule, for updates or for broadcasts; see agents/timer.py."""

    check_every: Annotated[Positive | None, Rounded("whole")] = None
    min_interval: Annotated[NonNegative | None, Rounded("up")] = None
    max_interval: Annotated[Positive | None, Rounded("down")] = None


class TriggerKeys(Extended):
    kind: str = "distributed"
    sigma: NonNegative | None = None
    g: Literal["lie", "iss"] = "lie"
    c_beta: NonNegative | None = None
    shares: Literal["equal", "weighted", "tapered"] | None = None


class BroadcastKeys(Extended):
    kind: str | None = None
    dead_band: NonNegative | None = None


class LinkKeys(Section):
    between: Annotated[Pair, TWO_AGENTS]
    one_way: bool = False
    latency: Annotated[NonNegative | None, Rounded("up", spread="jitter")] = None
    jitter: Annotated[NonNegative | None, DRAWN] = None
    loss: Annotated[Fraction | None, CHANCE] = None
    burst: NonNegative | None = None
    bit_rate: Positive | None = None


class Outage(Section):
    start: NonNegative
    end: Annotated[NonNegative, Rounded("up", since="start")]
    every: Annotated[Positive | None, Rounded("least")] = None
    loss: Annotated[Fraction, CHANCE] = 1.0
    between: Annotated[Pair | None, TWO_AGENTS] = None
    one_way: bool = False


class EventKeys(Section):
    time: NonNegative
    join: int | None = None
    leave: int | None = None
    fail: int | None = None
    recover: int | None = None
    connect: Annotated[Pair | None, TWO_AGENTS] = None
    disconnect: Annotated[Pair | None, TWO_AGENTS] = None


class Network(Section):
    topology: Literal[
        "line",
        "ring",
        "star",
        "complete",
        "nearest",
        "exponential",
        "regular",
        "small_world",
        "range",
    ] = "line"
    range: Positive | None = None
    most_neighbours: Count | None = None
    k: Count = 2
    degree: Annotated[int, Field(ge=2)] = 4
    rewire: Fraction = 0.1
    edges: Annotated[
        str | list[list[float]] | None,
        FILE,
        wants("a file's name in quotes, or a list of links such as [[1, 2], [2, 3]]"),
    ] = None
    directed: bool = False
    weighted: bool | None = None
    layout: Literal["links", "neighbours", "matrix", "transposed-matrix"] | None = None
    header: bool | None = None
    source_column: Column = None
    target_column: Column = None
    weight_column: Column = None
    latency: Annotated[NonNegative, Rounded("up", spread="jitter")] = 0.0
    jitter: Annotated[NonNegative, DRAWN] = 0.0
    loss: Annotated[
        Fraction | Annotated[str, Field(pattern=":|^an object")] | Callable[..., Any],
        CODE,
        CHANCE,
        wants('a number from 0 to 1, or a function such as "mine.py:fading"'),
    ] = 0.0
    burst: NonNegative = 0.0
    medium: Annotated[Literal["links", "802.11p"], DRAWN] = "links"
    bit_rate: Positive | None = None
    queue: Annotated[int, Field(ge=1, le=10**9)] | None = None
    overhead: Annotated[int, Field(ge=0, le=10**6)] | None = None
    links: Annotated[
        list[LinkKeys] | None, wants("a list of tables, each under [[network.links]]")
    ] = None
    outages: Annotated[
        list[Outage] | None, wants("a list of tables, each under [[network.outages]]")
    ] = None
    feedforward: bool = False
    lead: Annotated[NonNegative | None, Rounded("up")] = None
    repeats: Annotated[int, Field(ge=1, le=15)] | None = None

    @property
    def roaming(self) -> bool:
        """Whether an agent's neighbours are whoever is within range."""
        return self.topology == "range" and self.edges is None

    @property
    def loss_by_law(self) -> bool:
        return not isinstance(self.loss, int | float)


class ActuatorKeys(Section):
    delay: Annotated[NonNegative, Rounded("up")] = 0.0
    disturbance: NonNegative = 0.0
    hold: Annotated[Positive, Rounded("nearest", draws=("disturbance",))] = 0.1


class Leader(Section):
    trace: Annotated[str | None, FILE] = None
    unit: Literal["m/s", "km/h", "mph", "ft/s", "knots", "cm/s", "mm/s"] | None = None
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "d", "hhmmss"] | None = None
    time_column: Column = None
    speed_column: Column = None
    distance_column: Column = None
    distance_unit: Literal["m", "km", "ft", "mi"] | None = None
    step: Positive | None = None
    header: bool | None = None
    bridge: bool = False
    vehicle: Annotated[str | int | float | None, wants("a vehicle's name or number")] = None
    vehicle_column: Column = None
    part: Annotated[Count | Literal["all"] | None, wants('a number from 1, or "all"')] = None
    manoeuvre: Literal["sine", "brake", "stop-and-go"] | None = None
    amplitude: Positive | None = None
    frequency: Positive | None = None
    acceleration: Positive | None = None
    start: NonNegative = 0.0
    cruise: Positive | None = None
    refresh: Annotated[Positive | None, Rounded("least")] = None


class Log(Section):
    messages: Literal["all", "requests", "none"] | None = None
    states: NonNegative | None = None


class Scenario(Section):
    format: Annotated[int, Field(ge=1)] = FORMAT
    duration: Annotated[Positive | None, Rounded("nearest")] = None
    tick: Annotated[float, Field(ge=1e-9, le=1e6)] = 0.01
    seed: Annotated[int, Field(ge=0, lt=2**53)] = 0
    model: ModelKeys = Field(default_factory=ModelKeys)
    performance: Performance = Field(default_factory=Performance)
    trigger: TriggerKeys = Field(default_factory=TriggerKeys)
    broadcast: BroadcastKeys = Field(default_factory=BroadcastKeys)
    network: Network = Field(default_factory=Network)
    actuator: ActuatorKeys = Field(default_factory=ActuatorKeys)
    leader: Leader = Field(default_factory=Leader)
    log: Log = Field(default_factory=Log)
    events: Annotated[list[EventKeys] | None, wants("a list of tables, each under [[events]]")] = (
        None
    )
    metrics: Annotated[dict[str, Any] | None, wants('a table, as { rms = "mine.py:rms" }')] = None

    _name: str = PrivateAttr("scenario")
    _files: tuple[str, ...] = PrivateAttr(())  # how loading read each file of matrices
    _remarks: tuple[str, ...] = PrivateAttr(())  # on what loading it has changed
    _event_lines: tuple[str, ...] = PrivateAttr(())  # the file and line of each event, if known

    @property
    def name(self) -> str:
        return self._name

    def place_of_event(self, k: int) -> str:
        """For an error. `k` counts from 0."""
        known = len(self._event_lines) == len(self.events or ())
        return f"{self._event_lines[k]}: event {k + 1}" if known else f"Event {k + 1}"

    def ticks(self, seconds: float) -> float:
        return in_ticks(seconds, self.tick)

    def get(self, key: str) -> Any:
        table, _, name = key.rpartition(".")
        return getattr(getattr(self, table) if table else self, name)

    def changed(self, values: Mapping[str, Any]) -> Self:
        """A copy with some dotted keys set. They are not validated."""
        update: dict[str, Any] = {}
        for key, value in values.items():
            table, _, name = key.rpartition(".")
            if table:
                value = update.get(table, getattr(self, table)).model_copy(update={name: value})
            update[table or name] = value
        return self.model_copy(update=update)

    @property
    def last_tick(self) -> int:
        return round(self.ticks(self.duration or 0.0))

    @property
    def driven(self) -> bool:
        """Whether the leader follows a trace or a manoeuvre."""
        return bool(self.leader.trace or self.leader.manoeuvre)

    @property
    def disturbed(self) -> bool:
        """Whether something keeps the state from settling, so that the bound needs a floor."""
        return self.driven or self.actuator.disturbance > 0.0
