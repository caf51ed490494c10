"""One side of the race with the release: a script, so that either source can be on the path."""

import json
import sys
import time

import jax
import numpy as np

import jaxprice as jp

_ROUNDS = 7


def main(root: str, way: str) -> None:
    """Print the median seconds for a contract, the first call's, and the prices."""
    jax.config.update("jax_enable_x64", True)
    sys.path.append(root)
    from tests.references.dividend_book import dividend_book

    methods = {
        "default": lambda: None,
        "fast": lambda: jp.FiniteDifference.fast(),
        "reference": lambda: jp.DividendGrid(steps=400),
    }
    arguments, times = (*dividend_book(), methods[way]()), []
    for _ in range(1 if way == "reference" else 1 + _ROUNDS):
        start = time.perf_counter()
        prices = np.asarray(jp.price(*arguments))
        times.append(time.perf_counter() - start)
    print(json.dumps([np.median(times[1:] or times) / prices.size, times[0], prices.tolist()]))


if __name__ == "__main__":
    main(*sys.argv[1:])
