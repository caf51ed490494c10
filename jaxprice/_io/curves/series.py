"""A download of series that are named by their keys, as a table of one curve's terms."""

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from ..._errors import InputValueError
from ..cells import RawTable, Table, listed
from ..cells.cells import distinct_texts
from ..cells.table import Positions, find_header_by
from .headings import CurveSpec, keys_among, plain
from .series_keys import series_of

_VALUE = r"(?:obs )?value|rate|yield"
_PERCENT = r"(?i)\bPCPA\b|percent:_per_year|percent per annum"


def series_table(raw: RawTable, spec: CurveSpec) -> Table | None:
    """The table of a file whose keys head its columns or fill one of them."""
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
    curve = _one_curve(x for x in series if x)
    # A column that has no key stays, in case it is a pillar whose heading is damaged.
    kept = [at for at, x in enumerate(series) if not x or x.term]
    terms = [x.term if (x := series[at]) else names[at] for at in kept]
    found = {
        key: [kept.index(at) for at in places if at in kept]
        for key, places in table.positions.items()
    }
    frame = table.frame.iloc[:, kept].set_axis(terms, axis=1)
    return replace(table, frame=frame, positions=found, preamble=_titles(table, curve))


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
    curve = _one_curve(x for x in series if x)
    terms = np.array([x.term if x else text for x, text in zip(series, texts, strict=True)], object)
    frame = table.frame.copy()
    frame.isetitem(at, terms[codes])
    found = {**table.positions, "term": [at]}
    table = replace(table, frame=frame, positions=found, preamble=_titles(table, curve))
    return table.only(np.array([not x or bool(x.term) for x in series], bool)[codes])


def _one_curve(series: Iterable[tuple[str, str]]) -> str:
    read = {curve: bool(term) for curve, term in series}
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
    return curves[0]


def _titles(table: Table, curve: str) -> list[list[str]]:
    """The file's titles and the curve's. A row of several cells describes other series too."""
    return [row for row in table.preamble if sum(map(bool, row)) == 1] + [[curve]]
