"""`chain_vols`, which is all that `jaxprice chain` computes."""

import datetime
import io

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
from jaxprice.tables import chain_vols, read_chain
from tests.cli.runner import run
from tests.references.dividends import lognormal_price, quadrature_price

MARKET = {"rate": 0.05, "spot": 100.0, "as_of": "2027-01-04", "style": "european"}
TEXT = "symbol,bid,ask,delta\nXYZ280104C00100000,10.40,10.50,1\nXYZ280104P00090000,0,2.4,2\n"


def quoted(price, **columns):
    own = {"expiry": "2028-01-04", "strike": 100.0, "call": True, "bid": price, "ask": price}
    return pd.DataFrame(own | columns, index=["only"])


def test_it_gives_the_frame_that_the_command_writes():
    chain = read_chain(io.StringIO(TEXT))
    before = chain.copy()
    with pytest.warns(UserWarning, match="delta is in 'model_delta'"):
        found = chain_vols(chain, **MARKET)
    flags = "--rate 5% --spot 100 --as-of 2027-01-04 --style european"
    written = run(f"chain - {flags}", stdin=TEXT.encode()).frame
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(found.to_csv(index=False))), written)
    pd.testing.assert_frame_equal(chain, before)
    assert found["status"].tolist() == ["found", "no bid"]


def test_a_frame_of_ones_own_keeps_its_index_and_reports_progress():
    price, reports = lognormal_price(100, 100, 1, 0.3, 0.05, 0.02, True), []
    chain = quoted(price, spot=100.0, as_of="2027-01-04")
    settings = {"rate": 0.05, "dividend_yield": 0.02, "style": "European"}
    found = chain_vols(chain, **settings, progress=lambda *report: reports.append(report))
    assert found.loc["only", "mid_vol"] == pytest.approx(0.3, abs=1e-12)
    assert reports[-1] == (4, 4)


@pytest.mark.parametrize(
    "as_of",
    [
        datetime.datetime(2027, 1, 4, 10),
        pd.Timestamp("2027-01-04 15:00", tz="UTC"),
        np.datetime64("2027-01-04T10:00"),
        "2027-01-04 10:00",
        "2027-01-04T15:00Z",
    ],
)
def test_a_time_before_the_close_adds_its_hours(as_of):
    found = chain_vols(quoted(10.0), **MARKET | {"as_of": as_of})
    assert found["term"].item() == pytest.approx(1 + 6 / 8760, abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "dividends",
    [
        "2027-03-19:2",
        [(datetime.date(2027, 3, 19), 2.0), ("2026-12-18", 9.0)],
        [(pd.Timestamp("2027-03-19"), 2)],
        [("73d", 2.0)],
        jp.CashDividends(0.2, 2.0),
    ],
)
def test_dividends_in_any_form(dividends):
    terms = {"strike": 100, "term": 1, "call": True, "time": 0.2, "amount": 2.0, "american": False}
    price = quadrature_price(spot=100, vol=0.3, rate=0.05, dividend_yield=0.0, **terms)
    found = chain_vols(quoted(price), **MARKET, dividends=dividends)
    assert found["mid_vol"].item() == pytest.approx(0.3, abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "error", "phrase"),
    [
        ({"chain": "chain.csv"}, TypeError, "read a file with read_chain"),
        ({"chain": pd.DataFrame({"bid": [1]})}, ValueError, "no expiry or strike or call or ask"),
        ({"chain": quoted(10.0).iloc[:0]}, ValueError, "has no rows"),
        ({"chain": quoted(10.0, x=1).rename(columns={"x": "bid"})}, ValueError, "two columns"),
        ({"rate": None}, ValueError, "no column of rates; give one with rate="),
        ({"as_of": "10:00"}, ValueError, "as_of must be a date"),
        ({"spot": None}, ValueError, "give it with spot="),
        ({"spot": -1.0}, ValueError, "spot must be positive"),
        ({"as_of": None}, ValueError, "give it with as_of="),
        ({"as_of": "soon"}, ValueError, "as_of must be a date"),
        ({"rate": np.nan}, ValueError, "rate must be a finite number"),
        ({"rate": [0.01, 0.02]}, ValueError, "rate must be one number"),
        ({"style": "asian"}, ValueError, "european or american"),
        ({"dividends": 0.02}, TypeError, "a yield goes in dividend_yield"),
        ({"dividends": [(0.5, -1.0)]}, ValueError, "amount must be finite and not negative"),
    ],
)
def test_bad_arguments_are_named(changes, error, phrase):
    with pytest.raises(error, match=phrase):
        chain_vols(**{"chain": quoted(10.0)} | MARKET | changes)


def test_a_rate_that_looks_like_a_percentage_is_warned_of_unless_a_flag_said_so():
    with pytest.warns(UserWarning, match="rate=0.3 is taken as 30%"):
        chain_vols(quoted(30.0), **MARKET | {"rate": 0.3})
    flags = "--rate 30% --spot 100 --as-of 2027-01-04 --style european"
    assert "taken as" not in run(f"chain - {flags}", stdin=TEXT.encode()).err
