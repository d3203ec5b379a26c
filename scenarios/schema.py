"""The keys of a scenario. A key that is None is unset: tuning.py chooses it, or it is unused."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr

FORMAT = 1
MAX_AGENTS = 100_000
MAX_TICKS = 1_000_000_000

Positive = Annotated[float, Field(gt=0, le=1e12)]
NonNegative = Annotated[float, Field(ge=0, le=1e12)]
Moderate = Annotated[float, Field(ge=1e-6, le=1e6)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1, le=MAX_AGENTS)]
Pair = Annotated[list[Count], Field(min_length=2, max_length=2)]
Matrix = list[list[float]] | list[float] | float
Code = Any  # "file.py:Name", "module:Name", or from Python the object itself


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class ModelKeys(Section):
    kind: Literal["platoon", "linear", "python"] = "platoon"
    agents: Count | None = None
    initial: list[list[float]] | list[float] | Literal["equilibrium"] | None = None

    kp: Moderate = 0.2
    kd: Moderate = 0.7
    time_gap: Moderate | list[Moderate] = 0.6
    lag: Moderate | list[Moderate] = 0.1
    standstill: NonNegative = 2.0
    speed: NonNegative = 25.0
    certificate: Literal["cascade", "string", "spacing"] | None = None
    kappa: Positive | None = None

    A: Matrix | None = None
    B: Matrix | None = None
    K: Matrix | None = None
    Q: Matrix | None = None

    source: Code = None
    options: dict[str, Any] | None = None


class Performance(Section):
    kind: Literal["exponential", "class-k", "online"] = "exponential"
    rate: NonNegative | None = None
    floor: Annotated[float, Field(ge=0)] | None = None
    tolerance: Positive | None = None
    headroom: Annotated[float, Field(ge=0, le=1e6)] = 0.0
    power: Annotated[float, Field(ge=1, le=100)] | None = None
    h: Code = None


class TriggerKeys(Section):
    kind: Literal[
        "distributed",
        "barrier",
        "derivative",
        "function",
        "dynamic",
        "periodic",
        "relative",
        "partitioned",
        "regularized",
        "python",
    ] = "distributed"
    sigma: NonNegative | None = None
    g: Literal["lie", "iss"] = "lie"
    c_beta: NonNegative | None = None
    beta: Code = None
    rho_a: Positive | None = None
    rho_z: Positive | None = None
    shares: Literal["equal", "weighted"] | None = None
    leak: NonNegative | None = None
    estimator: Literal["plain", "grants"] | None = None
    decay: NonNegative = 1.0
    theta: Positive = 1.0
    period: Positive = 0.1
    dwell: NonNegative | None = None
    source: Code = None
    options: dict[str, Any] | None = None


class LinkKeys(Section):
    between: Pair
    one_way: bool = False
    latency: NonNegative | None = None
    jitter: NonNegative | None = None
    loss: Fraction | None = None
    burst: NonNegative | None = None


class Outage(Section):
    start: NonNegative
    end: NonNegative
    between: Pair | None = None
    one_way: bool = False


class Network(Section):
    topology: Literal[
        "line", "ring", "star", "complete", "nearest", "exponential", "regular", "small_world"
    ] = "line"
    k: Count = 2
    degree: Annotated[int, Field(ge=2)] = 4
    rewire: Fraction = 0.1
    edges: str | list[list[float]] | None = None
    directed: bool = False
    weighted: bool | None = None
    latency: NonNegative = 0.0
    jitter: NonNegative = 0.0
    loss: Fraction = 0.0
    burst: NonNegative = 0.0
    links: list[LinkKeys] | None = None
    outages: list[Outage] | None = None
    feedforward: bool = False
    lead: NonNegative | None = None
    repeats: Annotated[int, Field(ge=1, le=15)] | None = None


class Actuator(Section):
    delay: NonNegative = 0.0
    disturbance: NonNegative = 0.0
    hold: Positive = 0.1


class Leader(Section):
    trace: str | None = None
    unit: Literal["m/s", "km/h", "mph"] | None = None
    time_unit: Literal["s", "ms", "us", "ns", "min", "h", "d"] | None = None
    time_column: str | Count | None = None
    speed_column: str | Count | None = None
    manoeuvre: Literal["sine", "brake", "stop-and-go"] | None = None
    amplitude: Positive | None = None
    frequency: Positive | None = None
    acceleration: Positive | None = None


class Log(Section):
    messages: Literal["all", "requests", "none"] | None = None
    states: NonNegative | None = None


class Scenario(Section):
    format: Annotated[int, Field(ge=1)] = FORMAT
    duration: Positive | None = None
    tick: Annotated[float, Field(ge=1e-9, le=1e6)] = 0.01
    seed: Annotated[int, Field(ge=0, lt=2**53)] = 0
    model: ModelKeys = Field(default_factory=ModelKeys)
    performance: Performance = Field(default_factory=Performance)
    trigger: TriggerKeys = Field(default_factory=TriggerKeys)
    network: Network = Field(default_factory=Network)
    actuator: Actuator = Field(default_factory=Actuator)
    leader: Leader = Field(default_factory=Leader)
    log: Log = Field(default_factory=Log)

    _name: str = PrivateAttr("scenario")

    @property
    def name(self) -> str:
        return self._name

    def ticks(self, seconds: float) -> float:
        """A time in ticks, without the round-off that would make 0.07 s more than 7 of them."""
        return round(seconds / self.tick, 6)


# Keys that may name a file. Loading makes those paths absolute, and a run folder keeps copies.
FILE_KEYS = (("network", "edges"), ("leader", "trace"))
CODE_KEYS = (("model", "source"), ("trigger", "source"), ("trigger", "beta"), ("performance", "h"))


def file_named(key: tuple[str, str], value: Any) -> tuple[Path, str] | None:
    """The file in a key's value, and what follows it."""
    if not isinstance(value, str):
        return None
    if key in FILE_KEYS:
        return Path(value), ""
    path, colon, name = value.rpartition(":")
    return (Path(path), colon + name) if path.lower().endswith(".py") else None
