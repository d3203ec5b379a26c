"""Whether the user's code runs compiled or in Python. The two round differently."""

from collections.abc import Callable

import numpy as np

from ..choices import Choices
from ..compiler.tracing.obstacles import Obstacle
from ..compiler.tracing.tape import Shape
from ..compiler.tracing.verification import EXACT
from ..errors import InputError
from .kept_tapes import kept_shapes


def choose_shapes(
    choices: Choices, part: str, code: object, trace: Callable[[], list[Shape] | Obstacle]
) -> list[Shape] | None:
    """The tapes of the "model", "trigger" or "broadcast rule"; or None, if it stays in Python.

    A run folder keeps the answer, and a stored run gets the same again. Those of release 0.1.0 have
    none, and ran in Python.
    """
    name, stored = f"compiled_{part.split()[0]}", choices.context.stored
    wanted = bool(stored.get(name, [0])[0]) if stored else getattr(code, "compiled", 1) is not False
    token = EXACT.set(choices.context.arithmetic.exact_tracing)
    try:
        found = trace() if wanted else None
    finally:
        EXACT.reset(token)
    if isinstance(found, Obstacle):
        if stored:
            raise InputError(
                f"This run's {part} was compiled, and now cannot be. Restore its code. {found}"
            )
        choices.remarks.append(f"The {part} runs in Python, not as machine code. {found}")
        found = None
    choices.keep(name, np.array([int(found is not None)]))
    return found and kept_shapes(choices, part.split()[0], found)
