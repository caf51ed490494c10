"""The exercise region against prices, closed forms and its known limits."""

import numpy as np
import pytest

import jaxprice as jp
from tests.methods.american_helpers import boundary, from_rows, intrinsic, joined, mirrored, price
from tests.references.american import RANGES, wide_book
from tests.references.standard_book import quantlib_american

NEVER = (np.inf, np.inf)


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ((0, 0.2, 0.05, 0.02, False), (0, 100)),
        ((0, 0.2, 0.02, 0.05, False), (0, 40)),
        ((0, 0.2, 0.05, 0.02, True), (250, np.inf)),
        ((0, 0.2, -0.01, -0.04, False), (25, 100)),
        ((0, 0.2, -0.04, -0.01, True), (100, 400)),
        ((1, 0, 0.02, 0.05, False), (0, 40)),
        ((1, 0.2, 0.05, 0, True), NEVER),
        ((1, 0.2, -0.01, 0, False), (0, 0)),
        ((5, 0.3, -0.005, -0.01, False), (0, 0)),
        ((5, 0.3, -0.01, -0.005, True), NEVER),
        # Perpetual: strike · β / (β - 1), where β is -2.5, and then -19 and -0.25.
        ((500, 0.2, 0.05, 0, False), (0, 100 * 2.5 / 3.5)),
        ((200, 0.05, -0.0059375, -0.03125, False), (20, 95)),
        # Centuries of negative rates magnify errors too much.
        ((500, 0.05, -0.01125, -0.025, False), (np.nan, np.nan)),
        ((2000, 0.1, -0.015, -0.04, False), (np.nan, np.nan)),
    ],
)
@pytest.mark.slow
def test_limits(row, expected):
    found = boundary(from_rows([(100, 100, *row)]))
    np.testing.assert_allclose(np.ravel(found), expected, rtol=1e-4)


def test_quantlib_exercises_just_inside_and_holds_just_outside():
    book = from_rows([(1, 100, 1, 0.2, 0.05, 0, False), (1, 100, 2, 0.4, 0.03, 0.06, True)])
    lower, upper = boundary(book)
    level, outward = np.array([upper[0], lower[1]]), np.array([1e-3, -1e-3])
    for sign, held in [(1, True), (-1, False)]:
        moved = book | {"spot": level * (1 + sign * outward)}
        assert ((quantlib_american(**moved) - intrinsic(moved) > 1e-5) == held).all()


def test_the_price_is_intrinsic_in_the_region():
    puts = joined(wide_book(name, 100, seed=8) for name in RANGES)
    book = joined([puts, mirrored(puts)])
    lower, upper = boundary(book)
    inside = (lower <= book["spot"]) & (book["spot"] <= upper)
    clear = (book["spot"] > 1.01 * upper) | (book["spot"] < 0.99 * lower)
    above = price(book) - intrinsic(book)
    assert inside.sum() > 100
    assert (above[inside] == 0).all()
    assert (above[clear & (intrinsic(book) > 0)] > 0).all()


def test_two_boundaries_close_in_until_they_meet():
    terms = np.linspace(0.01, 3, 200)
    lower, upper = boundary(from_rows((100, 100, t, 0.2, -0.02, -0.04, False) for t in terms))
    count = np.count_nonzero(upper)
    assert 0 < count < 200
    assert not upper[count:].any()
    assert (np.diff(lower[:count]) > 0).all()
    assert (np.diff(upper[:count]) < 0).all()
    assert 0 <= upper[count - 1] - lower[count - 1] < 0.5


def test_what_has_no_boundary_is_refused():
    market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    paying = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05, dividends=jp.CashDividends(0.5, 1.0))
    put = jp.American(strike=100.0, term=1.0, call=False)
    with pytest.raises(TypeError, match="needs an American"):
        jp.exercise_boundary(jp.European(strike=100.0, term=1.0), market)
    with pytest.raises(TypeError, match=r"not Bermudan under BlackScholes with cash dividends$"):
        jp.exercise_boundary(jp.Bermudan(100.0, term=1.0, exercise_times=[0.5]), paying)
    with pytest.raises(TypeError, match="use OptimalExercise"):
        jp.exercise_boundary(put, market, jp.PredictedExercise())
