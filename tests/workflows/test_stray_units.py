"""A few quotes in a wrong unit, among prices from Black and Scholes' formula."""

import itertools

import numpy as np
import pandas as pd
import pytest

from jaxprice._io.book.market import Defaults
from jaxprice._io.chain.rows import chain_rows
from jaxprice._workflows.chain.checks import check_market, check_units
from jaxprice.tables import chain_vols
from tests.references.dividends import lognormal_price

DAY = pd.Timestamp("2027-01-14")
CENTS, COINS, SMALL = "in cents, or for 100", "such as coins", "100 times too small"
UNITS = [(100.0, 100, CENTS), (50_000.0, 1 / 50_000, COINS), (2000.0, 0.01, SMALL)]
STRIKES = np.linspace(0.8, 1.2, 9)


def quotes(spot, strikes=STRIKES, days=(64,), outside=False, vol=0.3, skew=0.0):
    rows = []
    for left, share, call in itertools.product(days, strikes, (True, False)):
        # Gatheral and Jacquier's SSVI, with a correlation of -0.7.
        x = skew * np.log(share) / (vol * np.sqrt(left / 365))
        own = vol * np.sqrt((1 - 0.7 * x + np.hypot(x - 0.7, np.sqrt(0.51))) / 2)
        price = lognormal_price(spot, spot * share, left / 365, own, 0.04, 0.0, call)
        if not outside or call == (share > 1):
            expiry = DAY + pd.Timedelta(days=left)
            rows.append((expiry, spot * share, call, 0.99 * price, 1.01 * price, spot, DAY))
    return pd.DataFrame(rows, columns=["expiry", "strike", "call", "bid", "ask", "spot", "as_of"])


def on_ticks(chain):
    tick = np.where(chain["spot"] > 5000, 0.05, 0.01)
    bid, ask = np.floor(chain["bid"] / tick), np.ceil(chain["ask"] / tick)
    return chain.assign(bid=bid * tick, ask=ask * tick)


def scaled(chain, rows, factor):
    factors = np.where(np.isin(chain.index, rows), factor, 1)
    return chain.assign(bid=factors * chain["bid"], ask=factors * chain["ask"])


def statuses(chain, to_fit=False):
    market = Defaults(vol=0.0, rate=0.04)
    read = chain_rows(chain, market, None, None, "european", to_fit)
    (check_units if to_fit else check_market)(read)
    return pd.Series(read.rows.row_errors.reasons)


def assert_found(chain, rows, words, to_fit=False):
    with pytest.warns(UserWarning, match=words):
        found = statuses(chain, to_fit)
    assert found.index[found != "ok"].tolist() == list(rows)
    assert found[found != "ok"].str.contains(words).all()


@pytest.mark.parametrize(("spot", "factor", "words"), UNITS)
@pytest.mark.parametrize("rows", [[1], [0, 9, 12], [10, 12, 14, 16], [1, 3, 5]])
def test_some_rows_among_good_ones(rows, spot, factor, words):
    assert_found(scaled(on_ticks(quotes(spot, skew=0.5)), rows, factor), rows, words)


@pytest.mark.parametrize(("spot", "factor", "words"), UNITS[:2])
@pytest.mark.parametrize("row", range(3))
def test_one_of_three_calls(row, spot, factor, words):
    assert_found(scaled(quotes(spot, [1.2, 1.25, 1.3], outside=True), [row], factor), [row], words)


@pytest.mark.parametrize(("spot", "factor", "words"), UNITS[:2])
@pytest.mark.parametrize("wrong", range(3))
@pytest.mark.parametrize("strikes", [STRIKES, [0.75, 0.8, 1.25, 1.3]])
def test_one_expiry_among_good_ones(strikes, wrong, spot, factor, words):
    chain = quotes(spot, strikes, (64, 78, 92), outside=len(strikes) == 4)
    rows = chain.index[chain["expiry"] == chain["expiry"].unique()[wrong]]
    # An ask with no bid goes with its expiry.
    chain.loc[rows[0], "bid"] = 0
    assert_found(scaled(chain, rows, factor), rows, words, to_fit=wrong == 1)


@pytest.mark.parametrize(("spot", "factor", "words"), UNITS)
@pytest.mark.parametrize(
    ("column", "strikes"), [("Last", [1.3]), ("impliedVolatility", [1.3]), ("mark_iv", [0.75, 1.3])]
)
def test_a_few_quotes_against_the_files_own_columns(column, strikes, spot, factor, words):
    chain = quotes(spot, strikes, outside=True)
    chain[column] = {"Last": 1.2 * chain["bid"], "impliedVolatility": 0.31, "mark_iv": 29}[column]
    assert (statuses(chain) == "ok").all()
    assert_found(scaled(chain, chain.index, factor), chain.index, words)


@pytest.mark.parametrize(
    ("spot", "strikes", "bids", "asks", "words"),
    [
        (100.0, [125, 130], [23.1, 10.2], [24.1, 11.2], CENTS),  # too steep
        (100.0, [130], [10], [12], CENTS),  # whole numbers at a vol of 120%
        (50_000.0, [60_000], [0.0215], [0.023], COINS),  # finer than any tick
        (50_000.0, [70_000], [0.01], [0.02], COINS),
    ],
)
def test_a_few_calls_with_nothing_to_compare_them_with(spot, strikes, bids, asks, words):
    chain = quotes(spot, np.array(strikes) / spot, outside=True).assign(bid=bids, ask=asks)
    assert_found(chain, chain.index, words)


@pytest.mark.parametrize(("factor", "words"), [(100, "in cents"), (1000, "in thousandths")])
def test_one_strike_in_another_unit(factor, words):
    chain = quotes(100.0, days=[400])
    chain.loc[10, "strike"] *= factor
    assert_found(chain, [10], f"strikes look to be {words}")


def test_good_quotes_pass_however_sparse_steep_or_cheap():
    rng = np.random.default_rng(0)
    for spot, vol, skew in [(100.0, 0.2, 1.4), (6000.0, 0.15, 1.0), (20.0, 1.5, -0.5)]:
        chain = quotes(spot, np.linspace(0.6, 1.4, 17), (30, 92, 365), True, vol, skew)
        for size in (3, 10, len(chain)):
            assert (statuses(on_ticks(chain).sample(size, random_state=rng)) == "ok").all()
        assert (statuses(chain) == "ok").all()
    wings = quotes(6000.0, [0.4, 0.45], outside=True).assign(bid=0.05, ask=0.1)
    assert (statuses(wings) == "ok").all()


def test_whole_numbers_at_the_money_and_vols_of_a_few_percent_pass():
    before_earnings = quotes(100.0, [0.999], [1], outside=True).assign(bid=4, ask=5)
    pegged = quotes(7.8, [0.99, 1.02], vol=0.04, outside=True).assign(iv=4.0)
    assert [*statuses(before_earnings), *statuses(pegged)] == ["ok"] * 3


def test_one_stale_last_price_says_nothing_of_the_unit():
    chain = quotes(100.0)
    last = chain["bid"].mask(chain.index == 16, chain["bid"] / 100)
    assert (statuses(chain.assign(last=last)) == "ok").all()


def test_such_a_row_has_no_vol_and_the_rest_keep_theirs():
    with pytest.warns(
        UserWarning, match="for 1 of the 18 contracts, as quotes look to be in cents"
    ):
        found = chain_vols(scaled(quotes(100.0), [16], 100), rate=0.04, style="european")
    assert found.loc[16, ["bid_vol", "mid_vol", "ask_vol", "delta"]].isna().all()
    assert found.loc[16, ["bid_status", "status", "ask_status"]].str.contains(CENTS).all()
    np.testing.assert_allclose(found["mid_vol"].drop(16), 0.3)
