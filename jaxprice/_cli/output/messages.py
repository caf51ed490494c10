"""Standard error and the exit status: errors, warnings and progress.

A command reports the user's mistake by raising `InputValueError` with the cause and the remedy, and
a warning with `warn`. Each becomes one line. A command that wrote its results,
but with some prices missing, says why and ends with `raise typer.Exit(INCOMPLETE)`. Any other
exception is a bug in jaxprice, and keeps its traceback.
"""

import contextlib
import os
import re
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import TextIO

import typer

from ..._errors import InputTypeError, InputValueError
from ..._runtime.programs.hardware import is_out_of_memory

INCOMPLETE = 1
MISTAKE = 2
BUG = 70  # EX_SOFTWARE of sysexits.h
INTERRUPTED = 130
BROKEN_PIPE = 141

_USER_ERRORS = InputValueError | InputTypeError | OSError | ImportError

# Control characters but tab and newline, the marks that reorder a line, and undecodable bytes.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_ARGUMENT = re.compile(r"\bperiods_per_year\b|^(scale_starts|starts|warmup|bands)(?= must )")


def printable(text: str) -> str:
    r"""`text` with its control characters escaped, as in `\x1b`."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(text: object) -> str:
    """`text` as one line that is safe to show on a terminal."""
    return printable(re.sub(r"\s*[\t\n\r]\s*", " ", str(text).strip()))


def note(message: object) -> None:
    """Write one line to standard error, where it stays out of piped results."""
    print(one_line(message), file=sys.stderr, flush=True)


def flag_for(name: str) -> str:
    """The flag of an argument, as in --past-weight."""
    return "--" + name.replace("_", "-")


def refuse_flags(flags: Mapping[str, object], names: str, reason: str) -> None:
    """Raise for the first of `names`, separated by spaces, that was given."""
    for name in names.split():
        value = flags.get(name)
        if name == "dayfirst" and value is not None:
            raise InputValueError(f"--{'day' if value else 'month'}first {reason}")
        if value is not None and value is not False:
            raise InputValueError(f"{flag_for(name)} {reason}")


@contextlib.contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[..., None]]:
    """Show work under way, if standard error is a terminal, and erase it afterwards.

    It yields a function: `(count)` adds to the work done, and `(done, total)` sets both, as the
    `progress` of `tables` does. With no total the bar only pulses.
    """
    if not sys.stderr.isatty():
        yield lambda *counts: None
        return
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(bar_width=20),
        bars.TaskProgressColumn(),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True),
        transient=True,
        redirect_stdout=False,
    ) as display:
        task = display.add_task(one_line(description), total=total)

        def advance(count: int, total: int | None = None) -> None:
            done = display.tasks[0].completed + count if total is None else count
            display.update(task, completed=done, total=total)

        yield advance


def run_reporting(command: Callable[[], None]) -> int:
    """Run `command` and return the exit status, with a line for each warning and mistake."""
    shown: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            note(f"warning: {_with_flags(message)}")

    try:
        with warnings.catch_warnings(), _interrupts_kept():
            warnings.simplefilter("always", UserWarning)
            # A flag says for itself whether it is a percentage, and has had its own warning.
            warnings.filterwarnings("ignore", r"\w+=\S+ is taken as")
            warnings.showwarning = show
            try:
                command()
            finally:
                sys.stdout.flush()
    except typer.Exit as stop:
        return stop.exit_code
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _discard(sys.stdout)
        return BROKEN_PIPE
    except Exception as error:
        message = _explained(error)
        if message is None:
            print(printable(traceback.format_exc()), end="", file=sys.stderr)
            note("error: this is a bug in jaxprice; please report it with the traceback above")
            return BUG
        note(f"error: {_with_flags(message)}")
        return MISTAKE
    return 0


class _Stopped(SystemExit):
    """A signal asked the process to end. The status is the shell's for that: 128 + its number."""


def unwind_on_signals() -> None:
    """Have SIGTERM and SIGHUP unwind the stack as Ctrl-C does, which removes unfinished files."""

    def stop(number: int, _: object) -> None:
        _discard(sys.stdout)
        if number != signal.SIGTERM:  # The terminal has gone.
            _discard(sys.stderr)
        if not isinstance(sys.exception(), _Stopped):  # A second must not stop the cleanup.
            raise _Stopped(128 + number)

    for number in signal.Signals:
        # Under nohup SIGHUP is ignored, and stays so.
        if number.name in ("SIGTERM", "SIGHUP") and signal.getsignal(number) == signal.SIG_DFL:
            signal.signal(number, stop)


@contextlib.contextmanager
def _interrupts_kept() -> Iterator[None]:
    """Repeat a signal that lands in JAX's garbage-collection hook, where Python would drop it."""
    usual = sys.unraisablehook

    def repeat(unraisable: "sys.UnraisableHookArgs") -> None:
        if unraisable.exc_type in (KeyboardInterrupt, _Stopped):
            number = getattr(unraisable.exc_value, "code", INTERRUPTED) - 128
            # After a pause, since raised here it would be dropped again.
            threading.Timer(0.05, signal.raise_signal, [number]).start()
        else:
            usual(unraisable)

    sys.unraisablehook = repeat
    try:
        yield
    finally:
        sys.unraisablehook = usual


def _with_flags(message: object) -> str:
    """A message from the library, with arguments named as the flags that set them."""
    return _ARGUMENT.sub(lambda found: flag_for(found[0]), str(message))


def _explained(error: Exception) -> str | None:
    """The cause and remedy of an error that the user can fix; None for a bug."""
    if isinstance(error, typer.TyperException):
        message = error.format_message().replace("Value error, ", "").rstrip(".")
        context = getattr(error, "ctx", None)
        if context is None or type(error) is typer.BadParameter:
            return message
        return f"{message}; see '{context.command_path} --help'"
    if is_out_of_memory(error):
        return "out of memory; price fewer contracts at a time, or use --float32 or --device cpu"
    if isinstance(error, OSError) and error.strerror:
        if error.filename is None:
            return error.strerror
        return f"{error.filename}: {error.strerror}; check the path and its permissions"
    return str(error) if isinstance(error, _USER_ERRORS) else None


def _discard(stream: TextIO) -> None:
    # Python flushes it on the way out, and would fail or wait if nobody is reading.
    with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())
