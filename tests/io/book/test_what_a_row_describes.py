"""A book prices the contract that its row describes, or says that it cannot."""

import io

import numpy as np
import pytest

from jaxprice._io.book.market import Defaults
from jaxprice._io.book.rows import book_rows
from jaxprice.tables import price_book, read_book
from tests.references.dividends import lognormal_price
from tests.workflows.book.test_books import rows_of

pytestmark = pytest.mark.filterwarnings("ignore:.*taken to be (American|European)")


def held(text, **given):
    market = {"vol": 0.3, "rate": 0.04, "as_of": "2027-01-04", "style": "european"}
    return price_book(read_book(io.StringIO(text)), **market | given)


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        *[(name, 90) for name in ("knock_out", "Barrier", "KO level", "KI", "LowerBarrier")],
        *[(name, 110) for name in ("cap", "Cap Level (USD)", "floor_price", "Strike 2", "Trigger")],
        *[
            (name, 10)
            for name in ("payout", "Max payoff", "Rebate", "Cash amount", "Knock-Out-Schwelle")
        ],
        ("Barrier type", "down-and-out"),
        ("is_digital", True),
        ("Capped", "yes"),
        ("cap", "#REF!"),
        ("Participation", "80%"),
        ("Gearing", 2),
        ("Quanto", "EUR"),
        ("Strike date", "2027-06-01"),
        ("Averaging end", "2027-06-01"),
        ("Structure", "Down and In"),
        ("Product type", "One-touch"),
        ("Payoff", "cash-or-nothing"),
        ("Payout", "10k"),
        ("KO type", "Down"),
        ("Cap CHF", 120),
        ("Strike High", 120),
        ("Asian", "Yes"),
        *[
            ("Product type", cell)
            for cell in ("Asian", "RKO", "Variance Swap", "Basket", "Forward")
        ],
        ("Instrument", "Barrier Put"),
        ("Product name", "Down-and-out put"),
        ("Description", "XYZ knock-out call"),
    ],
)
def test_a_term_that_we_cannot_price_makes_a_bad_row(column, cell):
    reasons = rows_of({column: cell}, {column: None}).row_errors.reasons
    assert reasons.tolist() == [
        f"its {column!r} is '{cell}', and a contract with such a term cannot be priced",
        "ok",
    ]


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        *[("barrier", cell) for cell in (0, "", "none", "N/A", "no", False, "-")],
        *[(name, 5e9) for name in ("Market Cap", "Mkt cap", "Capital", "Capacity", "Trade id")],
        ("Cap", "Large"),
        ("Cap", "2.5T"),
        ("Floor", "3rd"),
        ("Floor broker", 12),
        ("Payout ratio", 0.4),
        ("Rebate rate", 0.03),
        ("Buying power", 25000),
        ("Participation", "100%"),
        ("Notes", "hedges the barrier at 90"),
        ("Barrier notes", "none this year"),
        ("Description", "DIGITAL REALTY"),
        ("Book", "Exotics: barriers"),
        ("Structure", "Vanilla"),
        ("Structure", "Put spread"),  # Each of its legs has a row.
        ("Category", "Digital Assets"),
        ("Quant Owner", "desk 4"),
        ("Group and Industry", "Energy"),
        ("IV Lookback", 30),
        ("Binary Event", "yes"),
        ("End date", "2027-06-01"),
        ("Asset class", "Futures & Options"),
        ("Rolled from", "XYZ270319C00095000"),
    ],
)
def test_other_columns_are_harmless(column, cell):
    assert rows_of({column: cell}).row_errors.reasons.tolist() == ["ok"]


@pytest.mark.parametrize(
    ("column", "cells", "quantities"),
    [
        ("Type", "Margin Margin Cash Short", "400 -4 100 -100"),
        ("Type", "Long Short Cash Short", "400 4 100 100"),
        ("Position Type", "IRA Margin Cash Short", "400 -4 100 -100"),
        ("Type", "Short-term Long-term Short-term Long-term", "400 -4 100 -100"),
        ("Type,Action", "Margin,Buy Margin,Sell Cash,Buy Short,Sell", "400 4 100 100"),
    ],
)
def test_the_type_of_an_account_is_no_side(column, cells, quantities):
    names, prices = ("ABC", "-ABC270318C55", "DEF", "GHI"), (50, 1.1, 20, 80)
    lines = zip(names, quantities.split(), map(str, prices), cells.split(), strict=True)
    found = held("\n".join([f"Symbol,Quantity,Last Price,{column}", *map(",".join, lines)]))
    np.testing.assert_allclose(found["position_value"], [20000, -434.41, 2000, -8000], atol=0.005)


@pytest.mark.parametrize("column", ["OCC", "OSI key", "Ref"])
def test_a_code_in_any_column_gives_the_size_of_its_contract(column):
    text = f"Contract,{column},Contracts,spot,strike,type,expiry\n"
    text += "XYZ 105C Mar '27,XYZ270319C00105000,2,100,105,CALL,2027-03-19\n"
    assert held(text)["position_value"][0] == pytest.approx(733.52, abs=0.005)


@pytest.mark.parametrize("column", ["Trigger Price", "Rebate", "Cash Amount", "Leverage"])
def test_beside_a_listed_option_some_names_are_the_brokers(column):
    assert held(f"symbol,spot,{column}\nXYZ270319C00105000,100,5\n")["status"][0] == "ok"


def test_a_future_says_that_it_is_one():
    text = """Symbol,Type,Quantity,Exp Date,Strike Price,Call/Put,Underlying Last Price
XYZ   270319C00105000,Equity Option,-1,2027-03-19,105,Call,100.00
/CL,Futures,1,2027-02-22,0,,70.00
/ESH7,,1,2027-03-19,,,5000
./CLH7 LOH7 270217C70,Future Option,1,2027-02-17,70,Call,70.00
"""
    found = held(text)
    assert found["position_value"][0] == pytest.approx(-366.76, abs=0.005)
    assert found["status"].str[:19].tolist()[1:] == ["it is a future, and"] * 2 + [
        "it is an option on "
    ]


@pytest.mark.parametrize(
    ("symbol", "size"),
    [
        ("BTC-USD-270319-100-C", 0.01),
        ("ETH-USD-270319-100-C", 0.1),
        ("C-BTC-100-190327", 0.001),
        ("C-ETH-100-190327", 0.01),
        ("BTC-19MAR27-100-C", 1),
        ("BTC-270319-100-C", 1),
    ],
)
def test_the_size_of_a_contract_on_a_coin(symbol, size):
    with pytest.warns(UserWarning, match=f"taken to have {size:g};"):
        found = held(f"symbol,quantity,spot\n{symbol},3,100\n")
    price = lognormal_price(100, 100, 74 / 365, 0.3, 0.04, 0, True)
    assert found["position_value"][0] == pytest.approx(3 * size * price)


@pytest.mark.filterwarnings("ignore:options with no multiplier")
@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("instId,pos,spot\nBTC-USD-351221-100-C,-30,100", -0.3),
        ("product_symbol,size,spot\nC-BTC-100-211235,-30,100", -0.03),
    ],
)
def test_the_exchanges_own_names_for_a_position(text, units):
    rows = book_rows(read_book(io.StringIO(text)), Defaults(vol=0.3, rate=0.0))
    assert rows.positions.units == pytest.approx([units])


def test_a_coin_whose_size_is_not_known_has_no_position():
    book = read_book(io.StringIO("symbol,quantity,spot\nC-DOGE-1-191235,3,1\n"))
    with pytest.warns(UserWarning, match="no position.*multiplier is missing"):
        assert np.isnan(book_rows(book, Defaults(vol=0.3, rate=0.0)).positions.units).all()
