"""In books, chains and flags, a dividend with an ex-date is paid at the close before it."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest

from jaxprice._dates.clock import Clock
from jaxprice._dates.dividends import common_schedule
from jaxprice._dates.years import by_expiry
from jaxprice._io.book.market import Defaults
from jaxprice._io.book.rows import book_rows
from jaxprice.tables import chain_vols, price_book
from tests.cli import flags
from tests.cli.runner import run
from tests.references.dividends import lognormal_price, quadrature_price

MARKET = {"spot": 100, "vol": 0.25, "rate": 0.04}
# Exercise at tonight's close gains nothing, so the call is a European on the price less 1.5.
OVERNIGHT = lognormal_price(98.5, 100, 1 / 365, 0.25, 0.04, 0.0, True)


@pytest.mark.parametrize(
    ("today", "ex", "expiry", "days"),
    [
        ("2027-03-01", "2027-03-19", "2027-06-18", 17),
        ("2027-03-18", "2027-03-19", "2027-03-19", 0),
        ("2027-03-01", "2027-03-22", "2027-06-18", 18),  # Monday's is paid on Friday.
        ("2027-03-20", "2027-03-22", "2027-06-18", 0),
        ("2027-03-01", "2027-03-19", "2027-03-18", None),  # It goes ex after expiry.
        ("2027-03-01", "2027-03-22", "2027-03-19", None),
        ("2027-03-18", "2027-03-19", "2027-03-18", None),
        ("2027-01-04", "2027-01-19", "2027-01-22", 11),  # Monday is Martin Luther King Day.
        ("2026-11-02", "2026-11-27", "2026-12-18", 23),  # Thursday is Thanksgiving.
        ("2027-03-01", "2027-03-29", "2027-03-25", None),  # Good Friday comes between.
    ],
)
def test_a_cell_and_a_flag_agree_on_when_it_is_paid(today, ex, expiry, days):
    today = datetime.date.fromisoformat(today)
    frame = pd.DataFrame([{"type": "C", "strike": 100, "expiry": expiry, "dividends": f"{ex}:2"}])
    rows = book_rows(frame, Defaults(**MARKET, as_of=today, style="american"))
    term = rows.numbers["term"]
    flag = flags.dividends(f"{ex}:2", today, expiry)
    in_cell = rows.dividends.years[: rows.dividends.length[0]].tolist()
    in_flag = [time for time in np.ravel(flag.times).tolist() if time <= term[0]]
    assert in_cell == in_flag == ([] if days is None else [days / 365])


@pytest.mark.slow
def test_a_call_the_day_before_the_ex_date():
    assert pytest.approx(0.0812, abs=5e-5) == OVERNIGHT
    frame = pd.DataFrame({"type": "C", "strike": [100, 95], "expiry": "2027-03-19"})
    dated = {"as_of": "2027-03-18", "dividends": "2027-03-19:1.5", "style": "american"}
    np.testing.assert_allclose(
        price_book(frame, **MARKET, **dated)["price"], [OVERNIGHT, 5], atol=1e-6
    )
    market = "--spot 100 --vol 25% --rate 4% --as-of 2027-03-18 --dividends 2027-03-19:1.5"
    grid = run(f"grid american {market} --strikes 100 --terms 2027-03-19").frame
    assert grid["price"].item() == pytest.approx(OVERNIGHT, abs=1e-6)
    # A time in years is that of the drop, so the holder may wait for it.
    waiting = price_book(frame[:1], **MARKET, **dated | {"dividends": "1d:1.5"})["price"].item()
    assert waiting == pytest.approx(
        lognormal_price(100, 100, 1 / 365, 0.25, 0.04, 0, True), abs=1e-4
    )


@pytest.mark.slow
def test_in_a_grid_only_the_terms_that_reach_the_ex_date_get_the_dividend():
    market = "--spot 100 --vol 25% --rate 4% --as-of 2027-03-01 --dividends 2027-03-19:1.5"
    grid = run(f"grid european {market} --strikes 100 --terms 2027-03-18,2027-03-19").frame
    contract = {"strike": 100, "call": True, "american": False, "dividend_yield": 0.0}
    expected = [
        lognormal_price(100, 100, 17 / 365, 0.25, 0.04, 0.0, True),
        quadrature_price(**MARKET, **contract, term=18 / 365, time=17 / 365, amount=1.5),
    ]
    np.testing.assert_allclose(grid["price"], expected, atol=1e-4)


@pytest.mark.slow
def test_in_a_chain_the_close_may_be_an_hour_away():
    contract = {"strike": 99, "call": True, "american": True, "dividend_yield": 0.0}
    price = quadrature_price(**MARKET, **contract, term=25 / 8760, time=1 / 8760, amount=1.2)
    chain = pd.DataFrame(
        [{"expiry": "2027-03-19", "strike": 99, "call": True, "bid": price, "ask": price}]
    )
    found = chain_vols(
        chain, rate=0.04, spot=100, as_of="2027-03-18 15:00", dividends="2027-03-19:1.2"
    )
    assert found["mid_vol"].item() == pytest.approx(0.25, abs=2e-3)


@pytest.mark.slow
def test_the_last_close_may_be_before_a_holiday():
    # It has passed, so each is a European on the price less the dividend.
    text = """as_of,dividends,expiry
2027-01-15,2027-01-19:1.5,2027-01-22
2026-11-25,2026-11-27:1.5,2026-11-27
"""
    frame = pd.read_csv(io.StringIO(text)).assign(type="call", strike=100)
    found = price_book(frame, **MARKET, style="american")
    np.testing.assert_allclose(found["price"], [0.7745, 0.2189], atol=1e-4)


@pytest.mark.parametrize("hour", ["10:00", "15:00", "15:59"])
def test_in_a_fit_an_option_that_expires_at_the_last_close_gets_no_dividend(hour):
    clock = Clock.of(datetime.datetime.fromisoformat(f"2027-03-18 {hour}"), None)
    ((time, _),) = common_schedule(clock, [(datetime.date(2027, 3, 19), 1.5)])
    tonight = (pd.Timestamp("2027-03-18 16:00") - pd.Timestamp(f"2027-03-18 {hour}")).seconds
    assert not by_expiry(time, tonight / 3600 / 8760, single=True)
    assert time * 8760 * 3600 == pytest.approx(tonight, abs=1)
