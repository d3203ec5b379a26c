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
# What format 3 added to the design, as it is in every earlier run.
_DESIGN_DEFAULTS = {"changing": False, "roaming": False, "programmed": (), "max_interval": None}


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


def whole_design(manifest: dict[str, Any]) -> dict[str, Any]:
    """A migrated manifest's design, with every key that is written today."""
    return _DESIGN_DEFAULTS | manifest["design"]


def declared_kinds(manifest: dict[str, Any]) -> list[Any]:
    """The name and the fields of each kind that users' programs send. Format 3 brought those."""
    return manifest.get("kinds", [])


def has_hashes(manifest: dict[str, Any]) -> bool:
    """Formats 1 and 2 keep none of their scenario and inputs."""
    return "experiment" in manifest


def kept_notes(manifest: dict[str, Any]) -> dict[str, Any]:
    """The plan's notes that a folder has. Files are not read again, so what was said of them is
    among those, if its format kept that."""
    of_files = ("files", "warnings") if "files" in manifest else ()
    return {name: manifest[name] for name in ("choices", "remarks", *of_files)}
