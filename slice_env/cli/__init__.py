"""The `slice-env` command. Each command imports what it needs when it runs, to keep help quick."""

import errno
import sys
import warnings
from functools import cache
from typing import Annotated

import typer

from slice_env._io.stopping import on_exit
from slice_env._io.version import __version__
from slice_env._jit.notices import on_compiling
from slice_env.cli.bench import bench
from slice_env.cli.compare import compare
from slice_env.cli.demo import demo
from slice_env.cli.evaluate import evaluate
from slice_env.cli.export import export
from slice_env.cli.inspect import inspect
from slice_env.cli.interrupts import EXIT_CODE, prompt_interrupts
from slice_env.cli.listing import list_all
from slice_env.cli.record import record
from slice_env.cli.render import render
from slice_env.cli.solve import solve
from slice_env.cli.study import study
from slice_env.cli.suite import suite
from slice_env.cli.terminal import flush_output, print_error
from slice_env.cli.train import train
from slice_env.cli.tune import tune
from slice_env.errors import InputError

__all__ = ["main"]

COMPILING = "Compiling kernels. They are cached, so later runs start sooner."
_DISK_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_LEARNING = demo, train, tune, suite, evaluate, compare, export
for _command in (*_LEARNING, record, render, solve, inspect, study, bench):
    app.command()(_command)
app.command("list")(list_all)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"slice-env {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Network-slicing games for multi-agent learning, scored against exact equilibria."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command and exit: with 2 after bad input or a failed write, and with 130 after Ctrl-C.

    None of these prints a traceback.
    """
    print_once = cache(print_error)
    with (
        warnings.catch_warnings(),
        prompt_interrupts(arguments is None),
        on_exit(_announce_interrupt),
        on_compiling(lambda: print_error(COMPILING)),
    ):
        warnings.showwarning = lambda message, *_, **__: print_once(f"Warning: {message}")
        try:
            try:
                app(arguments, prog_name="slice-env")
            finally:
                flush_output()
        except KeyboardInterrupt:
            sys.exit(EXIT_CODE)
        except InputError as error:
            print_error(str(error))
            sys.exit(2)
        except OSError as error:
            if error.filename is None and error.errno not in _DISK_FULL:
                raise
            print_error(f"{error.filename or 'Cannot write the output'}: {error.strerror}.")
            sys.exit(2)


def _announce_interrupt(error: BaseException | None) -> None:
    if isinstance(error, KeyboardInterrupt) or getattr(error, "code", None) == EXIT_CODE:
        print_error("Interrupted.")
