"""Each main workload in float64 and in float32, taking turns in one process."""

from typing import Any

import jax
import numpy as np

from . import works
from .race import in_turns, largest


def both(name: str) -> dict[str, Any]:
    """Seconds for a contract in each precision, and float32's error.

    That of a price is against float64's, and so includes the rounding of the inputs. Both
    precisions invert float64's prices, and the error is against the vol that was priced.
    """
    work = works.WORKS[name]
    quotes = works.quotes_for(work)
    double = works.prepared(work, quotes)
    with jax.enable_x64(False):
        single = jax.enable_x64(False)(works.prepared(work, quotes))
    right, found = np.asarray(double()), np.asarray(single())
    assert (right.dtype, found.dtype) == (np.float64, np.float32)
    times = [taken / right.size for taken in in_turns([double, single])]
    return {"seconds": times, "error": quotes.error(found) if quotes else largest(found, right)}
