"""Any few contracts as a book of one shape, so that each way compiles a verb once per precision."""

import jax
import numpy as np

import jaxprice as jp
from tests.references.ways import VERBS, case, history

COUNT = 96
# The same as in `case`.
_USUAL = {
    "term": 60 / 252,
    "spot": 100.0,
    "vol": 0.25,
    "rate": 0.05,
    "dividend_yield": 0.01,
    "times": [0.1, 0.35, 0.6, 0.85],
    "amounts": [1.0] * 4,
}


def arguments(name, dtype=np.float64, call=False, **given):
    """`case` with the contracts repeated to fill the book, each with a market of its own."""
    numbers = _USUAL | given
    prices = np.asarray(numbers.pop("history", history()), dtype)
    dates = (np.resize(numbers.pop(x), (COUNT, 4)).astype(dtype) for x in ("times", "amounts"))
    dividends = jp.CashDividends(*dates)
    numbers = {field: np.resize(x, COUNT).astype(dtype) for field, x in numbers.items()}
    return case(name, call=np.resize(call, COUNT), dividends=dividends, history=prices, **numbers)


def run(name, verb, dtype=np.float64, **given):
    """The verb's results as NumPy arrays, for as many contracts as there are strikes."""
    with jax.enable_x64(dtype == np.float64):
        results = VERBS[verb](*arguments(name, dtype, **given))
    assert jax.tree.leaves(results)[0].dtype == dtype
    return jax.tree.map(lambda x: np.asarray(x)[: len(given["strike"])], results)
