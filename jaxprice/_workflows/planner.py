"""The one planner of batches: a table's rows, or a grid's terms, in calls of a few fixed shapes."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from .._dates.years import MAX_DIVIDENDS, MAX_FIXINGS
from .._io.book.date_lists import DateLists
from .._io.book.rows import Rows
from .._io.models import MODELS, all_arguments
from .._io.styles import EXPENSIVE, STYLES, Argument, Choice, Schedule
from .._methods.defaults import choose
from .._methods.finite_difference import FiniteDifference
from .._runtime.batches import Batch, batch_size, batches, on_devices
from .._runtime.programs.program import compiling_ahead
from .._runtime.resizing import padded_size
from .._verbs.greeks import Greeks, greeks

Verb = Callable[..., Sequence[Array]]
Advance = Callable[[int], object]  # It is called with each count of rows done.

# Enough for daily fixings over two years. A longer schedule is priced in small batches.
SHORT_SCHEDULE = 512
# The lengths to which each axis is padded, so that few shapes need a program. A command takes
# seconds just to start, so it pads more freely than a call in Python does. Past the last length, a
# grid's strikes and terms take `padded_size`, and its fixings are not padded.
_LENGTHS = {
    "dates": (0, 32, 128, SHORT_SCHEDULE, 2048, MAX_FIXINGS),
    # A bound on counts of even fixings sets the size of their grids, so these lie closer.
    "counts": (32, 64, 128, 256, 400, SHORT_SCHEDULE, 2048, MAX_FIXINGS),
    "dividends": (0, 12, 40, MAX_DIVIDENDS),
    "grid strikes": (32, 64, 96, 128),
    "expensive grid strikes": (8, 16, 24, 32),
    "grid terms": (4, 8, 12, 16),
    "grid fixings": (SHORT_SCHEDULE,),
}
_POINTS_AT_ONCE = 2**15
# So many are priced at any short length in less time than a second program takes to compile.
_FEW_AVERAGES = 256


class Job(NamedTuple):
    """A batch of rows of one kind. `dividends` and `dates` are padded lengths, or 0 for none."""

    batch: Batch
    dividends: int
    dates: int
    style: str
    model: str
    curves: tuple[str, ...]  # the inputs that come from the book's curves
    constants: tuple[tuple[str, Any], ...]  # arguments that are a word, a default or a bound


def plan(rows: Rows, wanted: np.ndarray | bool = True, few: bool = False) -> list[Job]:
    """Jobs that cover the `wanted` rows that have no error.

    Their sizes follow from all the rows, so that every pass over a table can share one program.
    With `few` they are those of a short table, for a pass over a few expensive rows.
    """
    good = np.flatnonzero(rows.row_errors.clear)
    chosen = np.broadcast_to(wanted, len(rows.style))
    longest = sum((lists.length for lists in rows.schedules.values()), np.zeros(len(chosen), int))
    keys = {"style": rows.style, "model": rows.model, **rows.market.curved}
    for name, argument in all_arguments().items():
        if name in rows.numbers and isinstance(argument.parser, Choice):
            keys[name] = rows.numbers[name]
        elif name in rows.numbers and argument.batch_sizes:
            keys[name] = rows.numbers[name] != argument.default
    keys |= {
        "dates": _padded_dates(rows, longest),
        "dividends": _padded("dividends", rows.dividends.length),
    }
    jobs = []
    for alike in _groups(good, keys.values()):
        kind = {name: int(values[alike[0]]) for name, values in keys.items()}
        style, model = [*STYLES.values()][kind["style"]], [*MODELS.values()][kind["model"]]
        dividends, dates = kind["dividends"], kind["dates"]
        curves = tuple(filter(kind.get, rows.market.curved))
        own = [x for x in (*style.arguments, *model.arguments) if x.name in kind]
        constants = _constants(own, kind)
        sizes = [x.batch_sizes for x in own if (x.name, x.default) not in constants]
        sizes += [model.batch_sizes, EXPENSIVE if dividends else None]
        small, large = min(filter(None, sizes), default=style.batch_sizes)
        if dates > SHORT_SCHEDULE or (few and not dividends):
            large = small
        size = batch_size(len(alike), small, large)
        if dividends or curves or dates:
            # A method sorts only within a batch, which takes as many steps as its longest row.
            work = -rows.numbers["term"][alike], -rows.dividends.length[alike]
            alike = alike[np.lexsort((*work, rows.numbers["call"][alike], -longest[alike]))]
        if dates and (schedule := style.schedule):
            constants += _shared_bound(schedule, rows.schedules[schedule.name], alike, large)
        jobs += [
            Job(batch, dividends, dates, style.name, model.name, curves, constants)
            for batch in batches(alike[chosen[alike]], size)
        ]
    return jobs


def plan_grid(strikes: int, terms: int, expensive: bool) -> tuple[int, list[Batch]]:
    """The padded number of a grid's strikes, and its terms in batches.

    Each batch has every strike, so work that does not depend on the strike is done once per term.
    """
    axis = "expensive grid strikes" if expensive else "grid strikes"
    strikes = padded_size(int(_padded(axis, strikes)))
    size = math.ceil(terms / math.ceil(terms * strikes / _POINTS_AT_ONCE))
    if strikes * _LENGTHS["grid terms"][0] <= _POINTS_AT_ONCE:
        size = int(_padded("grid terms", size))
    return strikes, batches(np.arange(terms), padded_size(size))


def grid_schedule(
    argument: Argument, lists: DateLists, rows: np.ndarray, terms: np.ndarray, listed: bool
) -> dict[str, Any]:
    """A contract's arguments for the schedules of a grid's `rows`, as lists if `listed`."""
    kind, width = argument.parser, int(lists.length.max())
    assert isinstance(kind, Schedule)
    if not listed and _are_counts(kind, lists, slice(None)):
        return {argument.name: int(_padded("counts", width))} | _counts(kind, lists, rows)
    if kind.count_keyword and len(rows) <= SHORT_SCHEDULE:
        width = _padded("grid fixings", width)
    return {argument.name: lists.times(rows, terms[rows], width)} | _counts(kind, lists, rows)


def run(rows: Rows, job: Job, verb: Verb | None = None) -> np.ndarray:
    """`verb(contract, model, method, columns)` of the job's rows, or else their Greeks."""
    return _started(rows, job, verb)()


def run_all(rows: Rows, advance: Advance, jobs: list[Job] | None = None) -> np.ndarray:
    """The price and Greeks, NaN in rows left out."""
    results, jobs = no_results(rows), plan(rows) if jobs is None else jobs
    firsts = first_runs(rows, jobs)
    with compiling_ahead(firsts if len(firsts) > 1 else ()):
        # Each job is started before the one ahead of it is waited for.
        started = itertools.chain((_started(rows, job) for job in jobs), [None])
        for job, (wait, _) in zip(jobs, itertools.pairwise(started), strict=True):
            assert wait is not None
            results[:, job.batch.rows] = wait()
            advance(len(job.batch.rows))
    return results


def first_runs(rows: Rows, jobs: list[Job], verb: Verb | None = None) -> list[Callable[[], object]]:
    """A `run` for each program that the jobs need. Those with lists of dates compile slowest."""
    kinds = {(*job[1:], job.batch.size): job for job in jobs}
    return [functools.partial(run, rows, kinds[kind], verb) for kind in sorted(kinds, reverse=True)]


def no_results(rows: Rows) -> np.ndarray:
    return np.full((len(Greeks._fields), len(rows.style)), np.nan)


def _padded_dates(rows: Rows, counts: np.ndarray) -> np.ndarray:
    """Each row's padded length. A few averages share one, as they skip the steps of padding."""
    lengths = _padded("dates", counts)
    short = rows.row_errors.clear & (lengths > 0) & (lengths <= SHORT_SCHEDULE)
    for code, style in enumerate(STYLES.values()):
        if style.is_average and 0 < (own := short & (rows.style == code)).sum() <= _FEW_AVERAGES:
            lengths[own] = lengths[own].max()
    return lengths


def _groups(rows: np.ndarray, keys: Iterable[np.ndarray]) -> list[np.ndarray]:
    """The `rows` that are alike in every key, each a small whole number, in the keys' order."""
    codes = np.zeros(len(rows), np.int64)
    for values in keys:
        codes = codes * (int(values[rows].max(initial=0)) + 1) + values[rows].astype(np.int64)
    order = np.argsort(codes, kind="stable")
    return np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1) if len(rows) else []


def _padded(axis: str, counts: np.ndarray | int) -> Any:
    """The shortest of the axis's lengths that holds each count, or else the count itself."""
    lengths = _LENGTHS[axis]
    return np.maximum(counts, np.take(lengths, np.searchsorted(lengths, counts), mode="clip"))


def _shared_bound(
    argument: Argument, lists: DateLists, rows: np.ndarray, large: int
) -> tuple[tuple[str, int], ...]:
    """If `rows` all have counts, the constant that bounds them. Else all take one program's lists.

    A `large` batch of them is worth a program that fits it closely.
    """
    assert isinstance(argument.parser, Schedule)
    if not _are_counts(argument.parser, lists, rows):
        return ()
    most = lists.length[rows].max()
    return ((argument.name, int(most if len(rows) >= large else _padded("counts", most))),)


def _are_counts(kind: Schedule, lists: DateLists, rows: np.ndarray | slice) -> bool:
    """Whether the contract can take these schedules as counts, which are quicker than lists."""
    return bool(kind.fixes and kind.count_keyword and (lists.start[rows] < 0).all())


def _counts(kind: Schedule, lists: DateLists, rows: np.ndarray) -> dict[str, np.ndarray]:
    return {kind.count_keyword: lists.length[rows].astype(float)} if kind.count_keyword else {}


def _constants(arguments: list[Argument], kind: dict[str, int]) -> tuple[tuple[str, Any], ...]:
    return tuple(
        (x.name, x.parser.words[kind[x.name]] if isinstance(x.parser, Choice) else x.default)
        for x in arguments
        if isinstance(x.parser, Choice) or not kind[x.name]
    )


def _started(rows: Rows, job: Job, verb: Verb | None = None) -> Callable[[], np.ndarray]:
    at, style, constants = job.batch.rows, STYLES[job.style], dict(job.constants)
    columns = {name: values[at] for name, values in rows.numbers.items() if name not in constants}
    term, paying = columns["term"], False
    if style.schedule and job.dates:
        name, kind = style.schedule.name, style.schedule.parser
        assert isinstance(kind, Schedule)
        columns |= _counts(kind, rows.schedules[name], at)
        if name not in constants:
            columns[name] = rows.schedules[name].times(at, term, min(job.dates, kind.most))
    elif style.schedule:
        constants[style.schedule.name] = "continuous"
    if job.dividends:
        columns["times"], columns["amounts"] = rows.dividends.payments(at, term, job.dividends)
        # Those after expiry were dropped, so only one that is paid today can leave a row with none.
        paying = ((columns["times"] > 0) & (columns["amounts"] > 0)).any(axis=1).all()

    def compute(**spread: Array) -> Sequence[Array]:
        values: dict[str, Any] = {"forward": spread["spot"], **spread, **constants}
        values |= {name: rows.market.curves[name] for name in job.curves}
        if job.dividends:
            values["dividends"] = spread["times"], spread["amounts"]
        contract, model, method = style.contract(values), MODELS[job.model].model(values), None
        if paying and isinstance(usual := choose(contract, model, None), FiniteDifference):
            method = usual._grid_only()
        return verb(contract, model, method, spread) if verb else greeks(contract, model, method)

    return on_devices(compute, columns, job.batch.size)
