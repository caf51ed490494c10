"""A file of implied vols by term or expiry."""

import datetime

from ..cells import Source
from .headings import CurveSpec
from .layout import errors_naming, read_cells, require_one_curve, warn_about
from .pillars import Pillars
from .times import is_term, read_times, usable_rows
from .units import Sizes, as_decimals

_NAMES = r"(?!.*\b(?:forward|fwd|local|change|chg|est)\b).*\b(?:i?vols?|volatilit\w+|iv|sigma)\b.*"
_SPEC = CurveSpec(
    "'term,vol (%)' or 'expiry,vol (%)'", {"vols": _NAMES}, {"unit": "units?"}, is_term
)
_SIZES = Sizes(usual=(-1.5, 1.5), possible=(-5.0, 5.0))


def vols_in(source: Source, as_of: datetime.date | None) -> Pillars:
    """The implied vol to each date of a file."""
    with errors_naming(source):
        cells = read_cells(source, _SPEC, as_of)
        require_one_curve(cells)
        read, unit = as_decimals(cells, _SIZES)
        if unit == "percentages":
            warn_about(
                cells.table, "the vols are taken as percentages; (%) in their heading says so"
            )
        times = read_times(cells, as_of)
        rows = usable_rows(cells, times, read, futures=False)
        origin = f"{f'of {cells.day} ' * bool(cells.day)}in {cells.table.raw.name}"
        return times.pillars("vol", rows, read.values[rows], cells, source=origin)
