"""A book's numbers, sorted into batches that each take one compiled call."""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Array

from .._contracts import Contract
from .._curves.dividends import CashDividends
from .._dates.years import MOST_DIVIDENDS, MOST_EXERCISE_DATES, MOST_FIXINGS
from .._io.book.date_lists import padded_length
from .._io.book.market import Market
from .._io.book.rows import Rows
from .._io.book.vocabulary import STYLE_OF
from .._io.styles import DEAR_BATCHES
from .._methods.finite_difference import FiniteDifference
from .._models.black import Black
from .._models.black_scholes import BlackScholes
from .._runtime.batches import Batch, batch_size, batches, on_devices
from .._runtime.programs.program import compiling_ahead
from .._verbs.greeks import Greeks, greeks

# DateLists are padded to these lengths, so that each length does not need its own program.
_SCHEDULE_LENGTHS = (0, 32, 128, 512, 2048, MOST_FIXINGS)
_DIVIDEND_LENGTHS = (0, 12, 40, MOST_DIVIDENDS)
_GEOMETRIC_BATCHES = (256, 8192)
_MOST_DATES_IN_LARGE = 512


class Job(NamedTuple):
    """A batch of rows of one kind. `dates` and `dividends` are padded lengths, or 0 for none."""

    batch: Batch
    style: int
    geometric: bool
    dates: int
    dividends: int
    curves: tuple[str, ...] = ()  # the inputs that come from the book's curves
    deferred: bool = False  # whether each has a first_exercise after today


def plan(rows: Rows, wanted: np.ndarray | bool = True, few: bool = False) -> list[Job]:
    """Jobs that cover the `wanted` rows that have no fault.

    Their sizes follow from all the rows, so that every pass over a table can share one program.
    With `few` they are those of a short table, for a pass over a few dear rows.
    """
    good = np.flatnonzero(rows.faults.clear)
    chosen = np.broadcast_to(wanted, len(rows.style))
    dates = rows.fixings.length + rows.exercise_times.length
    kinds = pd.DataFrame(
        {
            "style": rows.style[good],
            "geometric": rows.geometric[good],
            "dates": padded_length(dates[good], _SCHEDULE_LENGTHS),
            "dividends": padded_length(rows.dividends.length[good], _DIVIDEND_LENGTHS),
            "deferred": rows.numbers.get("first_exercise", 0 * dates)[good] > 0,
        }
        | {name: curved[good] for name, curved in rows.market.curved.items()}
    )
    jobs = []
    for members in kinds.groupby(list(kinds.columns)).indices.values():
        style, geometric, length, dividends, deferred, *curved = map(int, kinds.iloc[members[0]])
        curves = tuple(itertools.compress(rows.market.curved, curved))
        sizes = DEAR_BATCHES if dividends or deferred else _GEOMETRIC_BATCHES if geometric else None
        small, large = sizes or STYLE_OF[style].batch_sizes
        if length > _MOST_DATES_IN_LARGE or (few and not dividends):
            large = small
        alike = good[members]
        if dividends:
            # A grid does for a whole batch what any row needs, and padding repeats the last row.
            alike = alike[np.lexsort((-rows.dividends.length[alike], rows.numbers["call"][alike]))]
        elif curves:
            # So does a boundary under curves, whose steps grow with the term.
            alike = alike[np.lexsort((-rows.numbers["term"][alike], rows.numbers["call"][alike]))]
        jobs += [
            Job(batch, style, bool(geometric), length, dividends, curves, bool(deferred))
            for batch in batches(alike[chosen[alike]], batch_size(len(alike), small, large))
        ]
    return jobs


def run(rows: Rows, job: Job, verb: Callable[..., Sequence[Array]] | None = None) -> np.ndarray:
    """`verb(contract, market, method, columns)` of the job's rows, or else their Greeks."""
    return _started(rows, job, verb)()


def _started(
    rows: Rows, job: Job, verb: Callable[..., Sequence[Array]] | None = None
) -> Callable[[], np.ndarray]:
    at = job.batch.rows
    columns = {name: values[at] for name, values in rows.numbers.items()}
    if STYLE_OF[job.style].schedule == "exercise_times":
        width = min(job.dates, MOST_EXERCISE_DATES)
        columns["exercise_times"] = rows.exercise_times.times(at, columns["term"], width)
    elif job.dates:
        columns["fixings"] = rows.fixings.times(at, columns["term"], job.dates)
        columns["fixing_count"] = rows.fixings.length[at].astype(float)
    if job.dividends:
        columns["times"], columns["amounts"] = rows.dividends.payments(
            at, columns["term"], job.dividends
        )

    # Dividends after expiry were dropped, so only one that is paid today can leave a row with none.
    ahead = job.dividends and ((columns["times"] > 0) & (columns["amounts"] > 0)).any(axis=1).all()
    method = FiniteDifference()._for_paying_only() if ahead else None

    def compute(**spread: Array) -> Sequence[Array]:
        contract, market = _described(job, spread, rows.market)
        return verb(contract, market, method, spread) if verb else greeks(contract, market, method)

    return on_devices(compute, columns, job.batch.size)


def run_all(
    rows: Rows, advance: Callable[[int], object], jobs: list[Job] | None = None
) -> np.ndarray:
    """The price and Greeks, NaN in rows left out. `advance` is told of the rows as they end."""
    results, jobs = no_results(rows), plan(rows) if jobs is None else jobs
    with compiling_ahead(first_runs(rows, jobs)):
        # Each job is started before the one ahead of it is waited for.
        started = itertools.chain((_started(rows, job) for job in jobs), [None])
        for job, (wait, _) in zip(jobs, itertools.pairwise(started), strict=True):
            assert wait is not None
            results[:, job.batch.rows] = wait()
            advance(len(job.batch.rows))
    return results


def first_runs(
    rows: Rows, jobs: list[Job], verb: Callable[..., Sequence[Array]] | None = None
) -> list[Callable[[], object]]:
    """A `run` for each program that the jobs need. Those with lists of dates compile slowest."""
    kinds = {(job.dividends, job.dates, *job[1:], job.batch.size): job for job in jobs}
    return [functools.partial(run, rows, kinds[kind], verb) for kind in sorted(kinds, reverse=True)]


def no_results(rows: Rows) -> np.ndarray:
    return np.full((len(Greeks._fields), len(rows.style)), np.nan)


def _described(
    job: Job, columns: dict[str, Array], market: Market
) -> tuple[Contract, Black | BlackScholes]:
    levels: dict[str, Any] = {"forward": columns["spot"], **columns}
    levels |= {name: market.curves[name].curve() for name in job.curves}

    def taken(*names: str) -> dict[str, Any]:
        return {name: levels[name] for name in names}

    style = STYLE_OF[job.style]
    given = {"fixings": "continuous", "average": "geometric" if job.geometric else "arithmetic"}
    names = {style.axis, "term", "call", *style.arguments} | ({"fixing_count"} & columns.keys())
    if not job.deferred:
        names.discard("first_exercise")
    contract = style.contract(**{name: (given | columns)[name] for name in names})
    if market.on_futures:
        return contract, Black(**taken("forward", "vol", "rate"))
    dividends = CashDividends(**taken("times", "amounts")) if job.dividends else None
    model = BlackScholes(**taken("spot", "vol", "rate", "dividend_yield"), dividends=dividends)
    return contract, model
