"""Every line of quotes gives a contract or a reason, and what a file states is used."""

import io

import numpy as np
import pandas as pd
import pytest

from jaxprice.tables import chain_vols, read_chain
from tests.cli.runner import assert_refused, run

MARKET = {"rate": 0.05, "spot": 100.0, "as_of": "2027-01-14", "style": "european"}
FLAGS = "--rate 5% --spot 100 --as-of 2027-01-14 --style european"
LONG = "expiry,type,strike,bid,ask\n"
SIDES = "2027-03-19,7.5,7.7,95,1.5,1.7\n2027-03-19,3.2,3.4,102.5,4.7,4.9\n"
BOTH = [
    [95, True, 7.5, 7.7],
    [95, False, 1.5, 1.7],
    [102.5, True, 3.2, 3.4],
    [102.5, False, 4.7, 4.9],
]


def read(text, **options):
    return read_chain(io.StringIO(text), **options)


def quotes(chain):
    return chain[["strike", "call", "bid", "ask"]].to_numpy().tolist()


def days(column):
    return column.dt.strftime("%m-%d").fillna("").tolist()


@pytest.mark.parametrize("ending", [".1", "_1", "2", " 2", " (2)", "...5", "_duplicated_0", "_y"])
def test_a_repeated_name_is_the_other_side(ending):
    assert quotes(read(f"Expiry,Bid,Ask,Strike,Bid{ending},Ask{ending}\n{SIDES}")) == BOTH


def test_the_two_sides_may_be_named_unlike():
    assert quotes(read(f"Expiry,Call Bid,Call Ask,Strike,Put Bid Price,Put Offer\n{SIDES}")) == BOTH


def test_with_no_names_the_quotes_show_which_side_has_the_calls():
    swapped = "2027-03-19,1.5,1.7,95,7.5,7.7\n2027-03-19,4.7,4.9,102.5,3.2,3.4\n"
    assert sorted(quotes(read(f"Expiry,Bid,Ask,Strike,Bid,Ask\n{swapped}"))) == sorted(BOTH)
    with pytest.warns(UserWarning, match="the left is taken"):
        read(f"Expiry,Bid,Ask,Strike,Bid,Ask\n{swapped.split()[0]}")


def test_a_second_bid_beside_one_column_of_types_is_not_a_side():
    text = "expiry,type,strike,bid,ask,bid2,ask2\n2027-03-19,C,95,7.5,7.7,7,8\n"
    chain = read(f"{text}2027-03-19,P,95,1.5,1.7,1,2\n")
    assert (quotes(chain), chain["bid2"].tolist()) == (BOTH[:2], [7, 1])
    with pytest.warns(UserWarning, match="'bid2' is not read as the other side's"):
        assert quotes(read(text)) == BOTH[:1]
    with pytest.raises(ValueError, match="'bid', 'bid2' could each be a bid"):
        read("symbol,bid,ask,bid2,ask2\nXYZ270319C00095000,7.5,7.7,1.5,1.7\n")


def test_a_name_that_says_one_side_is_not_given_to_the_other():
    header = "Expiry,Call Bid,Call Ask,Strike,Put Bid,Put Ask,Put OI\n"
    chain = read(f"{header}2027-03-19,7.5,7.7,95,1.5,1.7,40\n")
    np.testing.assert_array_equal(chain["oi"], [np.nan, 40])
    assert quotes(read("Expiry,Strike,Put Bid,Put Ask\n2027-03-19,95,1.5,1.7\n")) == BOTH[1:2]


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("19 MAR 27 (64) 100", "16 APR 27 (92) 100 (Weeklys)"),
        ("Expiration Date: 03/19/2027", "Expiration Date: 04/16/2027"),
        ('"March 19, 2027"', '"April 16, 2027"'),
        ("XYZ Mar 19 '27 (64 days)", "XYZ Apr 16 '27 (92 days)"),
        ("19.03.2027", "16.04.2027"),
    ],
)
@pytest.mark.parametrize(
    "order", ["{0}\n{h}{c}{1}\n{h}{c}", "{h}{0}\n{c}{1}\n{c}", "{0}\n{h}{c}{1}\n{c}"]
)
def test_each_section_has_its_expiry(first, second, order):
    body = order.format(first, second, h="Type,Strike,Bid,Ask\n", c="C,95,7,8\nP,95,1,2\n")
    chain = read(f"XYZ options 2027-01-14\n{body}")
    assert days(chain["expiry"]) == ["03-19", "03-19", "04-16", "04-16"]
    assert set(days(chain["as_of"])) == {"01-14"}


@pytest.mark.parametrize("heading", ["Apr 2027", "Expiry #REF!", "2027-06-31"])
def test_a_section_with_no_day_does_not_take_the_expiry_before_it(heading):
    chain = read(f"Type,Strike,Bid,Ask\n19 Mar 2027\nC,95,7,8\n{heading}\nC,95,8,9\n")
    assert chain_vols(chain, **MARKET)["status"].tolist() == ["found", "term or expiry is missing"]


def test_sections_may_give_the_type_and_have_their_columns_in_another_order():
    text = "Calls for March 19, 2027\nStrike,Bid,Ask\n95,7.5,7.7\n"
    chain = read(f"{text}Puts for March 19, 2027\nAsk,Bid,Strike,Volume\n1.7,1.5,95,4\n")
    assert (quotes(chain), set(days(chain["expiry"]))) == (BOTH[:2], {"03-19"})


def test_downloads_of_several_days_keep_their_own_spots():
    block = 'X,Last: {}\n"Date: January {}, 2027 at 4:00 PM EST"\n' + LONG + "2027-03-19,C,95,7,8\n"
    chain = read(block.format(100, 13) + block.format(101.5, 14))
    assert (chain["spot"].tolist(), days(chain["as_of"])) == ([100, 101.5], ["01-13", "01-14"])
    found = chain_vols(chain, rate=0.05, style="european")
    np.testing.assert_allclose(found["term"], np.array([65, 64]) / 365)
    with pytest.warns(UserWarning, match="one spot for quotes of several days"):
        chain_vols(chain, rate=0.05, style="european", spot=100)
    with pytest.warns(UserWarning, match="the as_of given replaces them all"):
        chain_vols(chain, rate=0.05, style="european", as_of="2027-01-14")


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("2027-03-19,C,,7,8,100", "strike is missing"),
        ("2027-03-19,C,9S,7,8,100", "strike '9S' is not a number"),
        ("2027-03-19,C,95,#REF!,8,100", "bid '#REF!' is not a number"),
        ("2027-03-19,C,95,10%,8,100", "bid '10%' is not a number"),
        ("2027-03-19,C,95,-,8,100", "no bid"),
        ("2027-03-19,C,95,#N/A N/A,8,100", "no bid"),
        ("2027-03-19,C,95,7,8,#N/A", "spot '#N/A' is not a number"),
        ("soon,C,95,7,8,100", "expiry 'soon' is not a date"),
        (",C,95,7,8,100", "term or expiry is missing"),
        ("2027-03-19,#VALUE!,95,7,8,100", "type '#VALUE!' is not call or put"),
        ("2027-03-19,C,1,095,7,8,100", "the line has too many cells"),
    ],
)
def test_a_bad_line_is_counted_under_its_reason(line, reason):
    text = f"Last: 100\n{LONG.strip()},spot\n2027-03-19,C,95,7,8,100\n{line}\n"
    outcome = run(f"chain - {FLAGS.replace('--spot 100', '')}", stdin=text.encode())
    assert outcome.frame["status"].tolist() == ["found", reason]
    assert f"1 found, 1 {reason}" in outcome.err


def test_every_reason_is_counted_however_many_there_are():
    lines = "".join(f"2026-12-{day:02},C,95,7,8\n2027-03-19,C,x{day},7,8\n" for day in range(1, 21))
    err = run(f"chain - {FLAGS}", stdin=f"{LONG}{lines}".encode()).err
    assert "20 such as it expired on 2026-12-01" in err
    assert "20 such as strike 'x1' is not a number" in err


def test_a_line_with_another_separator_is_warned_of():
    with pytest.warns(UserWarning, match="skipped 1 line .* on line 5"):
        read(LONG + "2027-03-19,C,95,7.5,8.5\n" * 3 + "2027-03-19;P;95;1;2\n")


def test_one_symbol_that_disagrees_spoils_only_its_row():
    lines = "".join(f"XYZ270319C00095000,{strike},7,8\n" for strike in (95, 95, 90))
    status = chain_vols(read(f"symbol,strike,bid,ask\n{lines}"), **MARKET)["status"]
    assert status.tolist() == ["found"] * 2 + [
        "the strike is not that of the symbol XYZ270319C00095000"
    ]


def test_another_column_shows_the_order_of_day_and_month():
    for expiry, day in (("3/19/2027", "01-04"), ("19/6/2027", "04-01")):
        assert days(read(f"date,{LONG}1/4/2027,{expiry},C,95,7,8\n")["as_of"]) == [day]
    with pytest.raises(ValueError, match="reads two ways"):
        read(f"date,{LONG}1/4/2027,3/5/2027,C,95,7,8\n")
    with pytest.warns(UserWarning, match="'1/4/2027' in a title is not used"):
        assert read(f"As of 1/4/2027\n{LONG}2027-03-19,C,95,7,8\n")["as_of"].isna().all()


@pytest.mark.parametrize(
    ("stamp", "in_new_york"),
    [
        ("October 17, 2025 at 1:12 AM AEDT", "2025-10-16 10:12"),
        ("October 16, 2025 at 4:12 AM HST", "2025-10-16 10:12"),
        ("October 16, 2025 at 7:42 PM IST", "2025-10-16 10:12"),
        ("16 Oct 2025 23:12 Asia/Tokyo", "2025-10-16 10:12"),
        ("16. Oktober 2025 um 16:12 MESZ", "2025-10-16 10:12"),
        ("2025年10月16日 GMT-4 10:12", "2025-10-16 10:12"),
        ("2025-10-16T14:12:00Z", "2025-10-16 10:12"),
        ("Oct 16 2025 9:12 a.m. CT", "2025-10-16 10:12"),
        ("Oct 16 2025 04:00 UTC", "2025-10-16 00:00:01"),
    ],
)
def test_a_time_is_moved_to_the_exchanges_clock(stamp, in_new_york):
    chain = read(f'"Date: {stamp}"\n{LONG}2027-03-19,C,95,7,8\n')
    assert chain["as_of"][0] == pd.Timestamp(in_new_york)


def test_a_zone_that_is_not_known_is_warned_of():
    with pytest.warns(UserWarning, match="the zone 'XQT' .* is not known"):
        chain = read(f'"Date: October 16, 2025 at 1:12 PM XQT"\n{LONG}2027-03-19,C,95,7,8\n')
    assert chain["as_of"][0] == pd.Timestamp("2025-10-16")


def test_columns_with_any_names():
    text = "Fin,Kind of,Level,Buy,Sell,Ref\n2027-03-19,C,95,7.5,7.7,100\n"
    names = {"expiry": "Fin", "type": "Kind of", "strike": "Level", "bid": "Buy", "ask": "sell"}
    chain = read(text, columns=names | {"spot": "Ref"})
    assert (quotes(chain), chain["spot"][0], chain.shape[1]) == (BOTH[:1], 100, 8)
    flags = [f"--column={name}={label}" for name, label in names.items()]
    assert run(f"chain - {FLAGS}", *flags, stdin=text.encode()).frame["status"][0] == "found"
    assert_refused(run(f"chain - {FLAGS}", stdin=text.encode()), "'Level', 'Buy'", "--column")
    assert_refused(
        run(f"chain - {FLAGS} --column vol=Buy", *flags, stdin=text.encode()), "not an input"
    )


def test_chosen_columns_on_two_sides():
    twins = read(
        f"Expiry,Buy,Sell,Strike,Buy.1,Sell.1\n{SIDES}", columns={"bid": "Buy", "ask": "Sell"}
    )
    names = {"call_bid": "A", "call_ask": "B", "put_bid": "C1", "put_ask": "D"}
    assert quotes(twins) == quotes(read(f"Expiry,A,B,Strike,C1,D\n{SIDES}", columns=names)) == BOTH


def test_one_price_may_serve_as_bid_and_ask():
    text = "expiry,type,strike,Settle\n2027-03-19,C,95,7.6\n"
    assert quotes(read(text, columns={"bid": "Settle", "ask": "Settle"})) == [[95, True, 7.6, 7.6]]


@pytest.mark.parametrize(
    "text",
    [
        "INSTRUMENT,SYMBOL,EXPIRY_DT,STRIKE_PR,OPTION_TYP,CLOSE,SETTLE_PR,VAL_INLAKH,CHG_IN_OI,"
        "TIMESTAMP,\nOPTSTK,XYZ,19-Mar-2027,95,CE,9,7.6,1,0,14-JAN-2027,\n",
        "TradDt,FinInstrmTp,TckrSymb,XpryDt,StrkPric,OptnTp,FinInstrmNm,ClsPric,SttlmPric\n"
        "2027-01-14,STO,XYZ,2027-03-19,95.00,CE,XYZ27MAR95CE,9,7.6\n",
    ],
)
def test_the_nses_daily_files_give_their_settlement_prices(text):
    chain = read(text)
    assert quotes(chain) == [[95, True, 7.6, 7.6]]
    assert (days(chain["expiry"]), days(chain["as_of"])) == (["03-19"], ["01-14"])
    assert "settlement price" in chain.attrs["conversions"][0]
    with pytest.warns(UserWarning, match="taken to be European"):
        assert chain_vols(chain, rate=0.05, spot=100).attrs["styles"] == ["european"]


def test_the_expiry_of_a_download_that_has_none():
    text = "Strike,Bid,Ask,Type\n95,7.5,7.7,Call\n"
    assert_refused(run(f"chain - {FLAGS}", stdin=text.encode()), "'Strike', 'Bid'", "--expiry")
    result = run(f"chain - {FLAGS} --expiry 2027-03-19", stdin=text.encode()).frame
    assert result["term"][0] == pytest.approx(64 / 365)
    with pytest.warns(UserWarning, match="may have more expiries"):
        read(f"{text}95,9.5,9.7,Call\n", expiry="2027-03-19")
    with pytest.warns(UserWarning, match="the expiry given is not used"):
        assert days(read(f"{LONG}2027-04-16,C,95,7,8\n", expiry="2027-03-19")["expiry"]) == [
            "04-16"
        ]


def test_a_ticker_named_sum_is_no_total():
    assert len(read(f"ticker,{LONG}SUM,2027-03-19,C,95,7,8\nTotal,,,95,7,8\n")) == 1


@pytest.mark.parametrize(
    "other",
    [
        *("Ex-dividend date: 2027-02-02", "Earnings 2027-02-02", "# Exported: 2027-02-02"),
        *("Previous close price: 98", "Index: S&P 500", "Strike price: 90 to 110", "Last 5 days"),
    ],
)
def test_other_dates_and_numbers_in_a_title_are_not_the_day_or_the_spot(other):
    title = "Date: 2027-01-14\nTime: 10:30 ET\nLast: 100\n"
    for text in (f"{title}{other}\n", f"{other}\n{title}"):
        chain = read(f"{text}{LONG}2027-03-19,C,95,7,8\n")
        assert (chain["spot"][0], chain["as_of"][0]) == (100, pd.Timestamp("2027-01-14 10:30"))


def test_titles_that_give_two_days_are_warned_of():
    with pytest.warns(UserWarning, match="lines 1 and 2 give different days"):
        read(f"As of 2027-01-14\nUpdated 2027-01-15\n{LONG}2027-03-19,C,95,7,8\n")


@pytest.mark.parametrize(
    ("name", "cell", "time"),
    [
        ("Time", "10:30", "10:30"),
        ("timestamp", "1799940600", "10:30"),
        ("Time", "2027-01-12 10:30", ""),
    ],
)
def test_a_time_of_day_may_have_its_own_column(name, cell, time):
    chain = read(f"date,{name},{LONG}2027-01-14,{cell},2027-03-19,C,95,7,8\n")
    assert chain["as_of"][0] == pd.Timestamp(f"2027-01-14 {time}")


@pytest.mark.parametrize("margin", [("", ""), ("1", "2")])
def test_a_header_with_no_cell_over_the_margin(margin):
    lines = "{},2027-03-19,C,95,7.5,7.7\n{},2027-03-19,P,95,1.5,1.7\n".format(*margin)
    assert quotes(read(LONG + lines)) == BOTH[:2]


def test_deribits_time_of_listing_is_not_that_of_the_quotes():
    head, line = "instrument_name,bid,ask,creation_timestamp", "BTC-19MAR27-9-C,5,6,1799913600000"
    assert days(read(f"{head}\n{line}\n")["as_of"]) == ["01-14"]
    assert days(read(f"{head},expiration_timestamp\n{line},1805443200000\n")["as_of"]) == [""]


def test_a_time_from_the_east_for_a_market_that_is_not_known_is_warned_of():
    with pytest.warns(UserWarning, match="moved to New York"):
        read(f"timestamp,{LONG}2027-01-14T13:00:00+10:00,2027-03-19,C,95,7,8\n")
