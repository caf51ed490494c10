"""The tables of docs/american.md: `python -m benchmarks.accuracy.american`."""

import jax
import numpy as np

import jaxprice as jp
from jaxprice._methods.optimal_exercise.scheme import Scheme
from tests.references.american import RANGES, Book, mean_of_plain, tree_put, wide_book
from tests.references.standard_book import quantlib_american, standard_book

COUNT = 1000
CHECKED = 30
FINEST = jp.OptimalExercise()._replace(_scheme=Scheme(32, 40, 96, 1e-6, 18.0))
DEFERRED_COUNT = 300
COLUMNS = {
    "`.fast()`": (jp.OptimalExercise.fast(), np.float64),
    "default": (jp.OptimalExercise(), np.float64),
    "`.precise()`": (jp.OptimalExercise.precise(), np.float64),
    "default, float32": (jp.OptimalExercise(), np.float32),
}


def inputs(book: Book, dtype: type = np.float64) -> tuple[jp.American, jp.BlackScholes]:
    """A book's contracts and their markets."""
    fields = {name: values.astype(dtype) for name, values in book.items() if name != "call"}
    strike, term, first = fields.pop("strike"), fields.pop("term"), fields.pop("first_exercise", 0)
    contract = jp.American(strike=strike, term=term, call=book["call"], first_exercise=first)
    return contract, jp.BlackScholes(**fields, dividends=None)


def largest(errors: np.ndarray) -> str:
    """The largest error, which is NaN if any price is."""
    return f"{np.abs(errors).max():.1e}"


def errors(book: Book, reference: np.ndarray) -> list[str]:
    """The largest error in each of `COLUMNS`."""
    return [
        largest(np.asarray(jp.price(*inputs(book, dtype), method)) - reference)
        for method, dtype in COLUMNS.values()
    ]


def row(*cells: str) -> None:
    """Print a line of a Markdown table."""
    print("|", " | ".join(cells), "|", flush=True)


def price_tables() -> None:
    """The standard book against QuantLib, and the wider ranges against a finer scheme."""
    book = standard_book(COUNT, seed=0)
    row("", *COLUMNS)
    row("standard book", *errors(book, quantlib_american(**book)))
    row("range", *COLUMNS, "reference against an outside price")
    for name in RANGES:
        book = wide_book(name, COUNT, seed=0)
        reference = np.asarray(jp.price(*inputs(book), FINEST))
        few = {field: values[:CHECKED] for field, values in book.items()}
        # QuantLib refuses two boundaries, and takes very long over tiny vols.
        by_tree = name in ("yield < rate < 0", "vol under 1%")
        outside = tree_put(few, 16_000) if by_tree else quantlib_american(**few)
        check = f"{largest(outside - reference[:CHECKED])} ({'tree' if by_tree else 'QuantLib'})"
        row(name, *errors(book, reference), check)


def deferred_table() -> None:
    """Americans with a `first_exercise`, against the mean of the plain ones that they become."""
    book = standard_book(DEFERRED_COUNT, seed=0)
    # Squared, so that some dates are days away.
    first = book["term"] * np.random.default_rng(0).uniform(size=DEFERRED_COUNT) ** 2

    def plain(book: Book) -> np.ndarray:
        return np.asarray(jp.price(*inputs(book), jp.OptimalExercise.precise()))

    row("", *COLUMNS)
    reference = mean_of_plain(plain, book, first, 2001)
    row("standard book, deferred", *errors(book | {"first_exercise": first}, reference))


def greek_table() -> None:
    """What float32 costs the Greeks on the standard book."""
    book = standard_book(COUNT, seed=0)
    double, single = (np.array(jp.greeks(*inputs(book, kind))) for kind in (np.float64, np.float32))
    row("", *jp.Greeks._fields[1:])
    row("float32 against float64", *map(largest, (single - double)[1:]))


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    price_tables()
    deferred_table()
    greek_table()
