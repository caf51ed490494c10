"""Shares, cash, totals and quantities in a book, and contracts that it names."""

import io

import numpy as np
import pandas as pd
import pytest

from jaxprice.tables import price_book, read_book
from tests.cli.runner import run
from tests.io.history.history_files import workbook
from tests.references.dividends import lognormal_price

MARKET = {"spot": 100, "vol": 0.2, "rate": 0.05, "as_of": "2027-01-14", "style": "european"}
FLAGS = "--vol 20% --rate 5% --as-of 2027-01-14 --style european"
# The textbook call at the money: its price, delta, gamma, vega, theta and rho.
CALL = np.array([10.450584, 0.636831, 0.018762, 37.524035, -6.414028, 53.232482])
GREEKS = ["delta", "gamma", "vega", "theta", "rho"]
POSITION = [f"position_{name}" for name in ("value", *GREEKS)]
NAME = "XYZ   280114C00100000"


def priced(text, **changes):
    return price_book(read_book(io.StringIO(text)), **MARKET | changes)


@pytest.mark.published
def test_positions_are_the_results_times_quantity_and_multiplier():
    result = priced(f"symbol,qty\n{NAME},-3\nXYZ,50\n")
    assert list(result)[2:] == ["price", *GREEKS, "status", *POSITION]
    share = np.array([100, 1, 0, 0, 0, 0])
    np.testing.assert_allclose(result[["price", *GREEKS]], [CALL, share], atol=1e-6)
    np.testing.assert_allclose(result[POSITION], [-300 * CALL, 50 * share], atol=3e-4)


@pytest.mark.parametrize(
    ("columns", "cells", "units"),
    [
        ("quantity", "4", 4),
        ("quantity", "(4)", -4),
        ("quantity,Avg", '"1,200",1.5', 1200),
        ("Contracts,Contract Size", "4,50", 200),
        ("Qty,Side", "4,Sell", -4),
        ("Qty,Long/Short", "-4,Short", -4),
        ("Qty,Position", "4,Long", 4),
        ("Qty,Action", "4,Sell to Open", -4),
        ("Qty,B/S", "4,SLD", -4),
        ("Qty,Direction", "4,-1", -4),
    ],
)
def test_how_much_is_held(columns, cells, units):
    result = priced(f"type,strike,term,{columns}\nC,100,1,{cells}\n")
    assert result["position_value"][0] == pytest.approx(units * CALL[0])


def test_a_multiplier_that_is_supposed_is_said_to_be():
    with pytest.warns(UserWarning, match="no multiplier are taken to have 100"):
        result = priced("symbol,qty\nXYZ Jan 14 2028 100 Call,1\n")
    assert result["position_value"][0] == pytest.approx(100 * CALL[0])


def test_a_quantity_that_cannot_be_read_leaves_the_price_unless_it_is_an_error():
    with pytest.warns(UserWarning, match="row 1, whose quantity is 'ten'"):
        result = priced(f"symbol,qty\n{NAME},ten\n{NAME},#REF!\n{NAME},1,000\n{NAME},2\n")
    assert result["status"][:2].tolist() == ["ok", "quantity '#REF!' cannot be read"]
    assert "too many cells" in result["status"][2]
    np.testing.assert_allclose(result["position_value"], [np.nan] * 3 + [200 * CALL[0]])


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("Total,,7,", "total"),
        ("Grand Total,,7,", "total"),
        (",Subtotal,7,", "total"),
        ("Cash,,500,", "cash"),
        ("USD,,500,Cash", "cash"),
        ("Prices are delayed,,,", "not a position"),
        ("XYZ,Total SA,5,", "ok"),
        ("XYZ,,5,ETF", "ok"),
        ("XYZ,MADE-UP S&P 500 COVERED CALL ETF,5,", "ok"),
        ("Total XYZ,,7,", "total"),
        ("XYZ Mar27 100 C,,1,Equity", "'XYZ Mar27 100 C' is not an option, a share or cash"),
        ("XYZ,XYZ 100 CALL,1,", "is not an option"),
        ("ESH7,,1,", "is not an option"),
        ("XYZ,,1,Bond", "is not an option"),
        ("XYZ,,1,Option", "is not an option"),
        ("#REF!,,1,Stock", "symbol '#REF!' cannot be read"),
        ("XYZ1  280114C00100000,,1,", "adjusted contract"),
    ],
)
def test_what_a_row_is_taken_for(line, status):
    text = f"Symbol,Description,Qty,Security Type\n{NAME},,1,Option\n{line}\n"
    outcome = run(f"book - {FLAGS} --spot 100", stdin=text.encode())
    result = pd.read_csv(io.StringIO(outcome.out))
    assert status in result["status"][1]
    assert outcome.status == (status not in ("ok", "total", "cash", "not a position"))
    assert np.isnan(result["price"][1]) == (status != "ok")


def test_a_total_under_columns_of_inputs_casts_no_doubt_on_them():
    lines = "1,10,C,100,1,1.4\n" * 4
    result = priced(f"id,quantity,type,strike,term,vol\n{lines}Total,40,,400,4,5.6\n", vol=None)
    assert result["status"].tolist() == ["ok"] * 4 + ["total"]


def test_each_underlying_has_the_price_of_its_own_shares():
    text = f"symbol,qty,last\nXYZ,1,100\nABC,1,40\n{NAME},1,9\nDEF280114C00100000,1,9\n"
    result = priced(text, spot=None)
    np.testing.assert_allclose(result["price"], [100, 40, CALL[0], np.nan])
    assert result["status"][3] == "spot is missing"
    with pytest.warns(UserWarning, match="the one spot given is used for 'DEF':"):
        np.testing.assert_allclose(priced(text)["price"], [100, 40, CALL[0], CALL[0]])
    assert priced("symbol,qty,last\nXYZ,1,90\n")["price"][0] == 100


def test_a_column_and_a_symbol_must_agree():
    result = priced(f"symbol,strike,type\n{NAME},100,C\n{NAME},90,C\n{NAME},100,P\n{NAME},,\n")
    np.testing.assert_allclose(result["price"], [CALL[0], np.nan, np.nan, CALL[0]])
    assert result["status"][1].startswith("the strike is not that of the symbol")


def test_an_index_option_is_european_and_settles_at_the_open():
    with pytest.warns(UserWarning, match="index options are taken to be European"):
        result = priced("symbol,qty\nSPX270319P00100000,1\nSPXW270319P00100000,1\n", style=None)
    terms = (64 * 24 - 6.5) / 8760, 64 / 365
    expected = [lognormal_price(100, 100, term, 0.2, 0.05, 0.0, False) for term in terms]
    np.testing.assert_allclose(result["price"], expected)


def test_strikes_in_thousandths_are_warned_of():
    with pytest.warns(UserWarning, match="strike of 95000 and a spot of 100"):
        priced("type,strike,term\nC,95000,1\n")


def test_dates_count_from_the_files_own_day_unless_another_is_given():
    text = f"Positions as of 01/14/2027\nsymbol,qty\n{NAME},1\n"
    outcome = run("book - --spot 100 --vol 20% --rate 5% --style european", stdin=text.encode())
    assert outcome.frame["price"][0] == pytest.approx(CALL[0])
    assert "the file's own day, 2027-01-14" in outcome.err
    assert priced(text, as_of="2028-01-14")["price"][0] == 0


def test_a_table_of_trades_is_left_out_and_said_to_be():
    text = f"Symbol,Qty\n{NAME},1\nTrade Date,Symbol,Qty\n2027-01-04,{NAME},1\n"
    with pytest.warns(UserWarning, match="left out 1 line under other columns, .* line 3"):
        assert len(priced(text)) == 1


def test_the_terminal_shows_totals_by_underlying():
    text = (
        f"symbol,qty,last\nXYZ,200,100\n{NAME},-2,9\nABC,10,40\nABC1280114C00040000,1,1\nTotal,,\n"
    )
    outcome = run(f"book - {FLAGS}", stdin=text.encode(), terminal=True)
    totals = outcome.prose.partition("Totals by underlying")[2]
    assert f"XYZ {20_000 - 200 * CALL[0]:.2f} {200 - 200 * CALL[1]:.3f}" in totals
    assert "ABC 400.00 10.000" in totals
    assert "rows left out" in totals


def test_a_frame_with_any_index_is_left_whole():
    frame = pd.DataFrame(
        {"symbol": [NAME, "XYZ", "Total"], "qty": [1, 5, 6]}, index=["a", "a", "b"]
    )
    result = price_book(frame, **MARKET)
    pd.testing.assert_frame_equal(result[list(frame)], frame)
    np.testing.assert_allclose(result["position_value"], [100 * CALL[0], 500, np.nan])


def test_a_side_that_is_not_known_gives_no_position():
    with pytest.warns(UserWarning, match="row 2, whose side is 'Lent'"):
        result = priced(f"symbol,qty,side\n{NAME},1,Long\n{NAME},1,Lent\n")
    assert result["position_value"].isna().tolist() == [False, True]


def test_a_last_row_that_sums_the_quantities_is_a_total():
    assert priced(f"symbol,qty\n{NAME},1\nXYZ,100\n,101\n")["status"][2] == "total"


def test_names_in_words_are_not_split_at_their_spaces():
    result = priced("Symbol,Multiplier\nXYZ 01/14/2028 100.00 C,1\nXYZ 01/14/2028 100.00 C,1\n")
    np.testing.assert_allclose(result["price"], CALL[0])


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("replaces", "XYZ280114P00090000"),
        ("name", "#N/A"),
        ("symbol", "XYZ290112C00100000"),
        ("position", "0012"),
    ],
)
def test_a_row_that_is_whole_is_priced_whatever_stands_beside_it(column, cell):
    result = priced(f"{column},type,strike,term\n{cell},C,100,1\n")
    assert (result[column][0], result["price"][0]) == (cell, pytest.approx(CALL[0]))


def test_a_row_with_an_id_alone_is_a_bad_one():
    assert priced("id,type,strike,term\n1,C,100,1\n2,,,\n")["status"][1] == "strike is missing"


def test_arrow_strings_are_text():
    frame = pd.read_csv(io.StringIO(f"Symbol,Qty\n{NAME},1\n"), dtype_backend="pyarrow")
    assert price_book(frame, **MARKET)["position_value"][0] == pytest.approx(100 * CALL[0])


def test_a_sheet_of_market_data_is_not_taken_for_the_book():
    sheets = {"Spots": [["Ticker", "Spot"], ["XYZ", 100]], "Book": [["Symbol"], [NAME]]}
    assert read_book(io.BytesIO(workbook("xlsx", sheets)))["Symbol"].tolist() == [NAME]


def test_currency_options_with_two_rates_and_a_notional():
    text = (
        "pair,type,strike price (K),maturity,notional,r_dom,r_for\nUSDJPY,put,100,1,500,0.01,0.04\n"
    )
    expected = 500 * lognormal_price(100, 100, 1, 0.2, 0.01, 0.04, False)
    assert priced(text, rate=None)["position_value"][0] == pytest.approx(expected)


def test_names_that_cannot_be_read_are_cited():
    with pytest.raises(ValueError, match="names such as 'XYZ 25 AUG 860 PUT' with a whole date"):
        priced("Name,Qty\nXYZ 25 AUG 860 PUT,1\n")
