"""What the folders of earlier formats lack, filled in as they are read. Nothing is rewritten.

The tables here describe those releases, and do not follow later changes.
"""

from typing import Any

_SIDES = {
    "distributed": ("estimate a", "threshold"),
    "partitioned": ("g_i + r V_i", "budget"),
    "regularized": ("g_i + r V_i", "budget"),
    "derivative": ("g + r V", "0"),
    "barrier": ("g + r V", "c_beta (S - V)"),
    "function": ("V a tick on", "S"),
    "dynamic": ("theta g", "eta"),
    "relative": ("|e|", "sigma |x|"),
    "python": ("margin", "0"),
}


def migrated_design(manifest: dict[str, Any]) -> dict[str, Any]:
    """Format 1 named the plant and the trigger, and left their properties to the reader."""
    design = manifest["design"]
    if manifest["format"] > 1:
        return design
    kind = str(design.get("trigger"))
    central = "derivative" if kind in ("partitioned", "regularized") else "barrier"
    return design | {
        "road": design.get("model") == "platoon",
        "estimates": kind == "distributed",
        "sides": list(_SIDES.get(kind, _SIDES["python"])),
        "imitates": [central, *_SIDES[central]],
    }
