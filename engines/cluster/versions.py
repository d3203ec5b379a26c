"""What must be the same on every node of a cluster."""

import hashlib
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

from ... import __version__

SHARED_CODE = ("agents", "engines", "jobs", "network", "scenarios", "theory")


def versions() -> dict[str, str]:
    """Motorcade's ends in a hash of its code, as two checkouts may share a version number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    for package in SHARED_CODE:
        for path in sorted(root.glob(f"{package}/**/[!.]*.py")):
            digest.update(path.read_bytes())
    return {
        "Python": "{}.{}".format(*sys.version_info),
        "Ray": version("ray"),
        "Motorcade": f"{__version__}-{digest.hexdigest()[:8]}",
    }


def mismatch(theirs: Mapping[str, str], ours: Mapping[str, str]) -> str | None:
    """How another node differs from this one, as the rest of a sentence about it."""
    names = [name for name in ours if theirs.get(name) != ours[name]]
    if not names:
        return None
    there, here = (
        " and ".join(f"{name} {side.get(name, 'of no known version')}" for name in names)
        for side in (theirs, ours)
    )
    return (
        f"has {there}, and this machine has {here}. Install the same on both, "
        "and start their nodes again."
    )
