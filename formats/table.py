"""How the runs of each earlier format computed, where that differs from today.

A stored run must regenerate, replay and resume with the arithmetic that made it. So a change to a
result adds a field here, whose default is today's way, and switches it off for the released
formats. Code asks `context.arithmetic` for the field, and never which format it is running.
"""

from dataclasses import dataclass, replace

FORMAT = 3  # of the run folders that are written today


@dataclass(frozen=True)
class Arithmetic:
    # Since format 2.
    waves: bool = True  # an update may travel as a wave
    holdbacks: bool = True  # grants keep the estimates' sum up while epochs differ
    kept_rounding: bool = True  # the folder keeps how its maths library rounded
    kept_trace: bool = True  # and the leader's trace as it was read
    long_lines_by_spacing: bool = True  # a long platoon gets the spacing certificate
    checked_lyapunov: bool = True  # a P that does not solve its equation is found again, balanced
    checked_steps: bool = True  # a user's model takes shorter steps where its error calls for them
    guarded_eta: bool = True  # the dynamic trigger fires before its eta would turn negative

    # Since format 3.
    quick_sines: bool = True  # a compiled model's step gives up their last bit or two
    sparing_calls: bool = True  # users' methods get copies, run only if needed, and give no NaN
    exact_tracing: bool = True  # compiled code follows Python's types, branches and exceptions
    exact_times: bool = True  # users' code sees the times of ticks without round-off
    first_interval: bool = True  # the least time between broadcasts counts that from t = 0
    second_order_cars: bool = True  # also where an input jumps or is delayed, or a car stops
    logs_unheard: bool = True  # a broadcast that no link carries has a row in its sender's log
    recorded_positions: bool = True  # a Model's `position` is called, and kept with its states


_FORMAT_2 = replace(
    Arithmetic(),
    quick_sines=False,
    sparing_calls=False,
    exact_tracing=False,
    exact_times=False,
    first_interval=False,
    second_order_cars=False,
    logs_unheard=False,
    recorded_positions=False,
)
_FORMAT_1 = replace(
    _FORMAT_2,
    waves=False,
    holdbacks=False,
    kept_rounding=False,
    kept_trace=False,
    long_lines_by_spacing=False,
    checked_lyapunov=False,
    checked_steps=False,
    guarded_eta=False,
)


def arithmetic_of(format: int) -> Arithmetic:
    return {1: _FORMAT_1, 2: _FORMAT_2}.get(format, Arithmetic())
