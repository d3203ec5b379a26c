"""The `motorcade` command. Each subcommand imports its job when it runs, so --help is quick."""

import os
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from .. import __version__
from ..errors import InputError, MotorcadeError, MotorcadeWarning
from . import analysis, cluster, inspection, running, scenarios, sweeping, viewing

app = typer.Typer(
    help="Emulate event-triggered control over a network. Start with: motorcade run paper",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for commands in (running, scenarios, analysis, sweeping, inspection, viewing):
    app.add_typer(commands.app)
app.add_typer(cluster.app, name="cluster")


def _version(asked: bool) -> None:
    if asked:
        print(f"motorcade {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit with 0 when the job is done, 1 for a failure, 2 for bad input and 130 for Ctrl-C."""
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    warnings.simplefilter("always", MotorcadeWarning)
    warnings.showwarning = _show_warning
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="motorcade")
    except MotorcadeError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except SystemExit as leaving:
        # Typer turns a closed pipe into status 1, but a reader that has had enough is no failure.
        if not isinstance(leaving.__context__, BrokenPipeError):
            raise
    finally:
        try:
            sys.stdout.flush()
        except BrokenPipeError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    print(f"Warning: {message}", file=sys.stderr)
