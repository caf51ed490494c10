"""`read_chain` and `jaxprice chain`, on made-up quotes in the vendors' layouts."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from jaxprice._cli import main
from jaxprice.tables import read_chain

CBOE = """
Made-up Trust,Last: 100.00,Change:  -1.05
"Date: January 4, 2027 at 9:05 PM EST",Bid: 99.9,Ask: 100.1,Size: 1*4,"Volume: 1,234"
Expiration Date,Calls,Last Sale,Bid,Ask,IV,Strike,Puts,Last Sale,Bid,Ask,IV
Fri Mar 19 2027,XYZ270319C00095000,7,7.1,7.2,0.21,95.00,XYZ270319P00095000,1,1.1,1.2,0.22
Fri Mar 19 2027,XYZ270319C00102500,2,2.1,2.2,0.19,102.50,XYZ270319P00102500,4,4.1,4.2,0.2
"""
CONTRACTS = [
    [pd.Timestamp("2027-03-19"), 95.0, True, 7.1, 7.2],
    [pd.Timestamp("2027-03-19"), 95.0, False, 1.1, 1.2],
    [pd.Timestamp("2027-03-19"), 102.5, True, 2.1, 2.2],
    [pd.Timestamp("2027-03-19"), 102.5, False, 4.1, 4.2],
]
QUOTES = "type,strike,expiry,bid,ask\n"
MARKET = ("--spot", "100", "--as-of", "2027-01-01")


def read(text):
    return read_chain(io.StringIO(text))


def call_price(vol, term=1.0):
    width = vol * np.sqrt(term)
    upper = 0.05 * term / width + width / 2
    return 100 * (norm.cdf(upper) - np.exp(-0.05 * term) * norm.cdf(upper - width))


@pytest.fixture
def run(tmp_path, capsys):
    def run(text, *flags, style="european"):
        path = tmp_path / "chain.csv"
        path.write_text(text)
        status = main(["chain", str(path), "--rate", "5%", "--style", style, *map(str, flags)])
        out, err = capsys.readouterr()
        return status, pd.read_csv(io.StringIO(out)) if out else None, err

    return run


@pytest.mark.parametrize(
    "text",
    [
        CBOE + "Total,,9,9.2,9.4,,197.5,,5,5.2,5.4,\n",
        ",contractSymbol,bid,ask\n0,XYZ270319C00095000,7.1,7.2\n1,XYZ270319P00095000,1.1,1.2\n"
        "2,XYZ   270319C00102500,2.1,2.2\n3,XYZ1270319P00102500,4.1,4.2\n",
        "Type;Strike;Expiry;Bid;Ask\nCall;95;19.03.2027;7,1;7,2\nPut;95;19.03.2027;1,1;1,2\n"
        "C;102,5;19.03.2027;2,1;2,2\nP;102,5;19.03.2027;4,1;4,2\nSource: made up\n",
        "Expiry,Call Bid,Call Ask,Strike,Put Bid,Put Ask\n"
        "2027-03-19,7.1,7.2,95,1.1,1.2\n2027-03-19,2.1,2.2,102.5,4.1,4.2\n",
        ",Calls,,,Puts,\nExpiry,Bid,Ask,Strike,Bid,Ask\n"
        "2027-03-19,7.1,7.2,95,1.1,1.2\n2027-03-19,2.1,2.2,102.5,4.1,4.2\n",
    ],
    ids=["cboe", "yfinance", "columns", "named sides", "headed sides"],
)
def test_each_layout_gives_a_row_a_contract(text):
    assert read(text).loc[:, "expiry":"ask"].to_numpy().tolist() == CONTRACTS


def test_cboe_gives_spot_time_and_each_side_its_own_columns():
    chain = read(CBOE)
    assert set(chain["spot"]) == {100.0}
    assert set(chain["as_of"]) == {pd.Timestamp("2027-01-04 21:05")}
    assert chain["IV"].tolist() == [0.21, 0.22, 0.19, 0.2]
    assert set(read(CBOE.replace("Last: 100.00", '"Last: 5,100.25"'))["spot"]) == {5100.25}


def test_an_expiry_in_the_title_is_not_the_date_of_the_quotes():
    assert read(f"Expires March 19 2027\n{QUOTES}C,95,2027-03-19,1,2\n")["as_of"].isna().all()


def test_puts_may_be_on_the_left_and_a_side_may_be_empty():
    text = "Expiry,P_BID,P_ASK,Strike,C_BID,C_ASK\n2027-03-19,1.1,1.2,95,,\n"
    assert read(text).loc[:, "expiry":"ask"].to_numpy().tolist() == [CONTRACTS[1]]


def test_a_symbol_settles_a_date_that_reads_two_ways():
    chain = read("symbol,expiry,bid,ask\nXYZ270304C00095000,03/04/2027,1,2\n")
    assert chain["expiry"][0] == pd.Timestamp("2027-03-04")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("symbol,type,bid,ask\nXYZ270319C00095000,put,1,2\n", "type is not that of the symbol"),
        ("strike,bid,ask\n95,1,2\n", "no expiry or type"),
        ("strike,expiry,type,last\n95,2027-03-19,C,2\n", "no bid or ask"),
        (QUOTES, "no contracts"),
    ],
)
def test_what_is_not_a_chain_is_refused(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_each_quote_gets_a_vol_or_a_reason(run, tmp_path):
    low, high = call_price(0.2), call_price(0.3)
    quotes = [(low, high), (low, low), (0, high), (low, ""), (high, low), (1, 2), (101, 102)]
    text = QUOTES + "".join(f"C,100,2028-01-01,{bid},{ask}\n" for bid, ask in quotes)
    text += "C,100,2026-12-18,1,2\nX,100,2028-01-01,1,2\n"
    status, result, err = run(text, *MARKET, "--plot", tmp_path / "smiles.png")
    assert result["status"].str.partition(":")[0].tolist() == [
        *("found", "found", "no bid", "no ask", "crossed", "quote too low", "quote too high"),
        *("it expired on 2026-12-18", "type is missing"),
    ]
    np.testing.assert_allclose(result["bid_vol"][:5], [0.2, 0.2, np.nan, 0.2, 0.3])
    np.testing.assert_allclose(result["ask_vol"][:5], [0.3, 0.2, 0.3, np.nan, 0.2])
    assert call_price(result["mid_vol"][0]) == pytest.approx((low + high) / 2)
    assert result["delta"][1] == pytest.approx(norm.cdf(0.35))
    assert result.loc[2:, ["mid_vol", "delta"]].isna().all(axis=None)
    assert (status, "2 found, 1 no bid" in err) == (0, True)
    assert (tmp_path / "smiles.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("clock", "days"), [("10:00 AM EST", 1.25), ("8:30 PM GMT+5:30", 1.25), ("9:05 PM EST", 1)]
)
def test_the_hours_left_of_the_day_count(run, clock, days):
    price = call_price(0.2, days / 365)
    text = f'X,Last: 100\n"Date: January 4, 2027 at {clock}"\n{QUOTES}'
    _, result, _ = run(f"{text}C,100,2027-01-05,{price},{price}\n")
    assert result["mid_vol"][0] == pytest.approx(0.2)


def test_neither_spot_nor_date_is_assumed(run):
    text = f"{QUOTES}C,100,2028-01-01,10,11\n"
    for flags, wanted in [(MARKET[:2], "--as-of"), (MARKET[2:], "--spot")]:
        status, result, err = run(text, *flags)
        assert (status, result, wanted in err) == (2, None, True)
    traded = (
        "contractSymbol,lastTradeDate,bid,ask\nX280101C00100000,2027-01-01 20:00:00+00:00,9,9\n"
    )
    _, result, err = run(traded, "--spot", "100")
    assert (result["term"][0], "latest trade, 2027-01-01" in err) == (1, True)


def test_a_chain_with_no_vol_at_all_says_so_in_its_exit_status(run):
    assert run(f"{QUOTES}C,100,2028-01-01,1,2\n", *MARKET)[0] == 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("quote", "flags", "vol"),
    [
        (9.5694452989, ("--dividend-yield", "5%"), 0.25),
        (11.5620, ("--dividends", "2027-03-16:2,255d:2"), 0.3),
    ],
)
@pytest.mark.published
def test_american_vols_recover_those_of_quantlib_prices(run, quote, flags, vol):
    text = f"{QUOTES}P,100,2028-01-01,{quote},{quote}\n"
    _, result, _ = run(text, *MARKET, *flags, style="american")
    assert result["mid_vol"][0] == pytest.approx(vol, abs=3e-5)
