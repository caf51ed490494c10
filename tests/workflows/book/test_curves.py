"""Books and chains under curves and on futures."""

import io
import math
import pickle

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import jaxprice as jp
from jaxprice._io.book.market import Defaults
from jaxprice._io.book.rows import book_rows
from jaxprice._io.curves.pillars import Pillars
from jaxprice._workflows.book.machines import fingerprint
from jaxprice.tables import chain_vols, price_book, read_chain

RATES = jp.RateCurve([0.5, 1.0], [0.06, 0.04])
VOLS = jp.VolCurve([0.5, 1.0], [0.3, 0.25])
FUTURES = jp.ForwardCurve([73 / 365, 146 / 365], [70.0, 68.0], roll=True)


def black(forward, strike, variance, interest, call=True):
    kind = ql.Option.Call if call else ql.Option.Put
    return ql.blackFormula(kind, strike, forward, math.sqrt(variance), math.exp(-interest))


def calls(**columns):
    return pd.DataFrame({"style": "european", "type": "call", "strike": 70.0} | columns)


def test_curves_serve_the_rows_that_have_no_number_of_their_own():
    book = calls(term=[0.75, 0.75, 2.0], rate=[None, 0.01, None], vol=[None, None, 0.2])
    found = price_book(book, spot=70.0, vol=VOLS, rate=RATES, dividend_yield=RATES)
    variance = (0.3**2 * 0.5 + 0.25**2) / 2
    expected = [
        black(70, 70, variance, 0.035),
        black(70 * math.exp(0.0075 - 0.035), 70, variance, 0.0075),
        black(70, 70, 0.08, 0.06),
    ]
    np.testing.assert_allclose(found["price"], expected, rtol=1e-12)


def test_each_option_is_on_its_future_and_one_past_the_last_gets_a_status():
    found = price_book(calls(term=["73d", "74d", "147d"]), forward=FUTURES, vol=0.3, rate=0.05)
    terms = np.array([73, 74]) / 365
    expected = [black(f, 70, 0.09 * t, 0.05 * t) for f, t in zip((70, 68), terms, strict=True)]
    np.testing.assert_allclose(found["price"][:2], expected, rtol=1e-12)
    np.testing.assert_allclose(found["rho"][:2], -terms * expected, rtol=1e-12)
    assert found["status"].tolist() == ["ok", "ok", "it is past the last future, 0.4y"]


def test_forwards_that_do_not_roll_are_interpolated():
    forwards = jp.ForwardCurve([0.0, 1.0], [81.0, 64.0])
    found = price_book(calls(term=[0.5]), forward=forwards, vol=0.3, rate=0.05)
    assert found["price"][0] == pytest.approx(black(72, 70, 0.045, 0.025))


def test_a_rows_own_spot_yield_or_dividends_conflict_with_a_forward():
    book = calls(
        term=0.5,
        spot=[70, None, None, None],
        dividend_yield=[None, 0.01, None, 0],
        dividends=["", "", "1m:1", ""],
    )
    assert price_book(book, forward=70.0, vol=0.3, rate=0.05)["status"].tolist() == [
        f"it has {what}, but a forward is given: drop one"
        for what in ("a spot", "a dividend_yield", "cash dividends")
    ] + ["ok"]
    with pytest.raises(ValueError, match="every option has a spot of its own"):
        price_book(book.head(1), forward=70.0, vol=0.3, rate=0.05)
    with pytest.warns(UserWarning, match="the column 'Forward' is not used"):
        price_book(calls(term=0.5, Forward=[71]), forward=70.0, vol=0.3, rate=0.05)


@pytest.mark.parametrize(
    ("given", "error", "said"),
    [
        ({"spot": 70.0}, ValueError, "cannot be used with spot="),
        ({"dividend_yield": RATES}, ValueError, "cannot be used with dividend_yield="),
        ({"dividends": "1m:1"}, ValueError, "cannot be used with dividends="),
        ({"forward": -1.0}, ValueError, "forward must be positive"),
        ({"rate": VOLS}, TypeError, "rate cannot be a VolCurve"),
        ({"rate": jp.RateCurve([1.0], [[0.01], [0.02]])}, ValueError, "rate must be one curve"),
        ({"rate": jp.RateCurve(jnp.array([2.0, 1.0]), 0.1)}, ValueError, "1y is not later than 2y"),
    ],
)
def test_refusals(given, error, said):
    market = {"forward": 70.0, "rate": 0.05} | given
    with pytest.raises(error, match=said):
        price_book(calls(term=[0.5]), vol=0.3, **market)
    with pytest.raises(error, match=said):
        chain_vols(chain({"2027-03-28": 70}), style="european", **market)


@pytest.mark.parametrize(
    ("name", "curve", "expected"),
    [
        ("rate", RATES, [0.06, 0.06, 0.035 / 0.75, 0.03]),
        ("vol", VOLS, [0.3, 0.3, math.sqrt(0.05375 / 0.75), 0.25]),
    ],
)
def test_the_checks_see_a_curve_as_it_is_priced(name, curve, expected):
    np.testing.assert_allclose(Pillars.of(name, curve).at(np.array([0, 0.2, 0.75, 2])), expected)


def test_processes_compare_a_curves_numbers_and_not_its_file():
    def digest(rate, source):
        frame = calls(term=[0.5])
        curve = Pillars("rate", (1.0, 2.0), (0.04, rate), ("1y", "2y"), source=source)
        defaults = Defaults(spot=70.0, vol=0.3, rate=lambda day: curve)
        return fingerprint(
            frame, pickle.loads(pickle.dumps(book_rows(frame, defaults))), defaults, ()
        )

    assert digest(0.05, "here") == digest(0.05, "there") != digest(0.06, "here")


def chain(futures, as_of="2027-01-14", interest=lambda term: 0.05 * term):
    """Calls and puts at a vol of 30%, with the future of each expiry."""
    lines = ["expiry,strike,type,bid,ask,as_of"]
    for expiry, future in futures.items():
        close = pd.Timestamp(expiry) + pd.Timedelta(hours=16 * (":" in as_of))
        term = (close - pd.Timestamp(as_of)) / pd.Timedelta(days=365)
        for kind in "CP":
            price = black(future, 70, 0.09 * term, interest(term), kind == "C")
            lines.append(f"{expiry},70,{kind},{price:.12f},{price:.12f},{as_of}")
    return read_chain(io.StringIO("\n".join(lines)))


def test_a_chain_under_a_rate_curve():
    quotes = chain({"2027-03-28": 70, "2028-01-14": 70}, interest=lambda t: min(0.06 * t, 0.04))
    found = chain_vols(quotes, spot=70.0, rate=RATES, dividend_yield=RATES, style="european")
    np.testing.assert_allclose(found["mid_vol"], 0.3, rtol=1e-9)


def test_a_morning_chain_keeps_the_future_that_expires_with_its_options():
    futures = {"2027-03-28": 70, "2027-06-09": 68, "2027-06-10": 66}
    found = chain_vols(
        chain(futures, "2027-01-14 10:00"), forward=FUTURES, rate=0.05, style="european"
    )
    np.testing.assert_allclose(found["mid_vol"], [0.3] * 4 + [np.nan] * 2, rtol=1e-9)
    np.testing.assert_array_equal(found["spot"], [70, 70, 68, 68, np.nan, np.nan])
    assert found["status"][5] == "it is past the last future, 0.4y"


def test_parity_shows_a_wrong_future_at_any_expiry():
    quotes = chain({"2027-03-28": 70, "2027-06-09": 67.6})
    with pytest.warns(UserWarning, match=r"in 146 days have a future of 68.* about 67\.6"):
        chain_vols(quotes, forward=FUTURES, rate=0.05, style="european")


@pytest.mark.slow
def test_an_average_rolls_and_an_american_keeps_its_future():
    fixings = ";".join(f"{day}d" for day in range(61, 91))
    book = calls(style=["asian", "asian", "american"], term=["90d", "1y", "90d"])
    book["fixings"] = [fixings, fixings, None]
    futures = jp.ForwardCurve([80 / 365, 110 / 365], [70.0, 68.0], roll=True)
    found = price_book(book, forward=futures, vol=0.35, rate=0.04)["price"]
    later = 3.904774 * math.exp(-0.04 * 275 / 365)
    np.testing.assert_allclose(found[:2], [3.904774, later], atol=2e-6)
    # Exercise into the dearer front month would add far more than this.
    assert 0 < found[2] - black(68, 70, 0.35**2 * 90 / 365, 0.04 * 90 / 365) < 0.01
