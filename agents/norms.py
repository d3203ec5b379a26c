"""|x_i|^2 and |e_i|^2, for the triggers that read them, and the ISS surrogate that they make."""

from ..compiler.kernels import Memory, kernel
from .block import E_NORM, ERROR, NOMINAL, X_NORM, Block
from .builder import Builder


class Norms(Memory):
    """With `iss`, g_i = iss[0] |x_i|^2 + iss[1] |e_i|^2 takes the place of the plant's own."""

    of_state: float
    of_error: float

    def __init__(self, builder: Builder, iss: tuple[float, float] | None) -> None:
        builder.block.observe.add(self.measure)
        if iss:
            self.of_state, self.of_error = iss
            builder.block.observe.add(self.bound)

    @kernel
    def measure(self, b: Block) -> None:
        for i in range(b.size):
            size = error = 0.0
            for k in range(len(b.x)):
                off = b.sampled[k, i] - b.x[k, i]
                size, error = size + b.x[k, i] * b.x[k, i], error + off * off
            b.terms[X_NORM, i], b.terms[E_NORM, i] = size, error

    @kernel
    def bound(self, b: Block) -> None:
        for i in range(b.size):
            b.terms[NOMINAL, i] = self.of_state * b.terms[X_NORM, i]
            b.terms[ERROR, i] = self.of_error * b.terms[E_NORM, i]
