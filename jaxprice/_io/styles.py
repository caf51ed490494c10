"""The table of contract styles, from which books get their columns and `grid` its flags.

It imports no NumPy or JAX, so that --help is quick.
"""

import pkgutil
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from .._dates.years import MAX_EXERCISE_DATES, MAX_FIXINGS

# Batch sizes for contracts that take a tenth of a millisecond or more.
EXPENSIVE = (8, 128)
_AMERICANS = (224, 8192)
# Eight averages take little longer than preparing a batch does.
_AVERAGES = (32, 128)


class Number(NamedTuple):
    """Parses a number. `holds` tests a float or an array, and `wanted` says what it accepts."""

    metavar: str
    wanted: str
    holds: Callable[[Any], Any]
    # With a unit it may be written as 25%. A vol or a rate gets their checks for a missing % sign.
    unit: Literal["", "ratio", "vol", "rate"] = ""


class Choice(NamedTuple):
    """Parses one of a few words. Rows with different words are priced in different batches."""

    words: tuple[str, ...]


class Time(NamedTuple):
    """Parses a date or a time from now, up to expiry, into years."""

    phrase: str  # what comes before it in a heading


class Schedule(NamedTuple):
    """Parses a count of evenly spaced dates, or a list of dates and times. A style has one at most.

    The class gets times in years along a last axis, padded by repeating the last. Fixings may
    also come as a count or as "continuous", as an `Asian` takes them. With a `count_keyword`
    that count may be a bound, and each row's own then goes to `_with_own_counts`.
    """

    noun: str  # what a message calls one date
    most: int
    instead: str  # the remedy for too many
    fixes: bool = False  # whether they are fixings, which may also be daily or "continuous"
    count_keyword: str = ""  # if the class must be told how many are not padding


PRICE = Number("PRICE", "positive", lambda x: x > 0)
SHARE = Number("SHARE", "between 0 and 1", lambda x: (x >= 0) & (x <= 1), "ratio")


class Argument(NamedTuple):
    """An argument of a contract or a model, as a column of a book and a flag of `grid`."""

    name: str
    """The flag is --name, with hyphens. Entries that share a name share its parser and columns."""
    parser: Number | Choice | Time | Schedule
    help: str
    default: Any = None
    """The value for a blank cell or an absent flag. With None it is required."""
    column_name: str = ""
    """The column, if not `name`. It must be one that a book has no other use for."""
    aliases: str = ""
    """Other headings, in lower case with no punctuation. Those after a bar are a last resort."""
    flags: tuple[str, ...] = ()
    """Other spellings of the flag."""
    keyword: str = ""
    """What the class calls it, if not `name`."""
    batch_sizes: tuple[int, int] | None = None
    """If a value other than the default changes the cost, the batch sizes for those rows."""

    @property
    def column(self) -> str:
        return self.column_name or self.name


@dataclass(frozen=True)
class Entry:
    """A class of contract or model, and the arguments that are its own."""

    name: str
    source: type | str
    """The class, or its import path as "module:Class"."""
    arguments: tuple[Argument, ...] = ()

    @property
    def cls(self) -> Any:
        return pkgutil.resolve_name(self.source) if isinstance(self.source, str) else self.source

    def takes(self, name: str) -> bool:
        """Whether it has an argument of this name."""
        return any(argument.name == name for argument in self.arguments)

    def _built(self, values: Mapping[str, Any], shared: Iterable[str]) -> Any:
        own = {x.keyword or x.name: values.get(x.name, x.default) for x in self.arguments}
        return self.cls(**{name: values[name] for name in shared if name in values} | own)


@dataclass(frozen=True, kw_only=True)
class Style(Entry):
    """A kind of contract. Its class takes `strike`, `term` and `call` besides its `arguments`."""

    aliases: tuple[str, ...] = ()
    """What else a cell may call it."""
    early_exercise: bool = False
    cash_dividends: bool = True
    batch_sizes: tuple[int, int] = EXPENSIVE
    """Rows priced at once, in a short and in a long table."""
    axis: str = "strike"
    """The argument that runs down a grid. If it is not the strike, the class takes no strike."""

    @property
    def schedule(self) -> Argument | None:
        """The argument that lists its dates, if it has one."""
        return next((x for x in self.arguments if isinstance(x.parser, Schedule)), None)

    @property
    def is_average(self) -> bool:
        return self.takes("average")

    def contract(self, values: Mapping[str, Any]) -> Any:
        """The contract, from those of `values` that it takes."""
        shared, schedule = [self.axis, "term", "call"], self.schedule
        kind = schedule and schedule.parser
        if not (schedule and isinstance(kind, Schedule) and kind.count_keyword in values):
            return self._built(values, shared)
        if isinstance(values[schedule.name], int):
            return self._built(values, shared)._with_own_counts(values[kind.count_keyword])
        return self._built(values, [*shared, kind.count_keyword])


def arguments_of(entries: Iterable[Entry]) -> dict[str, Argument]:
    """The arguments of some entries, by name. Of several with one name, the first is given."""
    found: dict[str, Argument] = {}
    for entry in entries:
        found |= {x.name: x for x in entry.arguments if x.name not in found}
    return found


FIRST_EXERCISE = Argument(
    "first_exercise",
    Time("exercisable from"),
    "American: no exercise before then.",
    default=0.0,
    aliases="firstexercisedate firstexercisetime earliestexercise earliestexercisedate",
    batch_sizes=_AMERICANS,
)
EXERCISE_TIMES = Argument(
    "exercise_times",
    Schedule("exercise date", MAX_EXERCISE_DATES, "make it an american"),
    "Bermudan: a count of even dates, or times or dates.",
    aliases="exercisedates exerciseschedule",
)
FIXINGS = Argument(
    "fixings",
    Schedule("fixing", MAX_FIXINGS, "write continuous", fixes=True, count_keyword="fixing_count"),
    "Averages: a count, times or dates, or continuous. By default, every trading day.",
    aliases="nfixings numfixings numberoffixings fixingcount fixingdates fixingtimes "
    "remainingfixings averagingdates observationdates pricingdates | observations",
)
AVERAGING = (
    FIXINGS,
    Argument(
        "average",
        Choice(("arithmetic", "geometric")),
        "Averages: arithmetic, the default, or geometric.",
        default="arithmetic",
        aliases="averagetype averaging averagingtype avgtype",
        batch_sizes=(256, 8192),
    ),
    Argument(
        "past_average",
        PRICE,
        "Averages: the average fixed so far.",
        default=0.0,
        aliases="pastavg runningaverage averagetodate averagesofar realizedaverage "
        "realisedaverage accruedaverage",
    ),
    Argument("past_weight", SHARE, "Averages: its share of the whole: 0.25 or 15/60.", default=0.0),
)
MULTIPLIER = Argument(
    "multiplier",
    PRICE._replace(unit="ratio"),
    "Average-strike: strikes as multiples of the average; by default 1.",
    default=1.0,
    column_name="average_multiplier",
    aliases="avgmultiplier averagestrikemultiplier",
    flags=("--multipliers",),
)

_TABLE = (
    Style(
        "european",
        "jaxprice:European",
        aliases=("euro", "eur", "eu", "e"),
        batch_sizes=(1024, 65536),
    ),
    Style(
        "american",
        "jaxprice:American",
        (FIRST_EXERCISE,),
        aliases=("amer", "am"),
        early_exercise=True,
        batch_sizes=_AMERICANS,
    ),
    Style(
        "bermudan",
        "jaxprice:Bermudan",
        (EXERCISE_TIMES,),
        aliases=("bermuda", "berm"),
        early_exercise=True,
    ),
    Style(
        "asian",
        "jaxprice:Asian",
        AVERAGING,
        aliases=("apo",),
        cash_dividends=False,
        batch_sizes=_AVERAGES,
    ),
    Style(
        "average-strike",
        "jaxprice:AverageStrike",
        (*AVERAGING, MULTIPLIER),
        aliases=("avg-strike", "floating-strike", "aso"),
        cash_dividends=False,
        batch_sizes=_AVERAGES,
        axis="multiplier",
    ),
)
STYLES = {style.name: style for style in _TABLE}
# A chain has no columns for a style's own arguments, and is of plain calls and puts.
CHAIN_STYLES = ("european", "american")
