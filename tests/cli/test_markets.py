"""--fit, --chain, --market and --save-market. The chain is European, which is quick to compile."""

import dataclasses
import io
import json

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
from data import make_chain as truth
from jaxprice import plots
from jaxprice.tables import read_market, save_market
from tests.cli.runner import assert_refused, run
from tests.references.dividends import lognormal_price
from tests.workflows.fit.chains import fitted, text

GRID = "grid european --strikes 90:110:10 --terms 2027-02-19,9m"


@pytest.fixture
def chain(tmp_path):
    path = tmp_path / "chain.csv"
    pd.read_csv(io.StringIO(text())).assign(style="european").to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def fit():
    return fitted()


@pytest.fixture
def market(fit, tmp_path):
    save_market(fit, tmp_path / "saved.json")
    return tmp_path / "saved.json"


def test_chain_adds_the_fit_to_each_row_and_reports_each_expiry(chain, fit):
    piped, shown = (run("chain --rate 4% --fit", chain, terminal=x) for x in (False, True))
    for name in ("model_price", "fitted_vol", "mid_vol"):
        np.testing.assert_allclose(piped.frame[name], fit.quotes[name], rtol=1e-6)
    last = fit.expiries.iloc[-1]
    line = (
        f"2028-01-21 382.0 {last.forward:.3f} {last.implied_yield:.2%} {last.atm_vol:.2%} 21 100.0%"
    )
    assert line in shown.prose
    assert line in " ".join(piped.err.split())
    assert "120 of 120 two-sided quotes" in piped.err


def test_the_picture_has_the_fitted_smiles(chain, fit, tmp_path):
    assert run("chain --rate 4% --fit --plot", tmp_path / "smiles.svg", chain).status == 0
    assert "Fitted" in (tmp_path / "smiles.svg").read_text()
    (line,) = (x for x in plots.smiles(fit.quotes).axes[3].lines if x.get_label() == "Fitted")
    strikes, vols = map(np.asarray, line.get_data())
    np.testing.assert_allclose(vols, 100 * truth.vol(strikes, truth.TERMS[3]), atol=0.3)


def test_a_grid_from_a_chain_has_the_true_prices_and_a_saved_market_every_digit(chain, tmp_path):
    path, other = tmp_path / "market.json", tmp_path / "other.json"
    direct = run(f"{GRID} --greeks --rate 4% --chain", chain, "--save-market", path)
    days = np.where(direct.frame["term"] < 0.5, 46, 274)
    true = [
        truth.value(strike, int(day), True, False)
        for strike, day in zip(direct.frame["strike"], days, strict=True)
    ]
    np.testing.assert_allclose(direct.frame["price"], true, atol=0.03)
    np.testing.assert_allclose(
        direct.frame["vol"], truth.vol(direct.frame["strike"], days / 365), atol=1e-3
    )
    assert "warning" not in direct.err
    assert run(f"{GRID} --greeks --market", path).out == direct.out
    assert run("chain --rate 4% --save-market", other, chain).status == 0
    assert other.read_text() == path.read_text()


def test_python_gets_every_digit_too(fit, market):
    calls = jp.European(strike=np.array([[90.0], [110.0]]), term=[0.1, 0.7, 2.0])
    assert jp.price(calls, read_market(market)).tolist() == jp.price(calls, fit.market).tolist()


@pytest.mark.slow
def test_the_readmes_command_gives_americans_and_their_greeks():
    found = run(
        "grid american --put --chain data/chain.csv --rate 4% --strikes 90:110:10 --greeks",
        "--terms=61d,200d",
    ).frame
    true = [truth.value(row.strike, round(row.term * 365), False) for row in found.itertuples()]
    np.testing.assert_allclose(found["price"], true, atol=0.03)
    assert found["delta"].between(-1, 0).all()


def test_strikes_and_terms_beyond_the_quotes_get_a_warning(market):
    lines = run("grid european --strikes 60,100 --terms 1w,1m,1y,2y --market", market).err
    assert "2 of 8 contracts, with terms beyond the last expiry quoted, 1.05y" in lines
    assert "2 of 8 contracts, with terms before the first expiry quoted, 18d" in lines
    assert "2 of 8 contracts, with strikes beyond the quotes, such as 60 at 7d (84 to 112)" in lines


BOOK = b"""symbol,quantity,as_of
XYZ270617P00095000,1,
XYZ270617P00040000,1,
ABC270618P00095000,1,
XYZ270617P00095000,1,2027-01-05
"""


def test_a_book_counts_from_the_markets_day_and_keeps_to_its_underlying(chain, tmp_path):
    path = tmp_path / "market.json"
    direct = run(
        "book - --style european --rate 4% --chain", chain, "--save-market", path, stdin=BOOK
    )
    rows = pd.read_csv(io.StringIO(direct.out))
    assert rows["price"][0] == pytest.approx(truth.value(95.0, 164, False, False), abs=0.02)
    assert rows["status"][2:].tolist() == [
        "it is on ABC, but the market is for XYZ: give it a spot and a vol",
        "its as_of is 2027-01-05, but the market is for 2027-01-04",
    ]
    assert "1 of 2 contracts, with strikes beyond the quotes, such as 40" in direct.err
    assert run("book - --style european --market", path, stdin=BOOK)[:2] == (1, direct.out)


def test_another_underlying_takes_only_the_rate(market):
    book = b"""symbol,quantity,last,vol
ABC,100,100,
ABC280104C00100000,1,,20%
DEF,100,,
XYZ,100,97,
"""
    _, out, err = run("book - --style european --market", market, stdin=book)
    rows = pd.read_csv(io.StringIO(out))
    assert "Dates count from the market's day, 2027-01-04" in err
    call = lognormal_price(100, 100, 1, 0.2, 0.04, 0.0, True)
    np.testing.assert_allclose(rows["price"], [100, call, np.nan, 100])


def test_a_fit_is_saved_with_the_market_that_it_now_has(fit, tmp_path):
    moved = dataclasses.replace(fit, market=jp.BlackScholes(spot=5.0, vol=0.1, rate=0.0))
    save_market(moved, tmp_path / "moved.json")
    saved = json.loads((tmp_path / "moved.json").read_text())
    assert [saved[key] for key in ("spot", "vol", "underlying")] == [5, 0.1, "XYZ"]


def test_dates_count_from_the_time_of_the_quotes(chain, tmp_path):
    path = tmp_path / "market.json"
    pd.read_csv(chain).assign(quote_date="2027-01-04 10:00").to_csv(chain, index=False)
    quotes = run("chain --rate 4% --save-market", path, chain).frame.set_index("symbol")
    assert json.loads(path.read_text())["hours_to_close"] == 6
    own = quotes.loc["XYZ270122C00100000"]
    grid = run("grid european --strikes 100 --terms 2027-01-22 --market", path).frame
    book = run(
        "book - --style european --market", path, stdin=f"symbol\n{own.name}\n".encode()
    ).frame
    assert grid["term"][0] == pytest.approx(18.25 / 365)
    assert [grid["price"][0], book["price"][0]] == pytest.approx([own["model_price"]] * 2)


@pytest.mark.parametrize(
    ("command", "words"),
    [
        (f"{GRID} --chain CHAIN", "--chain needs --rate"),
        (f"{GRID} --chain CHAIN --rate 4% --vol 20%", "--vol cannot be used with --chain"),
        (f"{GRID} --market MARKET --rate 4%", "--rate cannot be used with --market"),
        (f"{GRID} --market MARKET --spot 99", "--spot cannot be used with --market"),
        (f"{GRID} --market MARKET --as-of 2027-01-05", "--market is of 2027-01-04"),
        (f"{GRID} --market MARKET -o MARKET", "would overwrite the input"),
        (f"{GRID} --market CHAIN", "not JSON"),
        (f"{GRID} --spot 1 --vol 1% --rate 0 --save-market new.json", "needs --chain"),
        ("book - --chain - --rate 4%", "only one file can come from standard input"),
        ("book CHAIN --chain CHAIN --rate 4% --coordinator 127.0.0.1:1", "--save-market"),
        ("chain CHAIN --rate 4% --fit --forward 100", "takes no --forward"),
        ("chain CHAIN --rate 4% --save-market market.csv", "end it in .json"),
        ("chain CHAIN --rate 4% --save-market MARKET -o MARKET", "are the same file"),
    ],
)
def test_what_does_not_go_together_is_refused(command, words, chain, market):
    assert_refused(run(command.replace("CHAIN", str(chain)).replace("MARKET", str(market))), words)
