"""Write a series in a random layout, and read it back."""

# A language to a line keeps its table readable.
# ruff: noqa: E501

import csv
import datetime
import io
import random

import pandas as pd
import pytest

from tests.io.history.history_files import read_noting, workbook

# Date, close, other columns, and short month names.
LANGUAGES = [
    ("Date", "Adj Close", ["Open", "Close", "Volume"], "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"),
    ("Datum", "Schlusskurs", ["Eröffnung", "Hoch", "Stücke"], "Jan Feb Mär Apr Mai Jun Jul Aug Sep Okt Nov Dez"),
    ("Séance", "Clôture", ["Ouverture", "Plus bas"], "janv. févr. mars avr. mai juin juil. août sept. oct. nov. déc."),
    ("Fecha", "Cierre", ["Máximo", "Volumen"], "ene feb mar abr may jun jul ago sep oct nov dic"),
    ("Data", "Chiusura", ["Apertura", "Minimo"], "gen feb mar apr mag giu lug ago set ott nov dic"),
    ("Dato", "Sluttkurs", ["Høy", "Omsetning"], "jan feb mar apr mai jun jul aug sep okt nov des"),
    ("When", "XAU", [], "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"),
]  # fmt: skip
DATE_FORMATS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y"),
    *("%y-%m-%d", "%d {month} %Y", "%d-{month}-%y", "{month} %d, %Y", "%a %d {month} %Y"),
    *("%Y-%m-%d 00:00:00+09:00", "%Y-%m-%dT23:00:00-05:00", "%m/%d/%Y 4:00 PM", "{serial}"),
]
TITLES = ["Historical prices", "Source: somewhere, daily; in €", "Exported 2024-05-06 12:00", ""]


def random_series(rng):
    """At least a month of trading days, so that the order of day and month shows."""
    start = datetime.date(1985, 1, 1) + datetime.timedelta(rng.randrange(14_000))
    days = [day.date() for day in pd.bdate_range(start, periods=rng.randint(30, 70))]
    level = 10 ** rng.uniform(0, 5)
    return {day: round(level * rng.uniform(0.7, 1.3), 2) for day in days}


def random_rows(rng, series, typed):
    """The rows of a file for the series, its name, and whether any row must be skipped."""
    date_name, name, others, months = rng.choice(LANGUAGES)
    date_format, mark = rng.choice(DATE_FORMATS), rng.choice(".,")
    group = rng.choice(["", "'", "\xa0", "," if mark == "." else "."])
    money = rng.choice(["{}", "{}", "${}", "{} €", "EUR {}"])

    def date(day):
        serial = (day - datetime.date(1899, 12, 30)).days
        text = day.strftime(date_format).format(month=months.split()[day.month - 1], serial=serial)
        return day if typed else text

    def number(value):
        text = f"{value:,.2f}".translate({ord(","): group, ord("."): mark})
        return value if typed else money.format(text)

    has_header = rng.random() < 0.8
    names = [name, *(others if has_header else [])]
    rng.shuffle(names)
    names.insert(rng.randint(0, len(names)) if has_header else 0, date_name)

    def row(day, price):
        cells = {date_name: date(day), name: price}
        return [cells.get(heading, number(round(rng.uniform(1, 9e4), 2))) for heading in names]

    body = [row(day, number(price)) for day, price in series.items()]
    gap, footer = rng.random() < 0.4, rng.random() < 0.3
    if gap:
        next_day = max(series) + datetime.timedelta(1)
        body.append(row(next_day, rng.choice(["", "null", ".", "N/A", "-"])))
    if rng.random() < 0.5:
        body.reverse()
    for _ in range(rng.randint(0, 2)):
        body.insert(rng.randrange(len(body)), [])
    rows = [[title] for title in rng.sample(TITLES, rng.randint(0, 3))]
    if has_header:
        rows.append([rng.choice([str.upper, str.lower, str])(heading) for heading in names])
        if rng.random() < 0.2:
            rows.append(["" if heading == date_name else "EUR" for heading in names])
    rows += body + ([[], ["Prices are delayed."]] if footer else [])
    margin, trailing = [""] * (rng.random() < 0.2), [""] * (rng.random() < 0.3)
    footer_seen = footer and names[0] == date_name
    return [margin + cells + trailing for cells in rows], name * has_header, gap or footer_seen


def check(content, series, name, skips):
    history, warnings = read_noting(content)
    assert list(zip(history.index.date, history, strict=True)) == list(series.items())
    assert not name or history.name.lower() == name.lower()
    assert len(warnings) <= 1
    assert warnings or not skips


def check_text(seed):
    rng = random.Random(seed)
    series, text = random_series(rng), io.StringIO()
    rows, name, skips = random_rows(rng, series, typed=False)
    csv.writer(
        text,
        delimiter=rng.choice(",;\t|"),
        lineterminator=rng.choice(["\n", "\r\n", "\r"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(rows)
    encoding = rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    check(text.getvalue().encode(encoding), series, name, skips)


@pytest.mark.parametrize("seed", range(50))
def test_text(seed):
    check_text(seed)


@pytest.mark.slow
def test_text_at_length():
    for seed in range(50, 1000):
        check_text(seed)


@pytest.mark.parametrize("seed", range(15))
def test_workbooks(seed):
    rng = random.Random(seed)
    series = random_series(rng)
    rows, name, skips = random_rows(rng, series, typed=rng.random() < 0.7)
    sheets = [("Notes", [["Made on", "2024-05-06"]]), ("Prices", rows)]
    rng.shuffle(sheets)
    check(workbook(["xls", "xlsx", "ods"][seed % 3], dict(sheets)), series, name, skips)
