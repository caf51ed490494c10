"""Reading curves of rates, vols and futures."""

import datetime
from typing import cast

from ..._curves.forwards import ForwardCurve
from ..._curves.rates import RateCurve
from ..._public import public
from ..cells import Source
from ..cells.dates import day
from .futures import futures_in
from .rates import rates_in


@public
def read_rates(path: Source, as_of: datetime.date | str | None = None) -> RateCurve:
    """A file of zero rates, discount factors or par yields, as continuous zero rates.

    The file has a column of terms or dates and a column of values, whose heading says what they
    are. Or it has a row for each day and a column for each term, as the US Treasury's par yields
    do. Par yields are bootstrapped, so that the curve prices each bill and bond at par. The Fed's,
    the ECB's and the Bank of England's curves are read as downloaded. Whatever must be assumed
    about units or compounding gets a warning. docs/files.md lists the layouts.

    Args:
        path: A CSV, JSON, workbook or Parquet file; an open file; or "-" for standard input.
        as_of: The day of the curve; by default the file's latest, or else today. A weekend or
            holiday takes the last day before it, with a warning.

    >>> import io
    >>> from jaxprice.tables import read_rates
    >>> text = "Date,6 Mo,1 Yr,2 Yr\\n03/19/2027,4.00,4.20,4.50\\n03/18/2027,4.01,4.22,4.48\\n"
    >>> curve = read_rates(io.StringIO(text), as_of="2027-03-19")
    >>> print(curve.times, (100 * curve.rates).round(3))
    [0.5 1.  2. ] [3.961 4.159 4.458]
    """
    return cast(RateCurve, rates_in(path, day(as_of)).curve())


@public
def read_forwards(
    path: Source,
    as_of: datetime.date | str | None = None,
    roll: bool = True,
    product: str | None = None,
) -> ForwardCurve:
    """A file of futures or forward prices, by expiry, term or contract month.

    A contract month is not an expiry. It becomes one by the exchange's rule if a symbol such as
    CLF27, a title or the file's name gives the product. Otherwise the file is refused. Contracts
    that have expired or have no price are left out, with a warning. docs/files.md lists the layouts
    and the rules.

    Where the product is known, an option on the rolled curve delivers the future that the exchange
    says: gold's March option takes April's. It is NaN if the file lacks that future.

    Args:
        path: A CSV, JSON, workbook or Parquet file; an open file; or "-" for standard input.
        as_of: The day from which expiries count, actual/365; by default the file's latest day of
            trading, or else today.
        roll: As in `ForwardCurve`: each date takes the first contract that expires on or after it.
            False interpolates between them.
        product: The code of the product to read, such as "CL", in a file that has many or names
            none.

    >>> import io
    >>> from jaxprice.tables import read_forwards
    >>> text = "Contract,Settle\\nCLF27,70.25\\nCLG27,69.80\\n"
    >>> curve = read_forwards(io.StringIO(text), as_of="2026-12-01")
    >>> print((365 * curve.times).round(), curve.prices)
    [20. 50.] [70.25 69.8 ]
    """
    return cast(ForwardCurve, futures_in(path, day(as_of), roll, product=product).curve())
