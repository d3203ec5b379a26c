"""Users' classes of agent, checked without making one: their messages, handlers and options."""

import difflib
import inspect
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import CodeType
from typing import Any

from ...errors import InputError
from ...network.messages import FIRST_OWN
from ..agent import Agent, Message
from ..imports import named_object

HANDLERS = ("start", "on_tick", "on_message", "on_link", "on_end", "rates")
OTHER_WORDS = {
    "start": "on_start setup init on_init initialize initialise",
    "on_tick": "step on_step update on_update",
    "on_message": "on_msg receive on_receive on_recv handle_message",
    "on_end": "on_stop on_finish on_close on_exit teardown",
    "rates": "dynamics derivatives",
}
GIVEN = [name for name, value in vars(Agent).items() if isinstance(value, property)]

OwnKind = tuple[str, tuple[str, ...]]  # a name and its fields


@dataclass(frozen=True)
class Program:
    """A class of agent, ready to be run."""

    cls: type[Agent]
    kinds: dict[str, tuple[int, tuple[str, ...]]]  # those that it sends: the code and the fields
    arguments: dict[str, Any]  # the options that its constructor takes
    settings: dict[str, Any]  # and those that replace attributes of the class

    def has(self, handler: str) -> bool:
        return getattr(self.cls, handler) is not getattr(Agent, handler)


def load_programs(
    key: str, given: Sequence[Any], options: Mapping[str, Any], base: type[Agent] = Agent
) -> tuple[list[Program], list[OwnKind]]:
    """The program of each class or "file.py:Name", and all their kinds in the order of codes."""
    codes: dict[OwnKind, int] = {}
    programs: dict[Any, Program] = {}
    for entry in given:
        if not isinstance(entry, str | type):
            raise _not_a_class(key, entry, base)
        if entry not in programs:
            cls = named_object(key, entry)
            if not (isinstance(cls, type) and issubclass(cls, base)):
                raise _not_a_class(key, cls, base)
            _check_handlers(cls)
            kinds = {
                name: (codes.setdefault((name, fields), FIRST_OWN + len(codes)), fields)
                for name, fields in _declared(cls)
            }
            programs[entry] = Program(cls, kinds, *_options(cls, options))
    for name in options:
        if not any(name in p.arguments or name in p.settings for p in programs.values()):
            classes = " or ".join(p.cls.__name__ for p in programs.values())
            raise InputError(
                f"model.options has {name}, which is neither an argument nor an attribute of the "
                f"class {classes}. Correct or remove it."
            )
    return [programs[entry] for entry in given], list(codes)


def _not_a_class(key: str, found: Any, base: type) -> InputError:
    if isinstance(found, Agent):
        return InputError(
            f"{key} gives an instance of {type(found).__name__}. Give the class itself, and its "
            "arguments as model.options."
        )
    what = getattr(found, "__name__", repr(found))
    return InputError(f"{key} gives {what}, which is not a subclass of motorcade.{base.__name__}.")


def _declared(cls: type[Agent]) -> Iterator[OwnKind]:
    name = f"{cls.__name__}.messages"
    form = 'such as {"level": ["x"], "thanks": []}'
    if not isinstance(cls.messages, Mapping):
        raise InputError(f"{name} must give each kind's fields, {form}.")
    for kind, fields in cls.messages.items():
        listed = isinstance(fields, list | tuple) and all(isinstance(f, str) for f in fields)
        if not (isinstance(kind, str) and kind and listed):
            raise InputError(f"{name} has {kind!r}: {fields!r}. Give lists of names, {form}.")
        for field in fields:
            if field in Message.__annotations__ or fields.count(field) > 1:
                raise InputError(
                    f"{name} gives {kind!r} the field {field!r}, which that message has already. "
                    "Rename the field."
                )
        yield kind, tuple(fields)


def _methods(cls: type) -> dict[str, Any]:
    members = {n: getattr(cls, n) for base in cls.__mro__ if base is not Agent for n in vars(base)}
    return {name: value for name, value in members.items() if inspect.isfunction(value)}


def words_in(cls: type) -> set[str]:
    """The names and the texts that its methods use."""
    return {word for method in _methods(cls).values() for word in _words(method.__code__)}


def _check_handlers(cls: type[Agent]) -> None:
    methods, used = _methods(cls), words_in(cls)
    absent = [name for name in HANDLERS if getattr(cls, name) is getattr(Agent, name)]
    for name, method in methods.items():
        where = f"{cls.__name__}.{name} ({line_of(method.__code__)})"
        if name in HANDLERS and name not in absent:
            _check_form(where, name, method)
        elif name in GIVEN:
            meant = " Did you mean on_tick?" * (name == "tick")
            raise InputError(f"{where} hides the agent's own `{name}`. Rename it.{meant}")
        elif name not in used and (meant := _meant(name, absent)):
            raise InputError(f"{where} is never called. Did you mean {meant}?")


def _meant(name: str, absent: list[str]) -> str:
    if name.startswith("_") or name in HANDLERS:
        return ""
    close = difflib.get_close_matches(name.lower(), absent, 1, 0.8)
    return next(iter(close + [h for h in absent if name in OTHER_WORDS.get(h, "").split()]), "")


def _check_form(where: str, name: str, method: Any) -> None:
    if inspect.isgeneratorfunction(method) or inspect.iscoroutinefunction(method):
        raise InputError(f"{where} must be a plain method, without `yield` or `async`.")
    wanted = list(inspect.signature(getattr(Agent, name)).parameters)
    try:
        inspect.signature(method).bind(*wanted)
    except TypeError:
        raise InputError(f"{where} must take the arguments ({', '.join(wanted)}).") from None


def _words(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _words(constant)
        elif isinstance(constant, str):
            yield constant


def _options(cls: type[Agent], options: Mapping[str, Any]) -> tuple[dict, dict]:
    own = cls.__init__ is not object.__init__
    taken = list(inspect.signature(cls.__init__).parameters.values())[1:] if own else []
    names = {p.name for p in taken if p.kind is not p.VAR_POSITIONAL}
    takes_all = any(p.kind is p.VAR_KEYWORD for p in taken)
    arguments = {name: value for name, value in options.items() if takes_all or name in names}
    for p in taken:
        named = p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        if named and p.default is p.empty and p.name not in options:
            raise InputError(
                f"{cls.__name__} needs the argument {p.name}. Set it in model.options."
            )
    settable = (n for n in options if n not in arguments and hasattr(cls, n))
    return arguments, {name: options[name] for name in settable if not hasattr(Agent, name)}


def line_of(code: CodeType) -> str:
    return f"{os.path.basename(code.co_filename)}, line {code.co_firstlineno}"
