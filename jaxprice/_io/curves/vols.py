"""A file of implied vols by term or expiry."""

import datetime

from ..cells import Source
from .headings import Wanted
from .layout import naming, read_cells, tell
from .pillars import Pillars
from .several import require_one_curve
from .shares import Sizes, as_decimals
from .times import is_term, read_times, usable_rows

_NAMES = r"(?!.*\b(?:forward|fwd|local|change|chg|est)\b).*\b(?:i?vols?|volatilit\w+|iv|sigma)\b.*"
_WANTED = Wanted(
    "'term,vol (%)' or 'expiry,vol (%)'", {"vols": _NAMES}, {"unit": "units?"}, is_term
)
_SIZES = Sizes(usual=(-1.5, 1.5), possible=(-5.0, 5.0))


def vols_in(source: Source, as_of: datetime.date | None) -> Pillars:
    """The implied vol to each date of a file."""
    with naming(source):
        cells = read_cells(source, _WANTED, as_of)
        require_one_curve(cells)
        read, unit = as_decimals(cells, _SIZES)
        if unit == "percentages":
            tell(cells.table, "the vols are taken as percentages; (%) in their heading says so")
        times = read_times(cells, as_of)
        rows = usable_rows(cells, times, read, futures=False)
        return Pillars(
            "vol",
            tuple(times.years[rows].tolist()),
            tuple(read.values[rows].tolist()),
            tuple(times.labels[rows]),
            day=cells.day,
            dated=times.dated or cells.day is not None,
            source=f"{f'of {cells.day} ' * bool(cells.day)}in {cells.table.raw.name}",
        )
