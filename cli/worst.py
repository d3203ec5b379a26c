"""The answer of `why --worst`, for a reader."""

from pathlib import Path
from typing import Any

from ..wording import counted
from .why_layout import laid_out, logs_row

MOST_SHOWN = 10

# For each measure: the moment, the figure's name, and its unit.
MEASURES = {
    "collision": ("the first collision: car {1} ran into car {0}", "car {1}'s smallest gap", " m"),
    "peak_spacing_error": ("the peak spacing error, of car {0}", "the peak spacing error", " m"),
    "max_ratio": ("the peak of V/S", "the peak of V/S", ""),
    "peak_error": ("the peak of `error`, of agent {0}", "the peak of `error`", ""),
    "disagreement": ("the disagreement |x - mean x| at the end", "the disagreement", ""),
}


def explained_worst(answer: dict[str, Any], run: Path) -> str:
    worst, tried = answer["worst"], answer["messages"]
    moment, figure, unit = (text.format(*worst["agents"]) for text in MEASURES[worst["measure"]])

    def outcome(one: dict[str, Any]) -> str:
        if one["error"]:
            return f"the run fails: {one['error']}"
        change, crash = one["value"] - worst["value"], one["collision_time"]
        text = f"{one['value']:.4g}{unit} " + (f"({change:+.3g})" if change else "(no change)")
        if crash is not None:
            return f"{text}, a collision at {crash:.10g} s"
        return text + f", no collision by {answer['until']:.10g} s" * (
            worst["measure"] == "collision"
        )

    rows = [
        (
            "As it ran",
            f"{figure} was {worst['value']:.4g}{unit}, up to t = {answer['until']:.10g} s",
        )
    ]
    if not answer["lost"]:
        rows.append(("Lost", "no message by then, so none is to blame"))
    else:
        lost = counted(answer["lost"], "message")
        rows.append(("Lost", f"{lost} by the moment; {answer['tried']:,} tried, one at a time"))
        rows.append(("With all", outcome(answer["all_delivered"])))
        helpful = [one for one in tried if (one["improvement"] or 0.0) > 0.0]
        shown = helpful[:MOST_SHOWN]
        names = [_message(one) for one in shown]
        for k, (name, one) in enumerate(zip(names, shown, strict=True)):
            rows.append(("With one" * (k == 0), f"{name:<{max(map(len, names))}}  {outcome(one)}"))
        if more := len(helpful) - len(shown):
            rows.append(("", f"... and {more:,} more that would have helped; --json has them all"))
        if shown:
            agent, time = shown[0]["target"], f"{shown[0]['time']:.10g}"
            options = f"--agent {agent} --since {time} --until {time}"
            rows.append(logs_row(run, options))
        else:
            rows.append(("With one", "none of those tried would have helped by itself"))
    title = f"The worst moment is at t = {worst['time']:.10g} s (tick {worst['tick']}), {moment}"
    return laid_out(title, rows, answer["notes"], width=11)


def _message(one: dict[str, Any]) -> str:
    link = f"{one['source']} -> {one['target']}"
    return f"{one['kind']} {link} at {one['send_time']:.10g} s ({one['cause']}, {one['id']})"
