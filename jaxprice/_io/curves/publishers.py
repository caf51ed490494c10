"""Rates as central banks publish them: by series keys, or in the Bank of England's workbooks.

The Fed, FRED, the US Treasury and the ECB name each series by a key. The Bank has a sheet for each
curve, with bare terms across it.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..cells import RawTable, Table, listed, parse_numbers
from ..cells.cells import distinct_texts
from ..cells.dates import date_cells
from ..cells.numbers import looks_numeric
from ..cells.table import Positions, find_header_by
from ..cells.titles import line_text
from .headings import CurveSpec, keys_among, plain

# Each is worded as a title that says how to read the values.
_TREASURY = "the Treasury's constant maturities"
_FITTED = "the Fed's continuous zero rates in percent (SVENY)"
_ECB = "the ECB's continuous spot rates in percent"
_TENOR = r"(\d+Y(?:\d+M)?|\d+M)"
_SVENSSON = r"(?:^|\.SV_C_YM\.)"
# The pattern of a key, what the series is, and its term if it is a pillar that can be read.
_KEYS = [
    (re.compile(rf"(?:{pattern})(?:\)|$)"), curve, term)
    for pattern, curve, term in (
        (r"\bRIFLGFCM0?(\d+)_N[._][BD]", _TREASURY, r"\1 Mo"),
        (r"\bRIFLGFCY0?(\d+)_N[._][BD]", _TREASURY, r"\1 Yr"),
        (r"\bDGS(\d+)MO", _TREASURY, r"\1 Mo"),
        (r"\bDGS(\d+)", _TREASURY, r"\1 Yr"),
        (r"\bBC[_ ](\d+)[_.](\d+)MONTH", _TREASURY, r"\1.\2 Mo"),
        (r"\bBC[_ ](\d+)MONTH", _TREASURY, r"\1 Mo"),
        (r"\bBC[_ ](\d+)YEAR", _TREASURY, r"\1 Yr"),
        (r"^SVENY0?(\d+)", _FITTED, r"\1Y"),
        (rf"\bG_N_A\.SV_C_YM\.SR_{_TENOR}", f"{_ECB}, of AAA bonds (G_N_A)", r"\1"),
        (rf"\bG_N_C\.SV_C_YM\.SR_{_TENOR}", f"{_ECB}, of all bonds (G_N_C)", r"\1"),
        (rf"^SR_{_TENOR}", _ECB, r"\1"),
        (r"_XII_N[._]\w+|^DFII\d+|\bTC_\d+YEAR|^TIPS(?:P?Y|\d?F)\d+", "real yields", ""),
        (r"\bRIFLGFC[MY]\d\d_N[._](?:W\w|M|A)", "weekly, monthly or yearly averages", ""),
        (rf"{_SVENSSON}IF_{_TENOR}|^SVEN1?F\d\d", "forward rates", ""),
        (rf"{_SVENSSON}PY_{_TENOR}|^SVENPY\d\d", "fitted par yields", ""),
        (rf"{_SVENSSON}(?:BETA|TAU)\d", "Svensson parameters", ""),
        (rf"{_SVENSSON}(?:SR|IF|PY)S_\w+|^T\d+Y(?:\d+[YM]|FF|IE)|^BKEVEN\w+", "spreads", ""),
        (
            # The first repeats BC_30YEAR. Then come the rest of FRED's, H.15's and the ECB's.
            r"\bBC_30YEARDISPLAY|^(?:DFF|DPRIME|DTB\d\w*)|\b(?!RIFLGFC)R[A-Z]{4}\w*_N\.\w+"
            r"|(?:^|\()(?!YC\.)[A-Z]+\.[A-Z](?:\.\w+){2,}",
            "other rates",
            "",
        ),
    )
]
_VALUE = r"(?:obs )?value|rate|yield"
_PERCENT = r"(?i)\bPCPA\b|percent:_per_year|percent per annum"
_MONTHS_IN = {"years": 12, "months": 1}
# All its yields are continuously compounded, as its FAQ says. The sheets do not.
_SPOT = ["continuous zero rates in percent"]


class Series(NamedTuple):
    """What a series is part of, and its term if it is a pillar of a curve that can be read."""

    curve: str
    term: str


def series_of(text: str) -> Series | None:
    """The series whose key is the text, ends it, or is in brackets within it.

    >>> series_of("H15/H15/RIFLGFCM03_N.B").term, series_of("BC_1_5MONTH").term
    ('3 Mo', '1.5 Mo')
    """
    text = text[:500].strip().upper()
    for pattern, curve, term in _KEYS:
        if found := pattern.search(text):
            return Series(curve, found.expand(term))
    return None


def published_table(raw: RawTable, spec: CurveSpec) -> Table | None:
    """The table of one of the Bank's sheets, or of a file whose keys head columns or fill one."""
    if table := _sheet_table(raw):
        return table
    raw = _with_days_down(raw)
    table = _keys_down(raw, spec) or _keys_across(raw, spec)
    if table is None:
        return None
    # With the publisher's own word for the unit, no size is too small for a percentage.
    stated = any(re.search(_PERCENT, str(cell)) for cell in raw.cells.iloc[:12].to_numpy().flat)
    return replace(table, preamble=table.preamble + [["in percentage points"]] * stated)


def _with_days_down(raw: RawTable) -> RawTable:
    """The Fed also offers a row for each series, and a column for each day."""
    if raw.names or raw.cells.empty or "series name" not in map(plain, raw.texts(0)[1:6]):
        return raw
    if not re.search(r"\d{4}|\d/\d", raw.texts(0)[-1]):
        return raw
    if raw.widths is not None and (uneven := raw.widths != raw.widths[0]).any():
        raise InputValueError(
            f"line {raw.cells.index[uneven][0]} does not have as many cells as the header: "
            "download the file again"
        )
    cells = pd.DataFrame(raw.cells.to_numpy().T, range(1, raw.cells.shape[1] + 1), dtype=object)
    return replace(raw, cells=cells, widths=None)


def _days(names: list[str], keys: Positions) -> Positions:
    periods = [at for at, name in enumerate(names) if plain(name) == "time period"]
    days = keys.get("as_of") or keys.get("date") or periods
    return {"as_of": days} if days else {}


def _keys_across(raw: RawTable, spec: CurveSpec) -> Table | None:
    def positions(names: list[str]) -> Positions:
        # A day and a value make a row of data.
        if sum(bool(re.fullmatch(r"[-+\d.,/: ]*\d%?", name)) for name in names) > 1:
            return {}
        keyed = [at for at, name in enumerate(names) if name and series_of(name)]
        rest = ["" if at in keyed else name for at, name in enumerate(names)] if keyed else []
        keys = keys_among(rest, spec)
        days, own_terms = _days(rest, keys), keys.keys() & {"across", "term", "expiry"}
        return {"across": keyed, **days} if (days or len(keyed) > 1) and not own_terms else {}

    table = find_header_by(raw, positions, 1)
    if table is None:
        return None
    names = [str(name) for name in table.frame.columns]
    series = [series_of(name) for name in names]
    titles = _titles(table, series)
    # A column that has no key stays, in case it is a pillar whose heading is damaged.
    kept = [at for at, x in enumerate(series) if not x or x.term]
    terms = [x.term if (x := series[at]) else names[at] for at in kept]
    found = {key: [kept.index(at) for at in x if at in kept] for key, x in table.positions.items()}
    frame = table.frame.iloc[:, kept].set_axis(terms, axis=1)
    return replace(table, frame=frame, positions=found, preamble=titles)


def _keys_down(raw: RawTable, spec: CurveSpec) -> Table | None:
    def positions(names: list[str]) -> Positions:
        values = [at for at, name in enumerate(names) if re.fullmatch(_VALUE, plain(name))]
        return {"rates": values, **_days(names, keys_among(names, spec))} if values else {}

    table = find_header_by(raw, positions, 1)
    if table is None:
        return None
    keys = keys_among([str(name) for name in table.frame.columns], spec)
    for at in keys.get("term") or keys.get("expiry") or range(table.frame.shape[1]):
        codes, texts = distinct_texts(table.frame.iloc[:, at])
        if any(map(series_of, texts[:100])):
            break
    else:
        return None
    series = [series_of(text) for text in texts]
    titles = _titles(table, series)
    terms = np.array([x.term if x else text for x, text in zip(series, texts, strict=True)], object)
    frame = table.frame.copy()
    frame.isetitem(at, terms[codes])
    found = {**table.positions, "term": [at]}
    table = replace(table, frame=frame, positions=found, preamble=titles)
    return table.only(np.array([not x or bool(x.term) for x in series], bool)[codes])


def _titles(table: Table, series: list[Series | None]) -> list[list[str]]:
    """The file's titles, and that of the one curve among its series."""
    read = {x.curve: bool(x.term) for x in series if x}
    curves = [curve for curve in read if read[curve]]
    if len(curves) > 1:
        raise InputValueError(
            f"there are several curves, {listed(curves)}: download one, or delete the series of "
            "the rest"
        )
    if not curves:
        raise InputValueError(
            f"the series are {listed(read)}, which are not read: download the daily nominal spot "
            "rates, or the Treasury's constant maturities"
        )
    # A row of several cells describes other series too.
    return [row for row in table.preamble if sum(map(bool, row)) == 1] + [curves]


def _sheet_table(raw: RawTable) -> Table | None:
    """The table under a row such as `years:, 0.5, 1`, with a unit added to each term."""
    table = find_header_by(raw, _positions, 1)
    if table is None or not date_cells(table.frame.iloc[:, 0], False).dated.any():
        return None
    names, across = np.array(table.frame.columns, object), table.positions["across"]
    counts = parse_numbers(pd.Series([x.replace(",", ".") for x in names[across]]), ".").values
    months = counts * _MONTHS_IN[plain(names[0])]
    # A month is written as 0.0833 years, or as 1.00000004 months.
    months = np.where(np.abs(months - months.round()) < 0.05, months.round(), months)
    names[across] = [f"{count:.10g}m" for count in months]
    frame = table.frame.set_axis(names, axis=1)
    # The short end has a row of months, and then the same terms in years.
    again = np.array([plain(cell) in _MONTHS_IN for cell in frame.iloc[:3, 0]], bool)
    titles = [*table.preamble, [raw.sheet or ""]]
    said = plain(" ".join(map(line_text, titles)))
    if re.search(r"\b(?:fwds?|forward)\b", said):
        titles = [["forward rates"]]
    elif re.search(r"\bspot\b", said) and not re.search(r"compound|decimal", said):
        titles.append(_SPOT)
    table = replace(table, frame=frame, preamble=titles)
    return table.only(~np.pad(again, (0, len(frame) - len(again))))


def _positions(names: list[str]) -> Positions:
    if not any(plain(name) in _MONTHS_IN for name in [*filter(None, names)][:1]):
        return {}
    across = np.flatnonzero(looks_numeric(pd.Series(names, dtype=object))).tolist()
    return {"across": across, "as_of": [0]} if len(across) > 1 else {}


def spot_curve(tables: list[Table]) -> list[Table]:
    """Of a workbook's tables, that of spot rates, with the terms that its short end adds."""
    spot = [table for table in tables if _SPOT in table.preamble]
    short = [table for table in spot if "short end" in plain(table.raw.sheet)]
    if len(spot) != 2 or len(short) != 1:
        return spot or tables
    (main,), (end,) = (table for table in spot if table is not short[0]), short
    added = [at for at, name in enumerate(end.frame) if at and name not in main.frame]
    days = pd.Index(end.dates(0).values)
    cells = end.frame.iloc[:, added].set_axis(days)[days.notna() & ~days.duplicated()]
    cells = cells.reindex(main.dates(0).values, fill_value="").set_axis(main.frame.index)
    frame = pd.concat([main.frame, cells], axis=1)
    places = enumerate(added, main.frame.shape[1])
    across = main.positions["across"] + [new for new, at in places if at in end.positions["across"]]
    sheets = listed([end.raw.sheet, main.raw.sheet])
    name = re.sub(r"^sheet .*?['\"] of ", lambda _: f"sheets {sheets} of ", main.raw.name)
    found, titles = {**main.positions, "across": across}, main.preamble + end.preamble
    raw = replace(main.raw, name=name)
    return [replace(main, frame=frame, positions=found, preamble=titles, raw=raw)]
