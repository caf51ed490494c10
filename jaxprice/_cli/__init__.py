"""The `jaxprice` command.

Modules here import JAX, pandas and matplotlib only inside functions, so that --help and usage
mistakes are answered at once.
"""

import gc
import os
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from .. import __version__
from .._runtime.programs.hardware import take_memory_as_needed
from .backtest import backtest
from .book import book
from .cache import cache
from .chain import chain
from .grid import grid
from .output.messages import run_reporting, unwind_on_signals

app = typer.Typer(add_completion=False, rich_markup_mode=None)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"jaxprice {__version__}")
        raise typer.Exit


_VERSION = typer.Option("--version", callback=_show_version, help="Show the version and exit.")


@app.callback()
def _jaxprice(version: Annotated[bool, _VERSION] = False) -> None:
    """Price European, American, Bermudan and Asian options with JAX."""


app.command("grid", short_help="Price options over strikes and terms.")(grid)
app.command("book")(book)
app.command("chain", short_help="Find the implied vols of an option chain, or fit a market.")(chain)
app.command("backtest")(backtest)
app.command("cache", short_help="Show or clear the cache of compiled programs.")(cache)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, by default the one in `sys.argv`, and return its exit status."""
    words = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]

    def run() -> None:
        command = typer.main.get_command(app)
        with command.make_context("jaxprice", words, help_option_names=["-h", "--help"]) as context:
            command.invoke(context)

    if arguments is not None:
        return run_reporting(run)
    unwind_on_signals()  # The process is ours.
    take_memory_as_needed()
    # XLA logs pages about an error that it also raises, such as a want of memory.
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    # Importing and tracing make millions of objects and little garbage, which the collector would
    # go through many times, and again on the way out.
    gc.set_threshold(200_000, 50, 100)
    try:
        return run_reporting(run)
    finally:
        gc.freeze()
