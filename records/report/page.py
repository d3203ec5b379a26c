"""The one page of `report` and `view`. Its scripts write every text of a run as text."""

from pathlib import Path
from string import Template
from typing import Any

from .packing import as_json

HERE = Path(__file__).parent
SCRIPTS = "format sources state logs world canvas road graph playback charts events table sequence"
SCRIPTS += " details summary controls"
MOST_BYTES = 9_900_000  # of the file


def page(embedded: dict[str, Any] | None = None) -> bytes:
    """With its data embedded, or else to ask the server that it came from."""
    text = Template((HERE / "page.html").read_text("utf-8")).substitute(
        connect="'none'" if embedded else "'self'",
        style=(HERE / "page.css").read_text("utf-8"),
        script="\n".join((HERE / f"{name}.js").read_text("utf-8") for name in SCRIPTS.split()),
        data=as_json(embedded),
    )
    return text.encode()
