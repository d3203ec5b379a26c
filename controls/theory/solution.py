"""What the continuous-time solver is given, and what it finds."""

from dataclasses import dataclass, field

import numpy as np

from .dynamics import Dynamics
from .rules import Watched
from .specifications import Specification


@dataclass(frozen=True)
class Loop:
    plant: Dynamics
    rule: Watched
    specification: Specification
    initial: np.ndarray
    sigma: float
    certified: bool = True
    iss: bool = False  # g is the ISS bound, and not the plant's own
    online: bool = False  # S is V + eta
    delay: float = 0.0  # from an update until the plant gets its input
    longest_step: float = np.inf
    least_size: float = 0.0  # of a state, for its tolerance: a driven plant has a scale at rest too
    jump_times: list[float] = field(default_factory=list)  # of the equations, where known
    spacing: float = 0.0  # of the samples that look for other changes in time; 0 if there are none


@dataclass(frozen=True)
class Solution:
    """A solution in continuous time. It is sampled on an even grid, and just before each update."""

    update_times: np.ndarray  # after t = 0
    update_agents: np.ndarray  # who asked for each; 0 for a central trigger
    zeno: float | None  # the time of the Zeno point at which it ends
    time: np.ndarray
    state: np.ndarray  # [sample, agent, component]
    V: np.ndarray
    S: np.ndarray
    a: np.ndarray | None  # [sample, agent]: the distributed trigger's estimates
    z: np.ndarray | None
    _peak: float = 0.0  # of V / S between the samples, where the equations depend on the time

    def __repr__(self) -> str:
        end = f"{self.time[-1]:g} s" if self.zeno is None else f"a Zeno point at {self.zeno:.6g} s"
        ratio = f"; V/S was at most {self.max_ratio:.6g}" if self.V.any() else ""
        return (
            f"A solution in continuous time up to {end}: {len(self.update_times):,} updates{ratio}"
        )

    @property
    def max_ratio(self) -> float:
        """The largest V / S that was seen. Like V and S, it is NaN without a certificate."""
        return float((self.V / self.S).max(initial=self._peak))

    @property
    def final_state(self) -> np.ndarray:
        return self.state[-1]
