"""The rows of `why` that tell of the quiet estimator's talk."""

from typing import Any

from ..wording import counted

MOST_ASKS = 8


def talk_rows(talk: dict[str, Any] | None) -> list[tuple[str, str]]:
    if talk is None:
        return []
    agent, notes, asks = talk["agent"], talk["notes"], talk["asks"]
    since = f"from t = {talk['since']:.10g} s until it fired, agent {agent}"
    if not any(notes.values()):
        return [("Talk", f"{since} sent and heard no note")]
    lines = [
        f"{since} sent {counted(notes['sent'], 'note')} and heard {notes['received']:,}"
        + f"; {notes['dropped']:,} did not reach it" * bool(notes["dropped"])
    ]
    if len(asks) > MOST_ASKS:
        lines.append(f"... {counted(len(asks) - MOST_ASKS, 'earlier ask')}; --json has them all")
    for ask in asks[-MOST_ASKS:]:
        answer = "no answer yet"
        if ask["given"] is not None:
            given = f"{ask['given']:.3g}" if ask["given"] else "none"
            answer = f"{given} given at t = {ask['answer_time']:.10g} s"
        who = f"{ask['asker']} asked {ask['asked']}"
        lines.append(f"t = {ask['time']:.10g} s: {who} for {ask['wanted']:.3g}; {answer}")
    lines += [f"slack is counted in shares of agent {agent}"] * bool(asks)
    return [("Talk" * (k == 0), line) for k, line in enumerate(lines)]
