"""Which column of a book holds what."""

import re
from collections.abc import Hashable, Mapping

import pandas as pd

from ..._errors import warn
from ..cells.cells import is_error
from ..cells.columns import blank, matches
from ..cells.dates import date_cells
from ..cells.labels import choose_column, columns_named, plain_name
from ..cells.numbers import looks_numeric
from ..models import all_arguments
from ..styles import Argument
from ..vendors import listings
from ..vendors.vendors import BROKERS, shared_names, vendor_of
from .vocabulary import says, words_for

AVERAGING = [
    word + period
    for word in ("averaging", "average", "avg", "asian", "fixing", "observation", "pricing")
    for period in ("", "period")
]
# The usual headings of each input. Those after a bar count only if no other is there. The tables
# of styles and models add their own.
_NAMES = {
    "style": "style exercisestyle exercisetype optionstyle exercise product",
    "type": "type optiontype opttype callput putcall cp pc cpflag putcallflag right call iscall "
    "callorput putorcall kind flag side payoff",
    "strike": "strike strikeprice exerciseprice strikepx | k x",
    "term": "term years termyears tyears timetoexpiry timetomaturity timetoexpiration ttm tte "
    "yearstoexpiry yearstomaturity maturityyears expiryyears timetomaturityinyears "
    "tenor | t tau time",
    "days": "days dte termdays tdays daystoexpiry daystoexpiration daystomaturity maturitydays "
    "expirydays timetoexpirydays timetomaturitydays",
    "expiry": "expiry expirydate expiration expirationdate maturity maturitydate expdate expires "
    "| exp",
    "as_of": "asof asofdate valuationdate pricingdate asofdatetime valdate",
    "spot": "spot spotprice underlyingprice stockprice underlyingspot underlyinglast undprice "
    "| s s0 underlying stock spotrate",
    "vol": "vol volatility impliedvol impliedvolatility iv sigma ivol impvol | σ",
    "rate": "rate riskfreerate interestrate riskfree rfr domesticrate | r interest rdom",
    "dividend_yield": "dividendyield divyield divyld dividendrate divrate foreignrate "
    "convenienceyield | q yield dy rfor",
    "dividends": "dividends cashdividends dividend div divs dividendschedule",
    "averaging_start": " ".join(
        form.format(subject) + ending
        for subject in AVERAGING
        for form in ("{}start", "{}begin", "{}begins", "{}from", "start{}", "startof{}", "first{}")
        for ending in ("", "date", "dt")
    ),
    "frequency": " ".join(f"{x}{y}" for x in AVERAGING for y in ("frequency", "freq")),
    "past_fixings": "pastfixings fixingsmade fixingsdone",
}
# What a file of positions adds. Of several such columns, the one whose name is first here is used.
_POSITION_NAMES = listings.NAMES | {
    "symbol": "optionsymbol contractsymbol occsymbol osisymbol symbol instrument instrumentname "
    "contract contractname localsymbol ticker security description securityname name",
    "quantity": "quantity qty position pos holding holdings netposition positionsize contracts "
    "lots shares units notional",
    "multiplier": "multiplier contractmultiplier contractsize sharespercontract lotsize "
    "pointvalue contractmult pricemultiplier sharescontract",
    "side": "longshort ls buysell bs side direction quantitydirection positiontype position "
    "action type",
    "asset": "assettype securitytype sectype assetclass instrumenttype positiontype type product "
    "kind optiontype",
    "price": "lastprice last currentprice marketprice closeprice close price",
    # These are used only where nothing surer says.
    "date": "date datetime timestamp quotedate quotedatetime pricedate businessdate cobdate "
    "asoftime valuationtime pricingtime quotetime",
    "time_of_day": "asoftime valuationtime pricingtime quotetime timeofday time",
    "expiry_time": "expirytime expirationtime maturitytime exptime",
    "start": "startdate start periodstart effectivedate",
}
_FROM_BROKERS = shared_names(BROKERS)
KNOWN = {name: spellings.replace("|", "").split() for name, spellings in _NAMES.items()}
_NAMING = {
    name: _POSITION_NAMES[name].split() + _FROM_BROKERS.get(name, [])
    for name in ("symbol", "quantity")
}
# Columns that would change a price, were they understood.
_MATERIAL = re.compile(r"^div(?!is|ers)|dividend|yield|yld|fixing|borrow|carry|foreign")


def argument_columns() -> dict[str, Argument]:
    """The arguments of every style and model, by the name of their column."""
    return {argument.column: argument for argument in all_arguments().values()}


def _input_names() -> dict[str, str]:
    own = argument_columns().items()
    return _NAMES | {name: f"{plain_name(name)} {argument.aliases}" for name, argument in own}


def header_names() -> dict[str, list[str]]:
    """For each input, the headings that show a row to be a header."""
    known = {name: names.replace("|", "").split() for name, names in _input_names().items()}
    return known | _NAMING


def find_columns(frame: pd.DataFrame, chosen: Mapping[str, Hashable] | None) -> dict[str, int]:
    """The position of each input that has a column. `chosen` names some of them outright."""
    input_names = _input_names()
    inputs = [*input_names, *_POSITION_NAMES]
    found = {
        name: choose_column(frame, columns_named(frame, name, label, inputs), name, "")
        for name, label in (chosen or {}).items()
    }
    names = [plain_name(label) for label in frame.columns]
    free = [at for at in range(len(names)) if at not in found.values()]
    own_names = vendor_of(frame.columns, BROKERS).own_names

    def from_brokers(name: str) -> list[str]:
        return own_names.get(name, "").split() + _FROM_BROKERS.get(name, [])

    def headed(spellings: list[str]) -> list[int]:
        return [at for at in free if names[at] in spellings]

    worded = (_NAMES["style"] + " " + _NAMES["type"]).split()
    for name, spellings in input_names.items():
        if name in found:
            continue
        usual, _, terse = (part.split() for part in spellings.partition("|"))
        named = headed(usual)
        if name in ("style", "type"):
            # "Type" heads styles as often as calls and puts, and "Side" may be buy or sell.
            fitting = [at for at in headed(worded) if says(frame.iloc[:, at], name)]
            unclaimed = [at for at in named if at not in found.values()]
            named = fitting or [
                at for at in unclaimed if names[at] == name or is_error(frame.iloc[:, at]).any()
            ]
        elif not named:
            numeric = (at for at in headed(terse) if _has_numbers(frame.iloc[:, at]))
            named = headed(from_brokers(name)) or list(numeric)
        if named:
            found[name] = choose_column(frame, named, name, f"--column {name}=NAME")
    if "dividends" in found and "dividend_yield" not in found:
        cells = frame.iloc[:, found["dividends"]]
        has_dates = cells.astype("str").str.contains(":", regex=False).any()
        if not has_dates and looks_numeric(cells).any():
            found["dividend_yield"] = found.pop("dividends")
    # "Underlying" may head spots, but "Type" tells calls from puts and options from shares at once.
    free = [at for at in free if at not in found.values() or names[at] in worded]
    for name, spellings in _POSITION_NAMES.items():
        wanted = spellings.split() + from_brokers(name)
        fitting = (at for x in wanted for at in headed([x]) if _fits(frame.iloc[:, at], name))
        if name not in found and (at := next(fitting, None)) is not None:
            found[name] = at
    return found


def naming_columns(frame: pd.DataFrame, found: dict[str, int]) -> list[int]:
    """The columns that may say what a row holds: the symbol's, then any of descriptions."""
    spellings = _NAMING["symbol"]
    others = [at for at, label in enumerate(frame.columns) if plain_name(label) in spellings]
    return list(dict.fromkeys([found["symbol"], *others])) if "symbol" in found else others


def warn_of_ambiguous_columns(frame: pd.DataFrame, found: dict[str, int]) -> None:
    """Warn of a column that seems to affect the price, and may not be read as meant."""
    for at, label in enumerate(frame.columns):
        name = plain_name(label)
        if at == found.get("dividend_yield") and name in _NAMES["dividends"].split():
            problem = "is read as a yield; name it dividend_yield, or give cash as DATE:AMOUNT"
        elif at not in found.values() and _MATERIAL.search(name):
            problem = "is not used; if it is an input, say which with --column INPUT=NAME"
        else:
            continue
        if not blank(frame.iloc[:, at]).all():
            warn(f"the column {label!r} {problem}")


def _fits(cells: pd.Series, name: str) -> bool:
    """Whether a column's cells are of the kind that an input has."""
    if name == "quantity" and plain_name(cells.name) not in ("quantity", "qty"):
        # "Position" may head ids, which have leading zeros or very many digits.
        return _has_numbers(cells) and not matches([cells.head(1000)], r"0\d+|\d{12,}").any()
    if name in ("multiplier", "price"):
        return _has_numbers(cells)
    if name in ("date", "start"):
        return bool(date_cells(cells.head(1000), False).dated.any())
    if name in ("time_of_day", "expiry_time"):
        return bool(matches([cells.head(1000)], r"(?:0 days )?\d\d?(?:[:h]\d\d| ?[ap]m).*").any())
    if name == "side":
        # A position of 1 or -1 among other numbers is a quantity.
        said = words_for(cells, name) != ""
        return bool(said.any() and not (looks_numeric(cells) & ~said).any())
    # Fidelity's "Type" is that of the account, Cash or Margin.
    return name != "asset" or bool(set(words_for(cells, name)) - {"", "cash"})


def _has_numbers(cells: pd.Series) -> bool:
    """Whether a column has numbers, or would have if its formulas had worked."""
    samples = cells.head(1000), cells
    return any(looks_numeric(x).any() for x in samples) or bool(is_error(cells).any())
