"""What all figures share."""

import io
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from ..interpreter import SHARED_SETTINGS

# Apart for colour-blind eyes.
COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7a5195", "#d55e00", "#777777")


class Picture(Figure):
    """A figure that a notebook shows even before pyplot has been imported."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        fonts: Any = {"pdf.fonttype": 42, "ps.fonttype": 42}  # publishers refuse Type 3
        with SHARED_SETTINGS, matplotlib.rc_context(fonts):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", 110)


def literal(text: str) -> str:
    """The user's words, which Matplotlib must not read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in text[:40]).replace("$", r"\$")


def rendered(figure: Figure, form: str, dpi: int = 150) -> bytes:
    fonts: Any = {"pdf.fonttype": 42}  # publishers refuse Type 3
    with SHARED_SETTINGS, matplotlib.rc_context(fonts):
        figure.savefig(file := io.BytesIO(), format=form, dpi=dpi)
    return file.getvalue()
