"""Price histories in vendors' layouts, all with made-up numbers."""

# A file to a line keeps the tables below readable.
# ruff: noqa: E501

import datetime

import numpy as np
import pandas as pd
import pytest

from jaxprice.tables import read_history
from tests.io.history.history_files import as_dict, read, read_noting, workbook

PRICES = {"2020-01-13": 1010.5, "2020-01-14": 999.25}

# The name of the series, and the file with " / " between its lines.
LAYOUTS = {
    "yahoo": ("Adj Close", "Date,Open,Close,Adj Close,Volume / 2020-01-13,1,2,1010.5,7 / 2020-01-14,3,4,999.25,8"),
    "yahoo page": ("Adj Close**", "Date\tClose*\tAdj Close** / Jan 14, 2020\t1.5\t999.25 / Jan 13, 2020\t2.5\t1,010.50"),
    "yfinance": ("Close", "Price,Close,High / Ticker,ABC,ABC / Date,, / 2020-01-13,1010.5,1 / 2020-01-14,999.25,2"),
    "investing": ("Price", '"Date","Price","Open","Vol.","Change %" / "01/14/2020","999.25","5.5","1.2K","1.1%" / "01/13/2020","1,010.50","6.5","-","0.2%"'),
    "investing es": ("Último", '"Fecha","Último","Apertura","% var." / "14.01.2020","999,25","5,5","1,1%" / "13.01.2020","1.010,50","6,5","0,2%"'),
    "nasdaq": ("Close/Last", "Date, Close/Last, Volume, Open / 01/14/2020, $999.25, 5, $1 / 01/13/2020, $1010.5, 6, $2"),
    "stooq": ("Zamkniecie", "Data,Otwarcie,Najwyzszy,Zamkniecie,Wolumen / 2020-01-13,1,2,1010.5,7 / 2020-01-14,3,4,999.25,8"),
    "stooq bulk": ("<CLOSE>", "<TICKER>,<PER>,<DATE>,<TIME>,<OPEN>,<CLOSE>,<VOL> / A.US,D,20200113,000000,1,1010.5,20000 / A.US,D,20200114,000000,2,999.25,30000"),
    "ecb": ("OBS_VALUE", "KEY,FREQ,TIME_PERIOD,OBS_VALUE,DECIMALS,UNIT_MULT / EXR.D,D,2020-01-13,1010.5,4,0 / EXR.D,D,2020-01-14,999.25,4,0"),
    "ecb portal": ("Yen (EXR.D.JPY)", '"DATE","TIME PERIOD","Yen (EXR.D.JPY)" / "2020-01-13","13 Jan 2020","1010.5" / "2020-01-14","14 Jan 2020","999.25"'),
    "bundesbank": ("BBEX3.D.X", '"";BBEX3.D.X;BBEX3.D.X_FLAGS / "";Euro-Referenzkurs; / Dezimalstellen;2; / Einheit;USD; / Stand vom;15.01.2020 16:00:00 Uhr; / 2020-01-13;1010,5; / 2020-01-14;999,25;vorläufig'),
    "bloomberg": ("PX_LAST", "Security,ABC US Equity, / Start Date,1/13/2020, / End Date,1/14/2020, / Period,D, / ,, / Date,PX_LAST,PX_VOLUME / 1/14/2020,999.25,5 / 1/13/2020,1010.5,6"),
    "datastream": ("ABC PLC", "Start,13/01/2020 / End,14/01/2020 / Frequency,D / Name,ABC PLC / Code,901234 / CURRENCY,E / 13/01/2020,1010.5 / 14/01/2020,999.25"),
    "alpha vantage": ("5. adjusted close", "timestamp,4. close,5. adjusted close,7. dividend amount,8. split coefficient / 2020-01-14,1,999.25,0,1 / 2020-01-13,2,1010.5,0,1"),
    "tiingo": ("adjClose", "date,close,adjOpen,adjClose,adjVolume / 2020-01-13T00:00:00.000Z,1,2,1010.5,7 / 2020-01-14T00:00:00.000Z,3,4,999.25,8"),
    "metatrader": ("<CLOSE>", "<DATE>\t<OPEN>\t<CLOSE>\t<TICKVOL>\t<SPREAD> / 2020.01.13\t1\t1010.5\t5\t1 / 2020.01.14\t2\t999.25\t6\t1"),
    "binance": ("close", "open_time,open,close,volume,close_time / 1578873600000,1,1010.5,5,1578959999999 / 1578960000000,2,999.25,6,1579046399999"),
    "euronext": ("Close", '"Historical Data" / "From 2020-01-13 to 2020-01-14" / Date;Open;Last;Close;Turnover / 14/01/2020;1;2;999.25;5;1.5 / 13/01/2020;3;4;1010.5;6;2.5'),
    "nordic": ("Closing price", "sep=; / Date;Bid;Opening price;Closing price;Average price; / 2020-01-14;1;2;999,25;3; / 2020-01-13;4;5;1 010,5;6;"),
    "nse": ("close", "Date ,series ,PREV. CLOSE ,ltp ,close / 14-Jan-2020,EQ,1,2,999.25 / 13-Jan-2020,EQ,3,4,1010.5"),
    "futures": ("Settle", "Expiry,Trade Date,Last,Settle / 2020-03-20,2020-01-13,1,1010.5 / 2020-03-20,2020-01-14,2,999.25"),
    "french": ("Clôture", "Date;Cours veille;Clôture;Plus haut / 13 janv. 2020;1;1 010,50 €;2 / 14 janv. 2020;3;999,25 €;4"),
    "italian": ("Chiusura aggiustata", "Data;Chiusura;Chiusura aggiustata / 13 gen 2020;1;1.010,5 / 14 gen 2020;2;999,25"),
    "dutch": ("Slotkoers", "Datum|Openingskoers|Slotkoers / 13-01-2020|1|1010,5 / 14-01-2020|2|999,25"),
    "portuguese": ("Fechamento", "Data;Abertura;Fechamento / 13/01/20;1;R$ 1.010,50 / 14/01/20;2;R$ 999,25"),
    "quantmod": ("ABC.Adjusted", '"ABC.Open" "ABC.Close" "ABC.Adjusted" / "2020-01-13" 1 2 1010.5 / "2020-01-14" 3 4 999.25'),
    "aligned": ("Adj Close", "Date        Close  Adj Close / 2020-01-13    1.5     1010.5 / 2020-01-14    2.5     999.25"),
    "no header": ("column 2", "43843;1010,5 / 43844;999,25"),
    "dates last": ("Gold", "Gold,Volume,When / 1010.5,5,2020-01-13 / 999.25,6,2020-01-14"),
    "row numbers": ("Gold", ",Date,Gold / 0,2020-01-13,1010.5 / 1,2020-01-14,999.25"),
    "dated title": ("Close", "2020-02-01 / Date,Close / 2020-01-13,1010.5 / 2020-01-14,999.25"),
    "units": ("Gold", "Closing prices, daily / Date,Gold / ,USD / 2020-01-13,1010.5 / 2020-01-14,999.25"),
    "a note after": ("Close", "Date,Close / 2020-01-13,1010.5,revised / 2020-01-14,999.25"),
    "parts": ("Close", "Year,Month,Day,Close / 2020,1,13,1010.5 / 2020,1,14,999.25"),
    "explained": ("Adj Close Adjusted close price adjusted for splits", "Date,Close Close price adjusted for splits.,Adj Close Adjusted close price adjusted for splits / 2020-01-13,1,1010.5 / 2020-01-14,2,999.25"),
    "split adjusted": ("Split Adjusted Close", "Date,Close,Split Adjusted Close / 2020-01-13,1,1010.5 / 2020-01-14,2,999.25"),
    "day close": ("Day Close", "Time,Date,Open,Day Close / 16000,20200113,1,1010.5 / 16000,20200114,2,999.25"),
    "last size": ("Price", "Date,Price,Last Size / 2020-01-13,1010.5,100 / 2020-01-14,999.25,300"),
    "stock": ("Stock", "Date,Stock / 13.1.2020 16.30,1010.5 / 14.1.2020 16.30,999.25"),
    "empty adjusted": ("Close", "Date,Close,Adj Close / 2020-01-13,1010.5, / 2020-01-14,999.25,"),
}  # fmt: skip

# The same series beside another, and the `column` that picks it.
SEVERAL = {
    "wide": ("usd", "Date,JPY,USD, / 2020-01-14,1,999.25, / 2020-01-13,N/A,1010.5,"),
    "one has a known word": ("Silver", "Date,Gold price,Silver / 2020-01-13,1,1010.5 / 2020-01-14,2,999.25"),
    "a ticker is a word": ("ABC", "Date,ABC,SPOT,LOW / 2020-01-13,1010.5,1,2 / 2020-01-14,999.25,3,4"),
    "a name has close": ("Bank", "Date,Close Brothers,Bank / 2020-01-13,1,1010.5 / 2020-01-14,2,999.25"),
    "stock and bond": ("Bond", "Date,Stock,Bond / 2020-01-13,1.5,1010.5 / 2020-01-14,2.5,999.25"),
    "long, by id": ("7", "date,id,close / 2020-01-13,5,1 / 2020-01-13,7,1010.5 / 2020-01-14,5,2 / 2020-01-14,7,999.25"),
    "title over one": ("Silver", ",Closing prices / Date,Gold,Silver / 2020-01-13,1,1010.5 / 2020-01-14,2,999.25"),
    "fields over tickers": ("LOW", "Price,Close,Close,Open,Open / Ticker,ABC,LOW,ABC,LOW / Date,,,, / 2020-01-13,1,1010.5,2,3 / 2020-01-14,4,999.25,5,6"),
    "merged tickers": ("XYZ Open", ",ABC,,XYZ, / Date,Open,Close,Open,Close / 2020-01-13,1,2,1010.5,3 / 2020-01-14,4,5,999.25,6"),
    "tickers in names": ("XYZ", "Date,ABC.Adjusted,XYZ.Open,XYZ.Close / 2020-01-13,1,2,1010.5 / 2020-01-14,3,4,999.25"),
    "own dates": ("XYZ", "ABC,,,XYZ, / Date,PX_LAST,,Date,PX_LAST / 2020-01-09,1,,2020-01-13,1010.5 / 2020-01-10,2,,2020-01-14,999.25 / 2020-01-13,3,,,"),
    "own dates after": ("XYZ", "ABC,Date,XYZ,Date / 1,2020-01-09,1010.5,2020-01-13 / 2,2020-01-10,999.25,2020-01-14"),
    "long": ("xyz", "date,symbol,open,close / 2020-01-13,ABC,1,2 / 2020-01-13,XYZ,3,1010.5 / 2020-01-14,ABC,4,5 / 2020-01-14,XYZ,6,999.25"),
    "long, other field": ("XYZ open", "date,what,open,close / 2020-01-13,ABC,1,2 / 2020-01-14,ABC,4,5 / 2020-01-13,XYZ,1010.5,3 / 2020-01-14,XYZ,999.25,6"),
    "long, no date shared": ("10107", "PERMNO,date,PRC / 10001,20190113,1 / 10107,20200113,1010.5 / 10107,20200114,999.25"),
    "unnamed by text": ("3", "2020-01-13,1,1010.5 / 2020-01-14,2,999.25"),
    "unnamed by int": (2, "2020-01-13,1,1010.5 / 2020-01-14,2,999.25"),
    "same name twice": ("Close (column 3)", "Date,Close,Close / 2020-01-13,1,1010.5 / 2020-01-14,2,999.25"),
}  # fmt: skip

REFUSED = {
    "two prices for 2020-01-13, '1.5' on line 2 and '2.5' on line 3": "Date,Close / 2020-01-13,1.5 / 2020-01-13,2.5",
    "one price a day": "Date,Time,Close / 2020-01-13,09:00,1 / 2020-01-13,10:00,2 / 2020-01-14,09:00,3 / 2020-01-14,10:00,4",
    "--dayfirst or --monthfirst": "Date,Close / 01/02/2020,1.5 / 01/03/2020,2.5",
    r"'1\.234' on line 2 may set off decimals or thousands": "Date;Close / 2020-01-13;1.234 / 2020-01-14;1.235",
    "'1,234' on line 2 may set off": 'Date,Close / 2020-01-13,"1,234" / 2020-01-14,"1,235"',
    "line 3, '2020-01-14,1,001.5', has 3 cells where 2": "Date,Close / 2020-01-13,999.5 / 2020-01-14,1,001.5",
    "line 2, .* has 3 cells where 2": "Date,Close / 2020-01-13,95,14 / 2020-01-14,95,20",
    "line 3, .* has 5 cells where 4": "Date,Note,Open,Close / 2020-01-13,a,1.5,2.5 / 2020-01-14,b,c,1.5,2.5",
    "line 3, .* has 2 cells where 3": "Date Close Volume / 2020-01-13 1.5 700 / 2020-01-14 800",
    "second table starts with 'Dividend' on line 3": "Date,Close / 2020-01-13,1.5 / Date,Dividend / 2020-01-14,0.1",
    "swapped day and month": "Date,Close / 2020-09-01,1 / 2020-10-01,2 / 13/01/2020,3 / 14/01/2020,4 / 2020-03-02,5",
    "'01/02/2020' on line 2 may be": "Date,Close / 01/02/2020,1.5 / 02/02/2020,2.5 / 12/31/2020",
    "has percentages": "Date,Gold / 2020-01-13,1.5% / 2020-01-14,-0.2%",
    "mixes the currencies": "Date,Close / 2020-01-13,$1.5 / 2020-01-14,€2.5",
    "'x' on line 2 of column 'Close' is not a number": "Date,Open,Close / 2020-01-13,1,x / 2020-01-14,2,y",
    "'13 Foo 2020' on line 2 of column 'Date' is not a date": "Date,Close / 13 Foo 2020,1 / 14 Foo 2020,2 / 15 Jan 2020,3",
    "column 'Close' has no prices": "Date,Open,Close / 2020-01-13,1, / 2020-01-14,2,",
    "none of 'Volume' is a price": "Date,Volume / 2020-01-13,100 / 2020-01-14,200",
    "no rows with a date": "Open,Close / 43843,1.5 / 43844,2.5",
}  # fmt: skip


def lines(text):
    return text.replace(" / ", "\n") + "\n"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout):
    name, text = LAYOUTS[layout]
    history = read(lines(text))
    assert list(as_dict(history).items()) == list(PRICES.items())
    assert history.name == name


@pytest.mark.parametrize("layout", SEVERAL)
def test_several_series_need_a_column(layout):
    column, text = SEVERAL[layout]
    with pytest.raises(ValueError, match=r"several series.*column= \(--column\)"):
        read(lines(text))
    assert as_dict(read(lines(text), column=column)) == PRICES


@pytest.mark.parametrize("message", REFUSED)
def test_refusals(message):
    with pytest.raises(ValueError, match=message) as caught:
        read(lines(REFUSED[message]))
    assert "\n" not in str(caught.value)


def test_the_bundled_history():
    history, plain = read_history("data/wti.csv"), pd.read_csv("data/wti.csv", parse_dates=["date"])
    pd.testing.assert_series_equal(history, plain.set_index("date")["price"])


def test_the_layout_of_the_papers_workbook():
    days = pd.bdate_range("1991-03-08", periods=600)
    prices = np.round(np.linspace(0.8, 3.7, 600), 3)
    titles = [["Glanbia plc"], ["Start", days[0].date()], ["End", days[-1].date()], ["Daily"], []]
    rows = [[day.date(), price] for day, price in zip(days, prices.tolist(), strict=True)]
    for header in ([], [["Date", "Price"]]):
        history = read(workbook("xls", {"Sheet1": titles + header + rows, "Sheet2": []}))
        assert history.index.tolist() == days.tolist()
        assert history.tolist() == prices.tolist()
        assert history.name == ("Price" if header else "column 2")


def test_options_settle_what_reads_two_ways():
    text = "Date;Open;Close\n01/02/2020;2.345;1.234\n"
    assert as_dict(read(text, dayfirst=True, decimal=",")) == {"2020-02-01": 1234}
    history = read(text, column="open", dayfirst=False, decimal=".")
    assert as_dict(history) == {"2020-01-02": 2.345}


def test_the_rest_of_the_file_settles_the_decimal_mark():
    assert read("Date;Open;Close\n2020-01-13;1,5;1.234\n").item() == 1234
    assert read("Date;Open;Close\n2020-01-13;1.5;1.234\n").item() == 1.234
    assert read("Date,Close\n2020-01-13,1.234\n").item() == 1.234


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"column": "\x1b[2J"}, r"ticker '\\x1b\[2J'; the columns of numbers are 'Close'"),
        ({"sheet": "A"}, "not a workbook"),
        ({"decimal": ";"}, "must be '.' or ','"),
        ({"decimal": ","}, r"'1.5' on line 2 .* not a number.*--decimal"),
        ({"dayfirst": "yes"}, "must be True, False or None"),
    ],
)
def test_wrong_options(options, message):
    with pytest.raises(ValueError, match=message):
        read("Date,Close\n2020-01-13,1.5\n", **options)


def test_skipped_rows_are_reported_in_one_warning():
    history, (warning,) = read_noting(
        lines(
            "Date,Close / 2020-13-45,7 / 2020-01-10,null / 2020-01-13,1010.5 / 2020-01-13,1010.5 / "
            " / 2020-01-14,999.25 / 2020-01-15,oops / Average,1004.9"
        )
    )
    assert as_dict(history) == PRICES
    for part in (
        "2 rows with no date that can be read ('2020-13-45' on line 2, 'Average' on line 9)",
        "1 row with no price ('2020-01-10' on line 3)",
        "1 row with a price that is not a number ('oops' on line 8)",
        "1 row repeating an earlier one ('2020-01-13' on line 5)",
    ):
        assert part in warning


def test_a_last_line_cut_short_is_not_taken_for_a_price():
    text = "Date,Close,Volume / 2020-01-13,1010.5,5 / 2020-01-14,999.25,6 / 2020-01-15,99"
    history, (warning,) = read_noting(lines(text))
    assert as_dict(history) == PRICES
    assert "1 row cut short ('2020-01-15' on line 4)" in warning


def test_prices_that_are_not_positive_are_kept():
    assert read("Date,Price\n2020-04-17,0\n2020-04-20,-3.5\n").tolist() == [0, -3.5]


def test_a_renamed_ticker_is_one_series_once_the_column_is_named():
    text = "Date,Ticker,Close\n2020-01-13,OLD,1010.5\n2020-01-14,NEW,999.25\n"
    assert as_dict(read(text, column="Close")) == PRICES


def test_a_workbook_with_dates_as_dates_serials_and_text():
    rows = [[datetime.datetime(2020, 1, 13, 17), 1], [43844, "2,5"], ["15.01.2020", 3]]
    history = read(workbook("xlsx", {"A": [["Datum", "Kurs"], *rows]}))
    assert as_dict(history) == {"2020-01-13": 1, "2020-01-14": 2.5, "2020-01-15": 3}


def test_bars_without_a_header():
    random = np.random.default_rng(0)
    close = np.round(100 + random.normal(size=60).cumsum(), 2)
    first = np.round(np.r_[100, close[:-1]] + random.normal(0, 0.2, 60), 2)
    high, low = np.maximum(first, close) + 0.5, np.minimum(first, close) - 0.5
    volume, days = random.integers(1, 10**5, 60), pd.bdate_range("2020-01-01", periods=60)

    def file(*columns):
        return pd.DataFrame(dict(enumerate(columns))).to_csv(header=False, index=False)

    millis = days.as_unit("ms").astype(int)
    metatrader = file(days.strftime("%Y.%m.%d"), ["00:00"] * 60, first, high, low, close, volume)
    binance = file(millis, first, high, low, close, volume, millis + 86_399_999, volume)
    for text in (metatrader, binance):
        assert read(text).tolist() == close.tolist()
        assert read(text).index.tolist() == days.tolist()
    for columns in ((close, high, low, first), (first, high, low, close, close * 0.9)):
        with pytest.raises(ValueError, match="several series"):
            read(file(days, *columns))
