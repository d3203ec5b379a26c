"""What a handler can do wrong, told with its class, its name, the agent and the line."""

import difflib
import os
import traceback
from typing import Any

from ...errors import RunError
from ...interpreter import is_standard
from ..agent import Agent, Message
from .classes import line_of

UNSTABLE = "Either the system is unstable, or the tick is too long for it: try a shorter one."
_PACKAGE = os.path.dirname(os.path.dirname(__file__))

_USES = (
    ("Agent.send()", 'self.send(to, "kind", field=value)'),
    ("Agent.broadcast()", 'self.broadcast("kind", field=value)'),
    ("Agent.due()", "self.due(name=(value, threshold))"),
    ("'Message' object is not subscriptable", "message.field"),
)


class Mistake(Exception):
    """Its text follows the handler's name, as in "sends to agent 9, which ..."."""


def blamed(agent: Any, handler: str, error: BaseException) -> RunError:
    lines = [
        f"{os.path.basename(path)}, line {line}"
        for frame, line in traceback.walk_tb(error.__traceback__)
        if _is_users(path := frame.f_code.co_filename, frame.f_globals.get("__name__") or "")
    ]
    code = getattr(getattr(type(agent), handler), "__code__", None)
    where = f" ({lines[-1]})" if lines else f" ({line_of(code)})" if code else ""
    who = f"{type(agent).__name__}.{handler} of agent {agent._motorcade.id}{where}"
    overflow = handler == "rates" and isinstance(error, OverflowError)
    return RunError(f"{who} {_what(error)}" + f". {UNSTABLE}" * overflow)


def _is_users(path: str, module: str) -> bool:
    theirs = path.startswith((_PACKAGE, "<frozen")) or "site-packages" in path
    return not (theirs or is_standard(module.partition(".")[0], path))


def _what(error: BaseException) -> str:
    if isinstance(error, Mistake):
        return str(error)
    if isinstance(error, SystemExit):
        return f"called sys.exit({error.code!r}). An agent cannot end the run; shorten `duration`."
    if isinstance(error, AttributeError) and isinstance(message := error.obj, Message):
        fields = ", ".join(n for n in vars(message) if n not in Message.__annotations__) or "none"
        return (
            f"reads the field {error.name!r} of a {message.kind!r} message, whose fields are: "
            f"{fields}. Test message.kind first, or declare the field."
        )
    return f"raised {type(error).__name__}: {error}{_hint(error)}"


def _hint(error: BaseException) -> str:
    if isinstance(error, AttributeError) and isinstance(error.obj, Agent) and error.name:
        meant = difflib.get_close_matches(error.name, dir(error.obj), 1, 0.8)
        return f". Did you mean {meant[0]}?" if meant else ". Set it in `start`."
    if isinstance(error, TypeError):
        return next((f". Write {use}." for start, use in _USES if str(error).startswith(start)), "")
    return ""
