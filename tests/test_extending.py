"""A new contract or model is one file and one entry, and is then priced in grids and books."""

import io

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
from jaxprice._io.models import MODELS, ModelEntry
from jaxprice._io.styles import FIXINGS, PRICE, STYLES, Argument, Choice, Number, Style
from jaxprice.tables import price_book, read_book
from tests.cli.runner import assert_refused, run
from tests.cli.test_grid import black_scholes
from tests.toys.contract import Capped
from tests.toys.model import DailyVol

VOL = Number("RATE", "0 or more", lambda x: x >= 0, "vol")
CAPPED = Style(
    "capped",
    "tests.toys.contract:Capped",
    (Argument("cap", PRICE, "Capped: the most that it pays.", aliases="maxpayout"),),
)
DAILY = ModelEntry(
    "DailyVol",
    DailyVol,
    (Argument("daily_vol", VOL, "The vol of one trading day."),),
    market=("spot", "rate", "dividend_yield"),
)

MARKET = "--spot 100 --rate 5%"
ANNUAL = 0.0125 * 252**0.5
# The capped payoff is priced on a grid of prices, to its usual error.
ON_A_GRID = 1e-3


@pytest.fixture(autouse=True)
def entries(monkeypatch):
    monkeypatch.setitem(STYLES, CAPPED.name, CAPPED)
    monkeypatch.setitem(MODELS, DAILY.name, DAILY)


def call_spread(strike, term, cap, vol):
    return black_scholes(strike, term, vol=vol) - black_scholes(strike + cap, term, vol=vol)


def test_in_python():
    model = DailyVol(spot=100.0, daily_vol=0.0125, rate=0.05)
    plain = jp.price(jp.European(strike=100.0, term=1.0), model)
    assert plain == pytest.approx(black_scholes(100, 1, vol=ANNUAL), abs=1e-12)
    capped = jp.price(Capped(strike=100.0, term=1.0, cap=15.0), model)
    assert capped == pytest.approx(call_spread(100, 1, 15, ANNUAL), abs=ON_A_GRID)


def test_in_a_grid():
    axes = f"{MARKET} --daily-vol 1.25% --strikes 90,100 --terms 6m,1y"
    plain = run(f"grid european {axes}").frame
    expected = black_scholes(plain.strike, plain.term, vol=ANNUAL)
    np.testing.assert_allclose(plain["price"], expected, atol=1e-12)
    capped = run(f"grid capped {axes} --cap 15").frame
    expected = call_spread(capped.strike, capped.term, 15, ANNUAL)
    np.testing.assert_allclose(capped["price"], expected, atol=ON_A_GRID)
    shown = run(f"grid capped {axes} --cap 15 --table").prose
    assert "Capped calls (cap 15) by FiniteDifference under DailyVol" in shown
    assert "Spot 100, daily_vol 0.0125, rate 5%" in shown


def test_the_help_has_their_flags():
    shown = run("grid --help").prose
    assert "--cap PRICE Capped: the most that it pays." in shown
    assert "--daily-vol RATE The vol of one trading day." in shown


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("capped --spot 100 --vol 20%", "Missing option '--cap'"),
        ("capped --spot 100 --vol 20% --cap -1", "-1 is not positive"),
        ("european --spot 100 --vol 20% --cap 15", "--cap is for capped options"),
        ("european --spot 100 --daily-vol -1%", "-1% must be 0 or more"),
        ("european --spot 100 --daily-vol 1% --vol 20%", "--vol cannot be used with --daily-vol"),
        ("european --spot 100 --daily-vol 1% --dividends 1m:1", "--dividends cannot be used"),
        ("european --daily-vol 1% --history data/wti.csv", "--history cannot be used"),
        ("european --daily-vol 1% --forward 100", "DailyVol takes a spot, and not a forward"),
    ],
)
def test_flags_that_do_not_go_together(words, phrase):
    assert_refused(run(f"grid {words} --rate 5% --strikes 100 --terms 1"), phrase)


def test_in_a_book():
    text = """\
Style,Type,Strike,Term,Vol,Daily vol,Max payout,Model
european,call,100,1,20%,,,ours
european,call,100,1,,1.25%,,ours
Capped,call,90,0.5,,1.25%,15,theirs
Capped,call,100,1,,0.0125,10,
"""
    found = price_book(read_book(io.StringIO(text)), spot=100, rate=0.05)
    plain = black_scholes(100, 1, vol=np.array([0.2, ANNUAL]))
    np.testing.assert_allclose(found["price"][:2], plain, atol=1e-12)
    capped = [call_spread(90, 0.5, 15, ANNUAL), call_spread(100, 1, 10, ANNUAL)]
    np.testing.assert_allclose(found["price"][2:], capped, atol=ON_A_GRID)
    up, down = (black_scholes(100, 1, vol=ANNUAL + move) for move in (1e-5, -1e-5))
    assert found["vega"][1] == pytest.approx((up - down) / 2e-5, rel=1e-6)


@pytest.mark.parametrize(
    ("cells", "status"),
    [
        ({}, "ok"),
        ({"style": "capped"}, "cap is missing"),
        ({"style": "capped", "cap": -1}, "cap -1 must be positive"),
        ({"style": "capped", "cap": "high"}, "cap 'high' is not a number"),
        ({"cap": 15}, "it has cap, but its style is not capped"),
        ({"daily_vol": 25}, "daily_vol 25 looks like a percentage"),
        ({"vol": 0.2}, "DailyVol takes no vol"),
        ({"dividends": "6m:1"}, "DailyVol takes no dividends"),
    ],
)
def test_the_status_of_a_row(cells, status):
    row = {"style": "european", "type": "call", "strike": 100, "term": 1, "daily_vol": 0.01}
    assert status in price_book(pd.DataFrame([row | cells]), spot=100, rate=0.05)["status"][0]


def test_an_argument_may_stand_for_a_market_input(monkeypatch):
    mark = Argument("mark_vol", VOL, "The desk's vol.", keyword="vol")
    entry = ModelEntry("Marked", "jaxprice:Black", (mark,), market=("forward", "rate"))
    monkeypatch.setitem(MODELS, entry.name, entry)
    row = {"style": "european", "type": "call", "strike": 100, "term": 1}
    cells = [{"mark_vol": 0.3}, {}, {"daily_vol": 0.01}, {"daily_vol": 0.01, "mark_vol": 0.3}]
    found = price_book(pd.DataFrame([row | x for x in cells]), forward=100, vol=0.2, rate=0.05)
    expected = black_scholes(100, 1, vol=np.array([0.3, 0.2]), dividend_yield=0.05)
    np.testing.assert_allclose(found["price"][:2], expected, atol=1e-12)
    assert "takes a spot" in found["status"][2]
    assert "no model takes daily_vol and mark_vol" in found["status"][3]
    grid = run("grid european --forward 100 --mark-vol 30% --rate 5% --strikes 100 --terms 1")
    assert grid.frame["price"][0] == pytest.approx(expected[0], abs=1e-12)


def test_a_word_and_a_schedule_with_a_default(monkeypatch):
    def contract(*, strike, term, call, pays, fixings):
        """A European that expires on its last fixing, with the strike doubled if it `pays` so."""
        last = term if isinstance(fixings, int | str) else fixings.max(axis=-1)
        return jp.European(strike=strike * (2 if pays == "on-double" else 1), term=last, call=call)

    pays = Argument("pays", Choice(("plain", "on-double")), "What it pays.", default="plain")
    dates = FIXINGS.parser._replace(count_keyword="")
    style = Style("odd", contract, (pays, FIXINGS._replace(parser=dates, default="continuous")))
    monkeypatch.setitem(STYLES, style.name, style)
    expected = black_scholes(np.array([50, 100, 50, 50]), np.array([1, 1, 0.5, 1]))
    row = {"style": "odd", "type": "call", "strike": 50, "term": 1}
    cells = [{}, {"pays": "On double"}, {"fixings": "3m;6m"}, {"fixings": 4}, {"pays": "twice"}]
    found = price_book(pd.DataFrame([row | x for x in cells]), spot=100, vol=0.2, rate=0.05)
    np.testing.assert_allclose(found["price"][:4], expected, atol=1e-12)
    assert found["status"][4] == "pays 'twice' is not plain or on-double"
    grid = f"grid odd {MARKET} --vol 20% --strikes 50 --terms 1"
    flags = ["", "--pays on-double", "--fixings 3m,6m", "--fixings 4"]
    prices = [run(f"{grid} {own}").frame["price"][0] for own in flags]
    np.testing.assert_allclose(prices, expected, atol=1e-12)
