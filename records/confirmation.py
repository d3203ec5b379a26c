"""What a repeat at half the tick found, for a reader."""

from typing import Any

from ..wording import noted


def confirmed(summary: dict[str, Any]) -> list[str]:
    """Lines. A figure that is zero in both runs is left out."""
    found = summary["confirmation"]
    rows = [("At half the tick:", f"{summary['tick']:g} s", f"{found['tick']:g} s", "moved by")]
    for name, figure in found["figures"].items():
        if figure["first"] or figure["second"] or figure["first"] is False:
            label = f"  {name}{figure.get('index', '')}"
            rows.append((label, _shown(figure["first"]), _shown(figure["second"]), _moved(figure)))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        f"{label:<{widths[0]}}  {first:>{widths[1]}}  {second:>{widths[2]}}  {moved}"
        for label, first, second, moved in rows
    ]
    return lines * bool(found["figures"]) + noted(found["notes"])


def _shown(value: Any) -> str:
    if value is None or isinstance(value, bool):
        return {None: "-", True: "yes", False: "no"}[value]
    return f"{value:,}" if isinstance(value, int) else f"{value:.6g}"


def _moved(figure: dict[str, Any]) -> str:
    first, change = figure["first"], figure["change"]
    if change == 0:
        return "nothing"
    if change is None or isinstance(first, bool):
        return "CHANGED"
    amount = f"{change:+,}" if isinstance(change, int) else f"{change:+.3g}"
    return amount + (f" ({100 * abs(change / first):.1f} %)" if first else "")
