"""Python, books and flags agree on what is on or before expiry."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
from jaxprice._io.book.market import Defaults
from jaxprice._io.book.rows import book_rows
from tests.cli import flags

MARKET = Defaults(spot=100.0, vol=0.2, rate=0.05)


def row(term, **cells):
    return book_rows(pd.DataFrame([{"type": "put", "strike": 100, "term": term} | cells]), MARKET)


def accepted(make):
    try:
        make()
    except ValueError:
        return False
    return True


@pytest.mark.parametrize("term", [0.01, 1.0, 8.0])
@pytest.mark.parametrize(
    ("late", "counts"), [(0, True), (1e-12, True), (9e-7, True), (2e-6, False)]
)
def test_a_fixing(term, late, counts):
    time = term * (1 + late)
    traced = jp.Asian(strike=100.0, term=term, fixings=jnp.array([time]))
    answers = [
        accepted(lambda: jp.Asian(strike=100.0, term=term, fixings=[time])),
        traced._sanitised()[1],
        row(term, style="asian", fixings=f"{time!r}y").row_errors.clear[0],
        accepted(lambda: flags.fixings(f"{term}y", f"{time!r}y")),
        accepted(lambda: flags.fixings(f"{term}y", "2", time)),
    ]
    assert answers == [counts] * 5


@pytest.mark.parametrize("term", [0.01, 1.0, 8.0])
@pytest.mark.parametrize(("late", "counts"), [(0, True), (9.9e-10, True), (1e-9, False)])
def test_a_dividend(term, late, counts):
    assert jp.CashDividends(term + late, 1.0)._any_ahead(np.array(term)) == counts
    assert row(term, style="european", dividends=f"{term + late!r}:1").dividends.length == counts


def test_a_term_cut_off_at_nine_decimals_keeps_its_last_dividend():
    assert row(0.166666666, style="european", dividends="2m:5").dividends.length == 1
