"""What must be the same on every node of a cluster."""

import hashlib
import sys
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

from ... import __version__

UNSHARED = ("benchmarks", "cli", "docs", "examples", "tests")  # no other node runs these


def versions() -> dict[str, str]:
    """Motorcade's ends in a hash of its code, as two checkouts may share a version number."""
    root, digest = Path(__file__).parents[2], hashlib.sha256()
    packages = {path.parent for path in root.glob("*/__init__.py")} - {root / n for n in UNSHARED}
    paths = [path for package in packages for path in package.glob("**/[!.]*.py")]
    for path in sorted(paths):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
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
