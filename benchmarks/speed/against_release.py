"""The main workloads as jobs, to race with the release."""

from collections.abc import Callable
from typing import Any

import numpy as np

from tests.references.asian import fourier_put
from tests.references.standard_book import quantlib_american, standard_book

from . import works
from .race import largest
from .sides import Job


def _quantlib() -> Any:
    """Its high-precision scheme, on the first 1000."""
    book = standard_book(works.BOOK, seed=0)
    return quantlib_american(**{name: column[:1000] for name, column in book.items()})


def _fourier() -> Any:
    """A Fourier series that shares nothing with the library, on the first 32."""
    spot, rate = works.ASIAN_MARKET["spot"], works.ASIAN_MARKET["rate"]
    shares = np.arange(1, works.FIXINGS + 1) / works.FIXINGS
    return [
        spot * np.exp(-rate * term) * fourier_put([strike / spot], term * shares, vol, rate)[0]
        for strike, term, vol in np.column_stack([*works.asian_book().values()])[:32]
    ]


# For each workload, the reference prices. Vols are compared with those priced.
RACES: dict[str, Callable[[], Any] | None] = {
    "american": _quantlib,
    "american-fast": _quantlib,
    "american-vol": None,
    "dividends-vol": None,
    "asian": _fourier,
}


def job(name: str) -> Job:
    """The work that has this name in `WORKS`."""
    work = works.WORKS[name]
    quotes = works.quotes_for(work)

    def errors(found: Any) -> dict[str, float]:
        return {"vol": quotes.error(found)} if quotes else {"price": largest(found, RACES[name]())}

    return Job(works.prepared(work, quotes), work.arguments()[0].strike.size, errors)
