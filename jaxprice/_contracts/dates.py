"""A contract's own dates, as they are given."""

from typing import Any

import numpy as np

from .._dates.years import by_expiry
from .._runtime.inputs import Numbers, host_numbers, on_host, require

# Lists of dates are padded to at least this many.
MIN_PADDED = 8


def stacked(name: str, schedules: Any) -> tuple[Any, np.ndarray | None]:
    """Lists of different lengths as one array, and their lengths; anything else as it is."""
    if not isinstance(schedules, list | tuple) or not on_host(schedules):
        return schedules, None
    if not all(np.ndim(row) == 1 for row in schedules) or len({len(row) for row in schedules}) < 2:
        return schedules, None
    rows = [host_numbers(name, row) for row in schedules]
    lengths = np.array([len(row) for row in rows], np.result_type(*rows))
    return np.stack([np.pad(row, (0, int(lengths.max()) - len(row))) for row in rows]), lengths


def require_by_expiry(name: str, times: Numbers, term: Numbers, wanted: str) -> None:
    """Refuse any of `times`, along a last axis, that is known on the host to be after `term`."""
    if on_host((times, term)):
        values, ends = host_numbers(name, times), host_numbers("term", term)
        require(name, values, by_expiry(values, ends[..., None], single=True), wanted)
