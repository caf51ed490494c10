"""A damaged file of each kind is read as far as it plainly speaks, or refused with the cause."""

import datetime
import io
import math
import random
import re
import traceback
import warnings
from collections.abc import Callable
from typing import NamedTuple

import pytest

from jaxprice._io.curves.futures import futures_in
from jaxprice._io.curves.rates import rates_in
from jaxprice._io.curves.vols import vols_in
from tests.io.curves.published import ecb_long, ecb_wide, h15, workbook
from tests.io.resaving import as_csv

CASES = 25
DAYS = ("2027-03-18", "2027-03-19")
JUNK = ("#REF!", "abc", "4..1", "1e999", "?!", "x9y", "12:30", "½", '"', "=A1+1", "1--2", "\x1b[0m")
HARMS = ("drop", "blank", "junk", "cut", "repeat", "delete", "truncate")


class Kind(NamedTuple):
    """A file, and for each day the text of the value at each time."""

    read: Callable
    rows: list
    quotes: dict
    value: Callable  # of a pillar's time and its number in the file


def rates(source):
    return rates_in(source, None)


def vols(source):
    return vols_in(source, None)


def futures(source):
    return futures_in(source, None, True, datetime.date(2027, 3, 19))


def percent(time, number):
    return number / 100


def bill(time, number):
    return math.log1p(time * number / 100) / time


def by_day(times, *rows):
    days = zip(DAYS[-len(rows) :], rows, strict=True)
    return {day: dict(zip(times, row.split(), strict=True)) for day, row in days}


def down(header, names, quotes, *more):
    """A row for each day and pillar."""
    return [header] + [
        [day, name, text, *more]
        for day, texts in quotes.items()
        for name, text in zip(names, texts.values(), strict=True)
    ]


def across(header, quotes):
    return [header, *([day, *texts.values()] for day, texts in quotes.items())]


BILLS = by_day([1 / 12, 1 / 4, 1 / 2], "3.11 3.22 3.33", "4.14 4.25 4.36")
ZEROS = by_day([1 / 4, 3 / 2, 10], "2.11 2.22 2.33", "3.14 3.25 3.36")
LOW = by_day([1 / 4, 3 / 2, 10], "0.05 0.21 0.45", "-0.15 0.06 0.18")
VOLS = by_day([1 / 4, 3 / 2, 10], "21.5 22.5 23.5", "31.4 32.5 33.6")
FACTORS = by_day([366 / 365, 731 / 365, 1096 / 365], "0.961 0.922 0.883")
# The May, June and July contracts last trade on 20 April, 20 May and 22 June.
PRICES = by_day([32 / 365, 62 / 365, 95 / 365], "61.15 62.25 63.35", "71.45 72.55 73.65")
TERMS, SYMBOLS = ["3m", "18m", "10y"], ["CLK27", "CLM27", "CLN27"]
CODES = {
    "IF_1Y": "5.55 6.66",
    **{
        code: " ".join(ZEROS[day][time] for day in DAYS)
        for code, time in {"SR_3M": 1 / 4, "SR_1Y6M": 3 / 2, "SR_10Y": 10}.items()
    },
}
FEED = ["NEW_DATE", "BC_1MONTH", "BC_3MONTH", "BC_6MONTH"]
KINDS = {
    "zero rates down": Kind(
        rates, down(["as of", "term", "cont zero rate (%)"], TERMS, ZEROS), ZEROS, percent
    ),
    "low rates across": Kind(rates, across(["", *TERMS], LOW), LOW, percent),
    "discount factors": Kind(
        rates,
        down(["curve date", "maturity", "DF"], ["2028-03-19", "2029-03-19", "2030-03-19"], FACTORS),
        FACTORS,
        lambda time, number: -math.log(number) / time,
    ),
    "Treasury": Kind(rates, across(["Date", "1 Mo", "3 Mo", "6 Mo"], BILLS), BILLS, bill),
    "Treasury's feed": Kind(rates, across(FEED, BILLS), BILLS, bill),
    "H.15": Kind(
        rates,
        h15(
            {day: " ".join(["5.55", *texts.values()]) for day, texts in BILLS.items()},
            ["RIFSPFF_N.B", "RIFLGFCM01_N.B", "RIFLGFCM03_N.B", "RIFLGFCM06_N.B"],
        ),
        BILLS,
        bill,
    ),
    "ECB long": Kind(rates, ecb_long(CODES), ZEROS, percent),
    "ECB wide": Kind(rates, ecb_wide(CODES), ZEROS, percent),
    "Bank of England": Kind(
        rates,
        [["", "UK nominal spot curve"], *across(["years:", "0.25", "1.5", "10"], ZEROS)],
        ZEROS,
        percent,
    ),
    "vols down": Kind(vols, down(["date", "tenor", "vol (%)"], TERMS, VOLS), VOLS, percent),
    "vols across": Kind(vols, across(["date", *TERMS], VOLS), VOLS, percent),
    "futures down": Kind(
        futures,
        down(["TRADEDATE", "CONTRACT", "SETTLE", "VOLUME"], SYMBOLS, PRICES, "1200"),
        PRICES,
        lambda time, number: number,
    ),
    "futures across": Kind(
        futures, across(["date", *SYMBOLS], PRICES), PRICES, lambda time, number: number
    ),
}


def damaged(rows, harm, dice):
    """The bytes of a file with one harm done to it."""
    rows = [list(row) for row in rows]
    row = dice.randrange(len(rows))
    at = dice.randrange(len(rows[row]))
    if harm in ("drop", "blank", "junk"):
        rows[row][at : at + 1] = {"drop": [], "blank": [""], "junk": [dice.choice(JUNK)]}[harm]
    elif harm in ("repeat", "delete"):
        rows[row : row + 1] = [rows[row]] * 2 * (harm == "repeat")
    lines = as_csv(rows).read().splitlines()
    if harm == "cut":
        lines[row] = lines[row][: dice.randrange(len(lines[row]))]
        # Part of a heading may be the name of another pillar, as CLN2 is.
        if not set(DAYS) & set(rows[row]):
            lines[row] = lines[row].rpartition(b",")[0]
    content = b"\n".join(lines) + b"\n"
    return content[: dice.randrange(len(content))] if harm == "truncate" else content


def outcome(read, content):
    """The curve and its warnings, or None if the file is refused in our own words."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            curve = read(io.BytesIO(content))
        except ValueError as error:
            # The readers add the file's name to an error, even to one from NumPy or pandas.
            origin = traceback.extract_tb((error.__context__ or error).__traceback__)[-1]
            if origin.line.startswith("raise") and "site-packages" not in origin.filename:
                return None
            raise
    assert {warning.category for warning in caught} <= {UserWarning}
    return curve, " ".join(str(warning.message) for warning in caught)


def check(kind, content, shortened=False):
    if (found := outcome(kind.read, content)) is None:
        return False
    curve, said = found
    if "dates count from today" in said:
        # With its heading spoilt, the column of days is one of the others, which are ignored.
        assert not content.startswith(b"curve date,")
        return True
    pillars = dict(zip(curve.times, curve.values, strict=True))

    def agrees(time, text):
        # What is left of a number that is cut short is a number too.
        texts = [text[:end] for end in range(1, len(text) + 1)] if shortened else [text]
        values = (kind.value(time, float(x)) for x in texts if re.search(r"\d", x) and float(x))
        zero = shortened and float(text) < 1 and pillars[time] == 0
        return zero or any(math.isclose(x, pillars[time], rel_tol=1e-10) for x in values)

    def is_of(quotes):
        return pillars.keys() <= quotes.keys() and all(agrees(x, quotes[x]) for x in pillars)

    (day, *_) = [day for day in reversed(kind.quotes) if is_of(kind.quotes[day])] or [None]
    assert day, (content, pillars)
    assert str(curve.day) in (day, "None"), content
    # A value that is still in the file, on this day or a later one, is read or spoken of.
    for later, quotes in kind.quotes.items():
        for time, text in quotes.items():
            if later >= day and re.search(rf",{text}\b".encode(), content):
                assert (later == day and time in pillars) or "left out" in said, (content, text)
    return True


@pytest.mark.parametrize("name", KINDS)
def test_a_damaged_file_is_read_right_or_refused(name):
    kind, dice = KINDS[name], random.Random(name)
    assert check(kind, as_csv(kind.rows).read())
    for case in range(CASES):
        harm = HARMS[case % len(HARMS)]
        check(kind, damaged(kind.rows, harm, dice), harm in ("cut", "truncate"))


def test_a_damaged_workbook_is_read_right_or_refused():
    kind, dice = KINDS["Bank of England"], random.Random(0)
    content = workbook({"4. spot curve": kind.rows}).read()
    assert check(kind, content)
    for _ in range(CASES):
        at = dice.randrange(len(content))
        check(kind, content[:at] + dice.choice([b"", b"?" + content[at + 1 :]]))
