"""Styles, settlement times, adjusted roots and units, against Black and Scholes' formula."""

import io
import itertools

import numpy as np
import pandas as pd
import pytest

from jaxprice.tables import chain_vols, read_chain
from tests.cli.runner import run
from tests.references.dividends import lognormal_price

MARKET = {"rate": 0.04, "spot": 100.0, "as_of": "2027-01-14", "style": "european"}


def read(text):
    return read_chain(io.StringIO(text))


def at_the_money(hours, call=True):
    return lognormal_price(100, 100, hours / 8760, 0.15, 0.04, 0.0, call)


def smile(spot=100.0, calls=(True, False)):
    rows = []
    for strike, call in itertools.product(spot * np.linspace(0.8, 1.2, 9), calls):
        price = lognormal_price(spot, strike, 64 / 365, 0.3, 0.04, 0.0, call)
        rows.append(("2027-03-19", strike, call, 0.99 * price, 1.01 * price))
    return pd.DataFrame(rows, columns=["expiry", "strike", "call", "bid", "ask"])


@pytest.mark.parametrize(
    ("root", "hours"),
    [
        *[(root, 18.5) for root in ("SPX", "NDX", "RUT", "DJX")],
        *[(root, 25) for root in ("SPXW", "NDXP", "RUTW", "XSP")],
    ],
)
def test_index_options_are_european_and_expire_when_they_settle(root, hours):
    price = at_the_money(hours, call=False)
    chain = read(f"symbol,bid,ask\n{root}270319P00100000,{price},{price}\n")
    with pytest.warns(UserWarning, match=f"'{root}' index options are taken to be European"):
        found = chain_vols(chain, rate=0.04, spot=100, as_of="2027-03-18 15:00")
    assert found["mid_vol"].item() == pytest.approx(0.15, abs=1e-9)


@pytest.mark.parametrize("root", ["VIX", "VIXW"])
def test_vix_options_settle_at_the_open_and_are_not_on_the_index(root):
    chain = read(f"symbol,bid,ask\n{root}270317C00100000,5,6\n")
    with pytest.warns(UserWarning, match="VIX options are on the future"):
        assert chain_vols(chain, **MARKET)["term"].item() == pytest.approx((62 * 24 - 6.5) / 8760)


def test_with_only_an_underlying_the_third_friday_settles_at_the_open():
    text = "underlying,expiry,type,strike,bid,ask\n"
    text += "^SPX,2027-03-19,C,100,3,4\n^SPX,2027-03-12,C,100,3,4\n"
    with pytest.warns(UserWarning, match="third Friday are taken to settle at the open"):
        found = chain_vols(read(text), **MARKET)
    np.testing.assert_allclose(found["term"] * 8760, [64 * 24 - 6.5, 57 * 24])
    stated = chain_vols(read(text).assign(am_settlement=[0, 1]), **MARKET)
    np.testing.assert_allclose(stated["term"] * 8760, [64 * 24, 57 * 24 - 6.5])


def test_a_saturday_in_a_symbol_gives_way_to_the_column_and_to_the_friday():
    dated = read("symbol,expiry,bid,ask\nXYZ110122C00100000,2011-01-21,1,2\n")
    assert dated["expiry"][0] == pd.Timestamp("2011-01-21")
    for chain in (dated, read("symbol,bid,ask\nXYZ110122C00100000,1,2\n")):
        found = chain_vols(chain, **MARKET | {"as_of": "2011-01-18"})
        assert found["term"].item() == pytest.approx(3 / 365)


@pytest.mark.parametrize("column", ["style", "Exercise Style", "exerciseType"])
def test_a_column_of_styles_is_used_unless_a_style_is_given(column):
    price = lognormal_price(100, 120, 1, 0.2, 0.04, 0.0, False)
    text = f"expiry,type,strike,bid,ask,{column}\n2028-01-14,P,120,{price},{price},E\n"
    found = chain_vols(read(f"{text}2028-01-14,P,120,21,22,Bermudan\n"), **MARKET | {"style": None})
    assert found["mid_vol"][0] == pytest.approx(0.2, abs=1e-9)
    assert "style 'Bermudan' is not" in found["status"][1]
    with pytest.warns(UserWarning, match="are American, but they are taken to be European"):
        assert chain_vols(read(text.replace(",E\n", ",A\n")), **MARKET)["mid_vol"][
            0
        ] == pytest.approx(0.2)


@pytest.mark.parametrize(
    ("columns", "plain", "adjusted"),
    [
        ("symbol", "XYZ270319C00100000", "XYZ1270319C00100000"),
        ("symbol", "XYZ   270319C00100000", "XYZ2  270319C00100000"),
        ("description", "XYZ 03/19/2027 100.00 C", "XYZ1 03/19/2027 100.00 C"),
        ("root", "XYZ", "XYZ1"),
        ("ss_flag", "0", "1"),
    ],
)
def test_an_adjusted_contract_has_no_vol(columns, plain, adjusted):
    lines = "".join(f"{cell},2027-03-19,C,100,4,5\n" for cell in (plain, adjusted))
    found = chain_vols(read(f"{columns},expiry,type,strike,bid,ask\n{lines}"), **MARKET)
    assert found["status"].str.partition(":")[0].tolist() == ["found", "adjusted contract"]
    assert found.loc[1, ["bid_vol", "mid_vol", "ask_vol", "delta"]].isna().all()


def test_crypto_options_expire_at_eight_in_utc_and_are_quoted_in_coins():
    price = lognormal_price(50_000, 52_000, 30 / 8760, 0.6, 0.0, 0.0, True)
    text = "instrument_name,timestamp,bid,ask\n"
    text += f"BTC-17JAN27-52000-C,2027-01-16T02:00Z,{price / 50_000},1\n"
    with pytest.warns(UserWarning, match="in coins, and are multiplied"):
        found = chain_vols(read(text), rate=0.0, spot=50_000, style="european")
    assert found.loc[0, ["bid", "bid_vol"]].tolist() == pytest.approx([price, 0.6])


@pytest.mark.parametrize(
    ("strikes", "expected"), [((95000, 2500), (95, 2.5)), ((95, 100), (95, 100))]
)
def test_strikes_that_were_already_divided_are_not_divided_again(strikes, expected):
    lines = "".join(f"2027-03-19,C,{strike},1.5,1.7\n" for strike in strikes)
    chain = read(f"exdate,cp_flag,strike_price,best_bid,best_offer\n{lines}")
    assert tuple(chain["strike"]) == expected
    index = read("exdate,cp_flag,strike_price,best_bid,best_offer\n2027-03-19,P,4000,50,51\n")
    assert index["strike"][0] == 4000


def test_a_symbol_shows_that_strikes_are_in_thousandths():
    outcome = run(
        "chain - --rate 4% --spot 100 --as-of 2027-01-14 --style european",
        stdin=b"symbol,strike,bid,ask\nXYZ270319C00095000,95000,7,8\n",
    )
    assert (outcome.frame["strike"][0], "divided by 1,000" in outcome.err) == (95, True)


@pytest.mark.parametrize("calls", [(True, False), (True,), (False,)])
@pytest.mark.parametrize(
    ("strikes", "quotes", "spot", "cause"),
    [
        (1000, 1, 1, "strikes look to be in thousandths"),
        (100, 1, 1, "strikes look to be in cents"),
        (1, 100, 1, "quotes look to be in cents"),
        (1, 1 / 3000, 1, "such as coins"),
        (1, 1, 100, "the spot looks to be in cents"),
    ],
)
def test_units_that_do_not_fit_are_named_and_give_no_vol(calls, strikes, quotes, spot, cause):
    chain = smile(3000.0, calls)
    chain[["strike", "bid", "ask"]] *= [strikes, quotes, quotes]
    with pytest.warns(UserWarning, match=cause):
        found = chain_vols(chain, **MARKET | {"spot": 3000.0 * spot})
    assert found["status"].str.contains(cause).all()
    assert found[["bid_vol", "mid_vol", "ask_vol"]].isna().all(axis=None)


@pytest.mark.parametrize("spot", [10.0, 96.0, 104.0, 200.0])
def test_a_spot_that_parity_does_not_bear_out_is_warned_of(spot):
    with pytest.warns(
        UserWarning, match=f"spot is {spot:g}, but put-call parity implies about 100,"
    ):
        chain_vols(smile(), **MARKET | {"spot": spot})


def test_a_chain_that_fits_has_no_warning_and_one_of_calls_alone_is_checked_too():
    np.testing.assert_allclose(chain_vols(smile(), **MARKET)["mid_vol"], 0.3)
    with pytest.warns(UserWarning, match="many quotes are out of reach"):
        chain_vols(smile(calls=[True]), **MARKET | {"spot": 200})


@pytest.mark.parametrize("vol", [0.007, 9.0])
def test_a_vol_that_no_market_has_is_not_simply_found(vol):
    chain = smile()
    chain.loc[8, ["bid", "ask"]] = lognormal_price(100, 100, 64 / 365, vol, 0.04, 0.0, True)
    found = chain_vols(chain, **MARKET)
    assert set(found.loc[8, ["bid_status", "status", "ask_status"]]) == {"implausible vol"}
    assert found["mid_vol"][8] == pytest.approx(vol)
    assert (found["status"].drop(8) == "found").all()


def test_one_spot_for_two_underlyings_is_warned_of():
    text = "symbol,bid,ask\nXYZ270319C00100000,4,5\nABC270319C00100000,4,5\n"
    with pytest.warns(UserWarning, match="several underlyings, 'ABC', 'XYZ'"):
        chain_vols(read(text), **MARKET)


def test_a_title_names_the_index_and_each_heading_its_settlement_and_deliverable():
    section = "19 MAR 27  (64)  {}\nType,Strike,Bid,Ask\nC,100,4,5\n"
    sections = map(section.format, ["100 [AM]", "100 (Weeklys)", "50/100 (US$ 12.5)"])
    with pytest.warns(UserWarning, match="'SPX' index options are taken to be European"):
        found = chain_vols(read("Quotes for SPX\n" + "".join(sections)), **MARKET | {"style": None})
    np.testing.assert_allclose(found["term"][:2] * 8760, [64 * 24 - 6.5, 64 * 24])
    assert found["status"][2].startswith("adjusted contract")


@pytest.mark.parametrize(
    ("names", "cells"), [("type", "European Put"), ("Kind of,cp", "European,P")]
)
def test_a_style_is_known_by_its_words(names, cells):
    chain = read(f"expiry,strike,bid,ask,{names}\n2027-03-19,100,4,5,{cells}\n")
    assert chain_vols(chain, **MARKET | {"style": None}).attrs["styles"] == ["european"]


@pytest.mark.parametrize(("scale", "words"), [(1 / 50_000, "such as coins"), (100, "in cents")])
def test_quotes_out_of_the_money_alone_still_show_a_wrong_unit(scale, words):
    chain = smile(50_000.0, [True]).tail(2)
    chain[["bid", "ask"]] *= scale * 0.3
    with pytest.warns(UserWarning, match=words):
        chain_vols(chain, **MARKET | {"spot": 50_000})


def test_cheap_quotes_in_dollars_are_not_taken_for_coins():
    for head, symbol in [
        ("bid,ask,x", "SOL-19MAR27-160-C"),
        ("bid1Price,ask1Price,bid1Size", "ETH-19MAR27-9000-C"),
    ]:
        assert read(f"symbol,spot,{head}\n{symbol},150,0.45,0.55,1\n")["bid"][0] == 0.45


def test_indias_types_are_european_and_said_to_be():
    with pytest.warns(UserWarning, match="CE and PE are taken to be"):
        chain = read("expiry,strike,bid,ask,type\n2027-03-19,100,4,5,PE\n")
    assert chain_vols(chain, **MARKET | {"style": None}).attrs["styles"] == ["european"]


@pytest.mark.parametrize(("name", "cell"), [("time_to_maturity", 64 / 365), ("DTE", 64)])
def test_a_term_may_stand_for_the_expiry(name, cell):
    price = at_the_money(64 * 24)
    found = chain_vols(
        read(f"type,strike,bid,ask,{name}\nC,100,{price},{price},{cell}\n"), **MARKET
    )
    assert (found["expiry"][0], found["mid_vol"][0]) == (
        pd.Timestamp("2027-03-19"),
        pytest.approx(0.15),
    )


def test_an_option_at_the_close_of_its_last_day_has_expired():
    found = chain_vols(smile(), **MARKET | {"as_of": "2027-03-19 20:00"})
    assert set(found["status"]) == {"it expired at the close"}
