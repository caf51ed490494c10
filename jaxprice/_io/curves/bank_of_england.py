"""The Bank of England's workbooks: a sheet for each curve, with bare terms across it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from ..cells import RawTable, Table, listed, parse_numbers
from ..cells.dates import date_cells
from ..cells.numbers import looks_numeric
from ..cells.table import Positions, find_header_by
from ..cells.titles import line_text
from .headings import plain

_MONTHS_IN = {"years": 12, "months": 1}
# All its yields are continuously compounded, as its FAQ says. The sheets do not.
_SPOT = ["continuous zero rates in percent"]


def sheet_table(raw: RawTable) -> Table | None:
    """The table under a row such as `years:, 0.5, 1`, with a unit added to each term."""
    table = find_header_by(raw, _positions, 1)
    if table is None or not date_cells(table.frame.iloc[:, 0], False).dated.any():
        return None
    names, across = np.array(table.frame.columns, object), table.positions["across"]
    counts = parse_numbers(
        pd.Series([name.replace(",", ".") for name in names[across]]), "."
    ).values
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
    return [
        replace(
            main,
            frame=frame,
            positions={**main.positions, "across": across},
            preamble=main.preamble + end.preamble,
            raw=replace(main.raw, name=name),
        )
    ]
