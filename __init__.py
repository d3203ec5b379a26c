"""Motorcade: an emulator of event-triggered control over a network.

The names in `__all__` are the public interface. Each is imported on first use, so that a command
or an actor pays only for what it needs.
"""

from importlib import import_module
from typing import Any

__version__ = "0.3.0"

_HOMES = {
    "errors": ("MotorcadeError", "InputError", "RunError", "MotorcadeWarning"),
    "jobs.check": ("check",),
    "jobs.trials.baselines": ("baselines",),
    "jobs.trials.compare": ("compare",),
    "jobs.opened": ("open_run", "Run"),
    "jobs.stored.replay": ("replay",),
    "jobs.report": ("report",),
    "jobs.run": ("run", "resume", "simulate"),
    "jobs.solve": ("solve",),
    "jobs.trials.plot": ("plot",),
    "jobs.trials.sweep": ("sweep", "open_sweep"),
    "jobs.why.answer": ("why",),
    "records.result": ("Result",),
    "scenarios.catalogue": ("list_scenarios", "new"),
    "usercode.agent": ("Agent", "Message"),
    "usercode.broadcast": ("Broadcast",),
    "usercode.car": ("Car",),
    "usercode.model": ("Model", "System", "Constants"),
    "usercode.trigger": ("Trigger", "Reading"),
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name not in _HOME_OF:
        raise AttributeError(f"module 'motorcade' has no attribute {name!r}")
    return getattr(import_module(f".{_HOME_OF[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
