"""Which future an option delivers. The prices are made up."""

import datetime
import io

import jax
import numpy as np
import pandas as pd
import pytest

import jaxprice as jp
from jaxprice._io.curves.pillars import Pillars
from jaxprice.tables import price_book, read_forwards

CODES = "FGHJKMNQUVXZ"
DAY = "2027-01-04"
GOLD = {"F27": "2027-01-27", "G27": "2027-02-24", "H27": "2027-03-29", "J27": "2027-04-28"}


def years(dates, as_of=DAY):
    return (np.array(dates, "M8[D]") - np.datetime64(as_of)).astype(float) / 365


def pillars(text, as_of=DAY, **options):
    return Pillars.of("forward", read_forwards(io.StringIO(text), as_of, **options))


def gold(header="contract,settle", row="GC{name},{price}", months=GOLD):
    rows = (
        row.format(name=name, day=day, price=2000 + 10 * at)
        for at, (name, day) in enumerate(months.items())
    )
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize(
    ("root", "listed", "last_option", "delivered", "then"),
    [
        ("GC", CODES, "2027-01-26", "G27", "J27"),
        ("GC", CODES, "2020-11-24", "Z20", "G21"),
        ("MGC", "GJMQVZ", "2021-03-25", "J21", "M21"),  # The fourth last day is a Friday.
        ("GC", CODES, "2021-11-23", "Z21", "G22"),  # It is the eve of Thanksgiving.
        ("SI", CODES, "2020-11-24", "Z20", "H21"),
        ("SI", CODES, "2025-08-26", "U25", "Z25"),
        ("HG", CODES, "2021-02-23", "H21", "K21"),
        ("PL", CODES, "2025-03-19", "J25", "N25"),
        ("PA", CODES, "2025-05-21", "M25", "U25"),
        ("ZC", "HKNUZ", "2025-11-21", "Z25", "H26"),
        ("KE", "HKNUZ", "2025-08-22", "U25", "Z25"),
        ("ZS", "FHKNQUX", "2025-08-22", "U25", "X25"),
        ("ZS", "FHKNQUX", "2020-12-24", "F21", "H21"),  # The Friday is Christmas.
        ("ZM", "FHKNQUVZ", "2025-09-26", "V25", "Z25"),
        ("CL", CODES, "2020-04-16", "K20", "M20"),
        ("CL", CODES, "2025-12-16", "F26", "G26"),
        ("BRN", CODES, "2025-10-28", "Z25", "F26"),
        ("BRN", CODES, "2025-08-26", "V25", "X25"),
        ("BRN", CODES, "2025-12-23", "G26", "H26"),  # Boxing Day is no business day.
        ("NG", CODES, "2020-11-24", "Z20", "F21"),
        ("HO", CODES, "2009-01-27", "G09", "H09"),
        ("ES", "HMUZ", "2025-12-19", "Z25", "H26"),
        ("VX", CODES, "2026-01-21", "F26", "G26"),
    ],
)
def test_the_day_after_a_months_option_takes_the_next_active_month(
    root, listed, last_option, delivered, then
):
    day = datetime.date.fromisoformat(last_option)
    names = [f"{code}{(day.year + on) % 100:02}" for on in (0, 1) for code in listed]
    text = "symbol,settle\n" + "".join(f"{root}{name},{at}\n" for at, name in enumerate(names, 1))
    curve = pillars(text, f"{day.year - 1}-11-01")
    terms = years(
        [day - datetime.timedelta(7), day, day + datetime.timedelta(1)], f"{day.year - 1}-11-01"
    )
    assert [names[int(at) - 1] for at in curve.delivered(terms)] == [delivered, delivered, then]


@pytest.mark.filterwarnings("ignore:.*is taken as expiries")
def test_brent_before_2016_ended_in_the_middle_of_a_month():
    curve = pillars(
        "symbol,expiry,settle\nCOH15,2015-02-12,50\nCOJ15,2015-03-16,51\n", "2015-01-20"
    )
    assert curve.delivered(years(["2015-02-09", "2015-02-10"], "2015-01-20")).tolist() == [50, 51]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (gold(), {}),
        (gold("symbol,last trade date,settle", "GC{name},{day},{price}"), {}),
        (gold("COMEX Gold\nmonth,settle", "{name},{price}"), {}),
        (gold("month,settle", "{name},{price}"), {"product": "gc"}),
        (gold("COMEX Gold\nexpiry,settle", "{day},{price}"), {}),
        (gold("Gold Futures\nmonth,expiry,settle", "{name},{day},{price}"), {}),
        (gold("product,expiry,settle", "GC,{day},{price}"), {}),
        (gold("GC\nexpiry,settle\nspot,1990", "{day},{price}"), {}),
    ],
)
def test_golds_options_skip_the_serial_futures_and_averages_do_not(text, options):
    curve = pillars(text, **options)
    terms = years([DAY, "2027-01-26", "2027-02-23", "2027-03-24", "2027-03-29"])
    np.testing.assert_array_equal(curve.delivered(terms), [2010, 2010, 2030, 2030, np.nan])
    assert curve.at(terms[1:]).tolist() == [2000, 2010, 2020, 2020]
    np.testing.assert_allclose(curve.times[-4:], years(list(GOLD.values())))


@pytest.mark.parametrize(
    "text",
    [
        gold("expiry,settle", "{day},{price}"),
        "Gold\nexpiry,settle\n2027-02-05,2000\n2027-04-05,2010\n",
        "COMEX gold\nexpiry,settle\n2027-01-26,2000\n2027-02-23,2010\n",  # The options' own dates.
        "COMEX gold\nterm,forward\n1m,2000\n2m,2010\n",
    ],
)
def test_with_no_known_futures_an_option_takes_the_first_to_outlast_it(text):
    found = pillars(text).delivered(years(["2027-01-26", "2027-02-23", "2028-01-04"]))
    np.testing.assert_array_equal(found, [2000, 2010, np.nan])


def test_a_future_that_the_file_lacks_has_no_stand_in():
    with pytest.warns(UserWarning, match="has no value"):
        curve = pillars(gold().replace("2010", ""))
    found = curve.delivered(years(["2027-01-08", "2027-01-26", "2027-01-27"]))
    np.testing.assert_array_equal(found, [np.nan, np.nan, 2030])


def test_a_curve_that_is_not_rolled_interpolates():
    found = pillars(gold(), roll=False).delivered(years(["2027-02-10", "2027-04-29"]))
    np.testing.assert_allclose(found, [(2000 * 2010) ** 0.5, np.nan])


def test_a_later_curve_delivers_later():
    hour, terms = 1 / (24 * 365), years(["2027-01-26"] * 2)
    later = pillars(gold()).later_by(4 * hour)
    assert later.delivered(terms + np.array([4, 5]) * hour).tolist() == [2010, 2030]


@pytest.mark.parametrize("precision", [np.float32, np.float64])
def test_python_and_tables_agree_on_every_day(precision):
    with jax.enable_x64(precision == np.float64):
        curve = read_forwards(io.StringIO(gold()), DAY)
        terms = (np.arange(112) / 365).astype(precision)
        expected = np.repeat([2010, 2030, np.nan], [23, 57, 32])
        table = Pillars.of("forward", curve)
        np.testing.assert_array_equal(table.delivered(terms), expected)
        for futures in curve, table.curve():
            found = jp.price(jp.European(strike=0.0, term=terms), jp.Black(futures, 0.2, 0.0))
            np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_a_book_prices_on_that_future_or_says_that_it_is_missing():
    calls = pd.DataFrame({"type": "call", "strike": 1000, "expiry": ["2027-02-23", "2027-03-29"]})
    curve = read_forwards(io.StringIO(gold()), DAY)
    found = price_book(calls, style="european", forward=curve, vol=0.2, rate=0.0, as_of=DAY)
    np.testing.assert_allclose(found["price"], [1030, np.nan])
    assert "the future that it delivers is not on the curve" in found["status"][1]


def test_an_export_keeps_the_rule_of_delivery():
    futures = pillars(gold(), roll=True).curve()
    market = jp.Black(forward=futures, vol=0.15, rate=0.0)
    call = jp.European(strike=0.0, term=float(years("2027-02-23")))
    saved = jax.export.export(jax.jit(jp.price))(call, market).serialize()
    # The March option delivers April's future.
    assert jax.export.deserialize(saved).call(call, market) == pytest.approx(2030)
