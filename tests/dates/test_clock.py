"""Books, chains and grids count the same hours to expiry, by the exchanges' own rules."""

import datetime
import io
import json

import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
from jaxprice._dates.calendars import calendar_named
from jaxprice._io.book.market import Defaults
from jaxprice._io.book.rows import book_rows
from jaxprice._io.cells.clocks import moment
from jaxprice._io.chain.rows import chain_rows
from jaxprice._io.market.snapshot import Carry, Snapshot
from jaxprice.tables import chain_vols, fit_chain, price_book, read_book, read_chain, save_market
from tests.cli.runner import assert_refused, run
from tests.references.dividends import lognormal_price

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(taken to be|settle at the open|crypto exch|several|its own day)"
)

FLAT = "--spot 100 --vol 20% --rate 0"


def rows_of(text, as_of=None, calendar=None):
    market = {"spot": 100.0, "vol": 0.2, "rate": 0.0, "style": "european"}
    defaults = Defaults(**market, as_of=moment(as_of), calendar=calendar_named(calendar))
    return book_rows(read_book(io.StringIO(text)), defaults)


def hours_in_book(text, as_of=None, calendar=None):
    rows = rows_of(text, as_of, calendar)
    assert rows.row_errors.clear.all(), rows.row_errors.reasons
    return pytest.approx((8760 * rows.numbers["term"]).tolist(), abs=1e-6)


def hours_in_chain(text, as_of=None, calendar=None):
    market = Defaults(vol=0.0, rate=0.0, calendar=calendar_named(calendar))
    rows = chain_rows(read_chain(io.StringIO(text)), market, 100.0, as_of, None).rows
    return pytest.approx((8760 * rows.numbers["term"]).tolist(), abs=1e-6)


@pytest.mark.parametrize(
    ("symbol", "as_of", "hours"),
    [
        ("SPXW270319C00100000", "2027-03-19 12:00", 4),
        ("SPXW270319C00100000", "2027-03-19T16:00:00Z", 4),
        ("SPXW270319C00100000", "19 Mar 2027 11:00 AM CT", 4),
        ("SPXW270319C00100000", "2027-03-18 19:30", 24),
        # The day after Thanksgiving closes at 13:00.
        ("SPXW271126C00100000", "2027-11-26 12:00", 1),
        ("SPXW271126C00100000", "2027-11-24", 45),
        ("SPXW271129C00100000", "2027-11-26", 75),
        ("SPXW271129C00100000", "2027-11-26 14:00", 75),
        # Dated on the Saturday after Good Friday, and on Juneteenth.
        ("XYZ140419C00100000", "2014-04-16", 24),
        ("XYZ270618C00100000", "2027-06-16", 24),
        ("SPX270618C00100000", "2027-06-16", 17.5),
        ("SPXW270118C00100000", "2027-01-15", 96),  # Cboe moves a Monday's to the Tuesday.
        # From the close at 17:30 to each one's final settlement.
        ("ODAX 19 MAR 27 100 C", "2027-03-18", 19.5),
        ("DAX 19 MAR 27 100 C", "2027-03-18", 19.5),
        ("OESX 19 MAR 27 100 C", "2027-03-18", 18.5),
        ("OESX 19 MAR 27 100 C", "2027-03-19 10:00", 2),
        ("OSMI 19 MAR 27 100 C", "2027-03-18", 15.5),
        ("ODAP 19 MAR 27 100 C", "2027-03-18", 24),
        ("AEX 19 MAR 27 100 C", "2027-03-18", 22.5),
        ("ODAX 18 APR 25 100 C", "2025-04-16", 19.5),  # Good Friday
        ("ODAX 18 JUN 27 100 C", "2027-06-17", 19.5),  # Juneteenth is no holiday there.
        ("DAX270319C00100000", "2027-03-18", 24),  # An American fund.
        ("NIFTY26303100CE", "2026-02-27", 72),  # Holi
        ("BTC-25DEC27-100-C", "2027-12-24 20:00", 12),
        ("BTC-25DEC27-100-C", "2027-12-25T00:00:00Z", 8 - 1 / 3600),
        ("C-BTC-100-251227", "2027-12-24 20:00", 16),
    ],
)
def test_hours_to_settlement(symbol, as_of, hours):
    own = f"symbol,bid,ask,as_of\n{symbol},2,3,{as_of}\n"
    given = f"symbol,bid,ask\n{symbol},2,3\n"
    for counted in (hours_in_book, hours_in_chain):
        assert [hours] == counted(own)
        assert [hours] == counted(given, as_of)


def test_a_monthly_settles_at_thursdays_open_if_friday_is_a_holiday():
    text = "underlying,expiration,type,strike,bid,ask,date\n"
    text += "SPX,2027-06-17,C,100,2,3,2027-06-16\nSPX,2027-03-18,C,100,2,3,2027-03-17\n"
    assert hours_in_chain(text) == [17.5, 24]
    assert hours_in_book(text) == [17.5, 24]


@pytest.mark.parametrize(
    ("stamp", "close", "hours"),
    [
        ("2027-03-17 00:40", "2027-03-16", 72),
        ("2027-03-17 09:29", "2027-03-16", 72),
        ("2027-03-13 11:00", "2027-03-12", 168),
        ("2027-03-14", "2027-03-12", 168),
        ("2027-02-16 08:00", "2027-02-12", 840),  # After Presidents' Day.
        ("2026-11-28 10:00", "2026-11-27", 112 * 24 + 3),
    ],
)
def test_quotes_from_when_the_market_was_shut_are_the_last_closes(stamp, close, hours):
    with pytest.warns(UserWarning, match=f"those of its close on {close}"):
        assert [hours] == hours_in_chain(f"symbol,bid,ask,date\nXYZ270319C00100000,2,3,{stamp}\n")


def test_another_calendar_may_be_chosen():
    text = "expiry,type,strike,bid,ask,as_of\n2027-06-18,C,100,2,3,2027-06-17 09:15\n"
    for counted in (hours_in_book, hours_in_chain):
        assert counted(text, calendar="XEUR") == [32.25]
        assert counted(text, calendar="crypto") == [22.75]
        assert counted(text.replace("09:15", "07:15Z"), calendar="XEUR") == [32.25]


def test_a_contract_of_no_known_market_expires_as_written():
    text = "type,strike,expiry\nC,100,2027-03-26\nC,100,2027-03-27\n"
    assert hours_in_book(text, "2027-03-24") == [48, 72]
    assert hours_in_book(text, "2027-03-24", "NYSE") == [24, 24]
    terms = f"grid european {FLAT} --strikes 100 --terms 2027-03-26 --as-of 2027-03-24"
    assert run(terms).frame["term"][0] == pytest.approx(2 / 365)
    assert run(f"{terms} --calendar nyse").frame["term"][0] == pytest.approx(1 / 365)


@pytest.mark.parametrize(
    ("columns", "cells", "hours"),
    [
        ("expiry,as_of", "2027-03-19 10:00,2027-03-19 09:00", 1),
        ("expiry,as_of", "2027-03-19 08:00,2027-03-18 20:00", 12),
        ("expiry,as_of", "2027-03-19 23:59:59,2027-03-18", 24),
        ("expiry,as_of", "2027-03-19T04:00:00Z,2027-03-18", 24),
        ("expiry,as_of", "2027-03-19,2027-03-19 08:00", 8),
        ("expiry,as_of", "2027-03-19,2027-03-19 17:00", 0),
        ("expiry,as_of", "2027-03-19,46465.5", 4),
        ("expiry,Date", "2027-03-19,2027-03-17", 48),
        ("expiry,Date,Time", "2027-03-19,19/03/2027,12:00:00", 4),
        ("expiry,as_of", "2027-03-19T05:00:00Z,2027-03-18", 24),
        ("expiry,as_of", "2027-03-19T23:59:59Z,2027-03-18", 24),
        ("expiry,as_of", "2027-03-19,2027-03-18T00:00:00Z", 24),
        ("expiry,Expiry time,as_of", "2027-03-19,10:00,2027-03-19 09:00", 1),
        ("expiry,Valuation time", "2027-03-19,2027-03-19 12:00", 4),
        ("expiry,Date,Time", "2027-03-19,2027-03-19,1 PM", 3),
        ("expiry,Date,Time", "2027-03-19,2027-03-19,12h30", 3.5),
        ("expiry,underlying,as_of", "2027-03-19,BTC,2027-03-19T06:00Z", 2),
        ("DTE,as_of", "0.125,2027-03-19 13:00", 3),
        ("term,Date", "1d,03/04/2027", 24),
        ("days,as_of", "0,2027-03-19 12:00", 4),
        ("term,as_of", "1d,2027-03-19 12:00", 24),
    ],
)
def test_a_books_own_dates_and_times(columns, cells, hours):
    assert [hours] == hours_in_book(f"type,strike,{columns}\nC,100,{cells}\n")


def test_a_plain_date_gives_way_to_any_other_and_is_said_to_be_used():
    text = "type,strike,expiry,Date\nC,100,2027-03-19,03/04/2027\n"
    assert hours_in_book(text.replace("2027-03-19", "19 Mar 2027"), "2027-03-18") == [24]
    outcome = run(f"book - --style european {FLAT} --monthfirst", stdin=text.encode())
    assert "Dates count from the column 'Date'" in outcome.err
    assert outcome.frame["price"][0] == pytest.approx(
        lognormal_price(100, 100, 15 / 365, 0.2, 0, 0, True)
    )


def test_a_time_adds_to_a_rows_date_of_the_same_day():
    text = "type,strike,expiry,as_of\nC,100,2027-03-19,2027-03-19\nC,100,2027-03-19,2027-03-18\n"
    assert hours_in_book(text, "2027-03-19 12:00") == [4, 24]
    assert hours_in_book(f"As of 2027-03-19 12:00\n{text}") == [4, 24]


def test_a_midnight_among_other_times_is_one():
    stamps = "2027-03-18T23:00Z", "2027-03-19T00:00Z", "2027-03-19T16:00Z"
    text = "symbol,as_of\n" + "".join(f"SPXW270319C00100000,{stamp}\n" for stamp in stamps)
    assert hours_in_book(text) == [24, 24, 4]


def test_plain_dates_that_differ_are_warned_of_and_none_may_be_missing():
    text = "type,strike,expiry,Date\n"
    text += "".join(f"C,100,2027-03-19,{day}\n" for day in ("2027-03-17", "2027-03-18", ""))
    with pytest.warns(UserWarning, match="if those are the days of the trades"):
        rows = rows_of(text)
    assert 365 * rows.numbers["term"][:2] == pytest.approx([2, 1])
    assert rows.row_errors.reasons[2].startswith("date is missing")


def test_a_markets_moment_is_one_instant_in_other_markets_too():
    whole = Snapshot(Carry(100.0, 0.0, 0.0), 0.2, datetime.date(2027, 3, 18), 4.0, "SPX")
    names = ["SPXW270319C00100000", "BTC-19MAR27-100-C", "ODAX 19 MAR 27 100 C"]
    book = pd.DataFrame({"symbol": names, "spot": [None, 100, 100], "vol": [None, 0.2, 0.2]})
    rows = book_rows(book, Defaults.of(whole, "european", None))
    assert 8760 * rows.numbers["term"] == pytest.approx([28, 16, 20])


def test_the_day_of_an_expiry_chooses_its_future_and_not_the_hour():
    futures = jp.ForwardCurve([1 / 365, 0.1], [70.0, 60.0], roll=True)
    book = pd.DataFrame([{"type": "C", "strike": 0, "expiry": "2027-03-19 17:00"}])
    found = price_book(book, forward=futures, vol=0.2, rate=0, style="european", as_of="2027-03-18")
    assert found["price"][0] == pytest.approx(70)


def test_one_time_given_for_two_markets_is_one_instant():
    text = "symbol\nSPXW270617C00100000\nSPXW270617P00100000\nODAX 17 JUN 27 100 C\n"
    assert hours_in_book(text, "2027-06-17 06:00") == [10, 10, 1]


def test_four_hours_are_worth_the_same_however_they_are_given():
    right = [8.5249, 14.4493]
    text = "symbol,spot\nSPXW270319C05000000,5000\nSPXW270319P05010000,5000\n"
    frame, noon = read_book(io.StringIO(text)), datetime.datetime(2027, 3, 19, 12)
    flags = ["--vol", "20%", "--rate", "0", "--as-of", noon]
    grid = "grid european --spot 5000 --terms 2027-03-19 --strikes"
    found = [
        price_book(frame, vol=0.2, rate=0.0, as_of=noon)["price"],
        price_book(frame.assign(as_of=noon), vol=0.2, rate=0.0)["price"],
        price_book(frame, vol=0.2, rate=0.0, as_of=pd.Timestamp(noon, tz="US/Eastern"))["price"],
        run("book -", *flags, stdin=text.encode()).frame["price"],
        [run(f"{grid} {x}", *flags).frame["price"][0] for x in ("5000", "5010 --put")],
    ]
    np.testing.assert_allclose(found, [right] * 5, atol=5e-5)


def test_a_priced_book_keeps_its_times():
    text = "type,strike,expiry,as_of\nC,100,2027-03-19,2027-03-19 17:00+01:00\n"
    text += "C,100,2027-03-19,2027-03-19 11:00\nC,100,2027-03-19,2027-03-18\n"
    priced = run(f"book - --style european {FLAT}", stdin=text.encode()).out
    assert hours_in_book(priced) == [4, 5, 24]


def test_a_row_has_its_own_time_under_a_saved_market(tmp_path):
    # The dividend is paid at tonight's close, where the option ends without it.
    paying = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.0, dividends=jp.CashDividends(0.0, 2.0))
    save_market(paying, path := tmp_path / "market.json", as_of="2027-03-18")
    text = b"type,strike,expiry,as_of\nC,100,2027-03-18,2027-03-18 12:00\n"
    found = run("book - --style european --market", path, stdin=text).frame
    assert found["price"][0] == pytest.approx(lognormal_price(100, 100, 4 / 8760, 0.2, 0, 0, True))
    later = "grid european --strikes 100 --terms 1 --as-of '2027-03-18 12:00' --market"
    assert_refused(run(later, path), "holds for its own moment")
    save_market(paying, path, as_of="2027-03-18 10:00")
    assert json.loads(path.read_text())["hours_to_close"] == 6


def test_a_future_that_expires_tonight_serves_until_then():
    flags = "--forward 2027-03-19:70,2027-04-20:60 --vol 30% --rate 0 --as-of '2027-03-19 12:00'"
    book = b"type,strike,expiry\nC,70,2027-03-19\n"
    found = [
        run(f"grid european {flags} --strikes 70 --terms 2027-03-19").frame["price"][0],
        run(f"book - --style european {flags}", stdin=book).frame["price"][0],
    ]
    np.testing.assert_allclose(found, lognormal_price(70, 70, 4 / 8760, 0.3, 0, 0, True))


@pytest.mark.parametrize(
    ("flag", "words"),
    [
        ("--calendar Mars", "choose from XNYS"),
        ("--as-of '2027-03-19 12:00 XYZT'", "cannot read the time"),
        ("--as-of '2027-03-19 25:00'", "cannot read the time"),
    ],
)
def test_a_bad_calendar_or_time_is_refused(flag, words):
    assert_refused(run(f"grid european {FLAT} --strikes 1 --terms 1 {flag}"), words)


def quotes(stamp, spot, call=(True, False)):
    lines = [
        (f"XYZ270319{'CP'[not x]}00{strike * 1000:.0f}", price - 0.01, price + 0.01, spot, stamp)
        for strike in (197.5, 200, 202.5)
        for x in call
        for price in [lognormal_price(200, strike, 4 / 365, 0.4, 0, 0, x)]
    ]
    frame = pd.DataFrame(lines, columns=["symbol", "bid", "ask", "spot", "as_of"])
    return read_chain(io.StringIO(frame.to_csv(index=False)))


@pytest.mark.filterwarnings("ignore:the quotes are stamped")
@pytest.mark.parametrize(
    ("stamp", "spot", "as_of"),
    [
        ("2027-03-15 19:30", 199.2, None),
        ("2027-03-16 08:15", 212.0, None),
        ("2027-03-15 19:30", 199.2, "2027-03-15"),
    ],
)
def test_a_spot_from_after_hours_gives_way_to_parity(stamp, spot, as_of):
    with pytest.warns(UserWarning, match=f"{spot:g}, is from outside trading hours.* implies 200,"):
        found = chain_vols(quotes(stamp, spot), rate=0.0, style="european", as_of=as_of)
    np.testing.assert_allclose(found[["spot", "mid_vol"]], [[200, 0.4]] * 6, rtol=1e-6)


@pytest.mark.parametrize(
    ("stamp", "own", "given"),
    [
        ("2027-03-15 16:00", 199.2, None),
        ("2027-03-15 19:30", 200.005, None),
        ("2027-03-15 19:30", 199.2, 199.5),
    ],
)
def test_any_other_spot_stands(stamp, own, given):
    found = chain_vols(quotes(stamp, own), rate=0.0, style="european", spot=given)
    assert (found["spot"] == (given or own)).all()


@pytest.mark.slow
@pytest.mark.parametrize("spot", [199.7, 200.15])
def test_so_it_does_in_a_fit(spot):
    with pytest.warns(UserWarning, match="outside trading hours.* implies 200,"):
        fit = fit_chain(quotes("2027-03-15 19:30", spot), rate=0.0, style="european")
    assert float(fit.market.spot) == 200
    assert fit.expiries["atm_vol"].item() == pytest.approx(0.4, abs=1e-3)
