"""Which column of a book holds what."""

import re
import warnings
from collections.abc import Hashable, Mapping

import pandas as pd

from .._reading.columns import blank, choose_column, plain_name, quantities
from .vocabulary import says

# The usual names of each input, and after the bar those that count only if no other is there.
_NAMES = {
    "style": "style exercisestyle exercisetype optionstyle exercise product",
    "type": "type optiontype opttype callput putcall cp pc cpflag putcallflag right call iscall "
    "callorput putorcall kind flag side payoff",
    "strike": "strike strikeprice exerciseprice strikepx | k x",
    "term": "term years termyears tyears timetoexpiry timetomaturity timetoexpiration ttm tte "
    "yearstoexpiry yearstomaturity maturityyears expiryyears tenor | t tau time",
    "days": "days dte termdays tdays daystoexpiry daystoexpiration daystomaturity maturitydays "
    "expirydays",
    "expiry": "expiry expirydate expiration expirationdate maturity maturitydate expdate expires "
    "| exp",
    "as_of": "asof asofdate valuationdate pricingdate",
    "spot": "spot spotprice underlyingprice stockprice underlyingspot underlyinglast undprice "
    "| s s0 underlying stock",
    "vol": "vol volatility impliedvol impliedvolatility iv sigma ivol impvol | σ",
    "rate": "rate riskfreerate interestrate riskfree rfr domesticrate | r interest",
    "dividend_yield": "dividendyield divyield divyld dividendrate divrate foreignrate "
    "convenienceyield | q yield dy",
    "dividends": "dividends cashdividends dividend div divs dividendschedule",
    "fixings": "fixings nfixings numfixings numberoffixings fixingcount fixingdates fixingtimes "
    "remainingfixings | observations",
    "average": "average averagetype averaging averagingtype avgtype",
    "past_average": "pastaverage pastavg runningaverage averagetodate averagesofar "
    "realizedaverage realisedaverage accruedaverage",
    "past_weight": "pastweight",
    "past_fixings": "pastfixings fixingsmade fixingsdone",
}
KNOWN = {name: spellings.replace("|", "").split() for name, spellings in _NAMES.items()}

# Columns that would change a price, were they understood.
_MATERIAL = re.compile(r"^div(?!is|ers)|dividend|yield|yld|barrier|knock|fixing|borrow|carry")


def find_columns(frame: pd.DataFrame, chosen: Mapping[str, Hashable] | None) -> dict[str, int]:
    """The position of each input that has a column. `chosen` names some of them outright."""
    found = {name: _chosen(frame, name, label) for name, label in (chosen or {}).items()}
    names = [plain_name(label) for label in frame.columns]
    free = [at for at in range(len(names)) if at not in found.values()]
    worded = (_NAMES["style"] + " " + _NAMES["type"]).split()
    for name, spellings in _NAMES.items():
        if name in found:
            continue
        usual, _, terse = (part.split() for part in spellings.partition("|"))
        named = [at for at in free if names[at] in usual]
        if name in ("style", "type"):
            # "Type" heads styles as often as calls and puts, and "Side" may be buy or sell.
            fitting = [at for at in free if names[at] in worded and says(frame.iloc[:, at], name)]
            unclaimed = [at for at in named if at not in found.values()]
            named = fitting or [at for at in unclaimed if names[at] == name]
        elif not named:
            named = [at for at in free if names[at] in terse and _has_numbers(frame.iloc[:, at])]
        if named:
            found[name] = choose_column(frame, named, name, f"--column {name}=NAME")
    if "dividends" in found and "dividend_yield" not in found:
        cells = frame.iloc[:, found["dividends"]]
        if not cells.astype("str").str.contains(":", regex=False).any() and _has_numbers(cells):
            found["dividend_yield"] = found.pop("dividends")
    return found


def warn_of_doubts(frame: pd.DataFrame, found: dict[str, int]) -> None:
    """Warn of a column that looks as if it bears on the price, and may not be read as meant."""
    for at, label in enumerate(frame.columns):
        name = plain_name(label)
        if at == found.get("dividend_yield") and name in _NAMES["dividends"].split():
            doubt = "is read as a yield; name it dividend_yield, or give cash as DATE:AMOUNT"
        elif at not in found.values() and _MATERIAL.search(name):
            doubt = "is not used; if it is an input, say which with --column INPUT=NAME"
        else:
            continue
        if not blank(frame.iloc[:, at]).all():
            warnings.warn(f"the column {label!r} {doubt}", stacklevel=4)


def _chosen(frame: pd.DataFrame, name: str, label: Hashable) -> int:
    if name not in _NAMES:
        raise ValueError(f"{name!r} is not an input of a book; choose from {', '.join(_NAMES)}")
    named = [at for at, other in enumerate(frame.columns) if other == label]
    if not named:
        listed = ", ".join(map(str, frame.columns))
        raise ValueError(f"no column is named {label!r}; choose from {listed:.300}")
    return choose_column(frame, named, name, "")


def _has_numbers(column: pd.Series) -> bool:
    return bool(pd.notna(quantities(column.dropna().head(1000)).values).any())
