"""A file of zero rates, discount factors, par yields or dividend yields."""

import datetime
import re

import numpy as np

from ..._errors import InputValueError
from ..cells import ParsedNumbers, Source, quote
from .compounding import bootstrap, continuous, periods_a_year
from .headings import CurveSpec, is_treasury_header, plain
from .layout import Cells, errors_naming, read_cells, refuse, require_one_curve, warn_about
from .pillars import Pillars
from .times import is_term, read_times, usable_rows
from .units import Sizes, as_decimals, has_places, small_numbers

_NOT_A_LEVEL = r"(?!.*\b(?:date|type|change|chg|shift|spread|source|basis(?! point))\b)"
_OTHER_RATES = r"forwards?|fwd|swaps?|ois|coupon|market|real|tips|bank discount|discount rates?"
_KINDS = {
    "discount factors": r"dfs?|discounts?|disc(?:ount)? ?factors?|zero (?:coupon )?(?:bond )?price",
    "zero rates": rf"{_NOT_A_LEVEL}(?:.*\b(?:zeros?|zc|spot (?:rate|yield)s?)\b.*|spot)",
    "par yields": rf"{_NOT_A_LEVEL}(?!.*\bswap).*\b(?:par|cmt|constant maturity)\b.*",
    "rates": rf"{_NOT_A_LEVEL}(?!.*\b(?:{_OTHER_RATES}|div\w*|convenience)\b)"
    r"(?:.*\b(?:rates?|yields?|interest|zins\w*|taux)\b.*|r)",
    "yields": r".*\b(?:div|dividends?|convenience|borrow) ?(?:yield|yld|rate)s?\b.*|q",
    "others": rf"{_NOT_A_LEVEL}.*\b(?:{_OTHER_RATES})\b.*",
}
_OTHERS = {
    "compounding": r"compounding(?: \w+)?|comp",
    "day_count": r"day ?count(?: \w+)?|basis|dcc",
    "unit": r"units?",
}
_EXAMPLE = "'term,continuous zero rate (%)', 'date,discount factor' or 'term,par yield (%)'"
# What a title may call the values, where their heading does not say.
_TITLED = {
    "discount factors": r"\bdiscount factor",
    "zero rates": r"\bzero|\bspot (?:rate|yield|curve)",
    "others": r"\bforward (?:rate|curve)|\b(?:swap|real|tips)\b",
    "par yields": r"\bpar\b|constant maturit|\bcmt\b|treasury yield curve",
}
_REAL = (
    r"(?<!brazilian )\b(?:real|tips|inflation|breakeven|index linked) "
    r"(?:spot|zero|par|yield|rate|curve|discount)"
)
# No rate of interest has been much under -1%, but a convenience yield may well be.
_RATES = Sizes(usual=(-0.02, 0.25), possible=(-0.05, 1.1), steepest=0.08)
_YIELDS = Sizes(usual=(-0.25, 0.25), possible=(-1.1, 1.1))
_MIN_FIRST_FACTOR, _MAX_FACTOR = 0.25, 1.5
_HOW_OFTEN = {1: "annually", 4: "quarterly", 12: "monthly"}


def rates_in(source: Source, as_of: datetime.date | None, name: str = "rate") -> Pillars:
    """The continuous zero rates of a file, for the argument `name`."""
    kinds = _KINDS if name == "rate" else {"yields": _KINDS["yields"]} | _KINDS
    spec = CurveSpec(_EXAMPLE, kinds, _OTHERS, is_term, published=True)
    with errors_naming(source):
        cells = read_cells(source, spec, as_of)
        kind = _kind(cells)
        require_one_curve(cells)
        factors = kind == "discount factors"
        read, unit = (small_numbers(cells.values), "") if factors else _decimals(cells, kind, name)
        times = read_times(cells, as_of, read.values == 1 if factors else None)
        rows = usable_rows(cells, times, read, futures=False)
        years, assumed = times.years[rows], [unit] if unit else []
        if factors:
            _require_factors(cells, read.values, rows)
            rates = -np.log(read.values[rows]) / years
        elif kind == "par yields":
            rates = bootstrap(years, read.values[rows], times.labels[rows])
            assumed += ["the yields of semi-annual bonds"] * _has_unknown_coupons(cells)
        else:
            periods = periods_a_year(cells)
            rates = continuous(cells, read.values, times, periods)[rows]
            if kind != "yields" and np.isnan(periods[rows]).any():
                assumed += ["zero rates"] * (kind == "rates") + ["continuously compounded"]
            elif kind == "rates" and np.isin(periods[rows], list(_HOW_OFTEN)).all():
                # "Annual rate" may say no more than that it is a rate a year.
                assumed += [f"zero rates, compounded {_HOW_OFTEN[int(periods[rows[0]])]}"]
        if assumed:
            _warn_of_assumptions(cells, assumed)
        origin = f"from {kind}{f' of {cells.day}' * bool(cells.day)} in {cells.table.raw.name}"
        return times.pillars(name, rows, rates, cells, source=origin)


def _kind(cells: Cells) -> str:
    """A key of `_KINDS`, from the heading, or else a title, or else the Treasury's own header."""
    kind, titles = cells.kind, plain(" ".join(cells.titles))
    if kind in ("rates", "across"):
        usual = "par yields" if _is_treasury(cells) else "rates"
        kind = next((x for x, pattern in _TITLED.items() if re.search(pattern, titles)), usual)
    heading = plain(cells.values.name or "")
    if "nominal" not in heading and re.search(_REAL, f"{heading} / {titles}"):
        kind = "others"
    headings = set(cells.columns["term"][0]) if cells.kind == "across" else set()
    if headings and headings <= {"5 YR", "7 YR", "10 YR", "20 YR", "30 YR"}:
        raise InputValueError(
            "the terms are those of the Treasury's real yields, which are net of inflation: "
            "download its par yield curve rates"
        )
    if kind == "others":
        headed = cells.kind == kind or re.search(_REAL, heading)
        said = f"column {quote(cells.values.name)}" if headed else "a title"
        raise InputValueError(
            f"{said} names rates of a kind that is not read, such as forward, swap, real or "
            f"inflation rates: give a file headed as in {_EXAMPLE}"
        )
    return kind


def _decimals(cells: Cells, kind: str, name: str) -> tuple[ParsedNumbers, str]:
    """The day's rates as decimals, and the unit that was assumed, if any."""
    treasury = _is_treasury(cells) or "treasury" in plain(" ".join(cells.titles))
    if kind == "par yields" and treasury:
        # The Treasury gives percentages with two decimals, and its bills have paid as little as
        # 0.01%. A user's copy may have been divided by 100.
        most = _RATES.usual[1]
        usual = most if has_places(small_numbers(cells.every_day).values, 2) else 0
        read, unit = as_decimals(cells, Sizes((-usual, usual), (_RATES.possible[0], most)))
        return read, unit.removeprefix("percentages")
    sizes = _YIELDS if kind == "yields" else _RATES
    if name != "rate":
        # It may be a foreign rate of interest, or a yield of any size.
        sizes = sizes._replace(possible=_YIELDS.possible)
    others = cells.under(*{"zero rates", "par yields", "yields"} - {cells.kind})
    beside = [x for x in others if re.fullmatch(r"[a-z ]* (?:rate|yield)s?", plain(x.name))]
    return as_decimals(cells, sizes, tuple(x for x in beside if "%" not in str(x.name)))


def _is_treasury(cells: Cells) -> bool:
    return cells.kind == "across" and is_treasury_header(list(cells.columns["term"][0]))


def _has_unknown_coupons(cells: Cells) -> bool:
    said = plain(" ".join([str(cells.values.name), *cells.titles]))
    if (periods_a_year(cells) == 1).any():
        raise InputValueError(
            "par yields must be those of semi-annual bonds: give zero rates instead"
        )
    return not (_is_treasury(cells) or re.search(r"treasury|\bcmt\b|\bsemi|bond equiv", said))


def _require_factors(cells: Cells, values: np.ndarray, rows: np.ndarray) -> None:
    # Rates under a heading such as "Discount" would pass for very small factors.
    wrong = (values[rows] <= 0) | (values[rows] > _MAX_FACTOR)
    wrong[0] |= values[rows[0]] < _MIN_FIRST_FACTOR
    factor = "a discount factor, which is the value of 1 paid on the date, such as 0.96"
    refuse(cells.values.iloc[rows], wrong, f"{{}} does not look like {factor}")


def _warn_of_assumptions(cells: Cells, assumed: list[str]) -> None:
    across = cells.kind == "across"
    what = "the values are" if across else f"column {quote(cells.values.name)} is"
    place = "a title line" if across else "its heading"
    warn_about(
        cells.table,
        f"{what} taken as {', '.join(assumed)}; {place} can say what they are, as in "
        "'continuous zero rate (decimal)', 'annual zero rate (%)' or 'semi-annual par yield (%)'",
    )
