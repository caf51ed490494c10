"""Saving a market."""

import datetime
import os
from dataclasses import replace
from typing import IO, Any

from ...._errors import InputTypeError, InputValueError
from ...._io.cells.clocks import moment
from ...._io.market.files import write_snapshot
from ...._io.market.snapshot import Snapshot
from ...._models.black_scholes import BlackScholes
from ...._public import public
from . import ChainFit


@public
def save_market(
    market: BlackScholes | ChainFit,
    path: str | os.PathLike[str] | IO[Any],
    *,
    as_of: datetime.date | str | None = None,
) -> None:
    """Write a market as JSON, for `read_market` and `--market`. docs/surface.md has the format.

    A file appears whole or not at all, and replaces an older one of that name.

    Args:
        market: What `fit_chain` gives, with the day, the underlying and the reach of its quotes.
            Or one `BlackScholes`, of numbers, curves, a surface and cash dividends.
        path: Where to write; or an open file.
        as_of: The day of a `BlackScholes`, or its time in New York, from which a command will
            count its dates.

    >>> import io, json, jaxprice as jp
    >>> from jaxprice.tables import save_market
    >>> file = io.StringIO()
    >>> save_market(jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05), file, as_of="2027-01-04")
    >>> [json.loads(file.getvalue())[key] for key in ("version", "as_of", "spot")]
    [1, '2027-01-04', 100.0]
    """
    if isinstance(market, ChainFit):
        if as_of is not None:
            raise InputValueError("a fit has the day of its chain, so leave out as_of")
        # The market may have been replaced, as by one that was trained.
        now = Snapshot.of(market.market)
        snapshot = replace(market._snapshot, carry=now.carry, vol=now.vol)
    elif isinstance(market, BlackScholes):
        snapshot = Snapshot.of(market).at_moment(moment(as_of))
    else:
        raise InputTypeError(
            f"market must be a BlackScholes or what fit_chain gives, not {type(market).__name__}"
        )
    write_snapshot(snapshot, path)
