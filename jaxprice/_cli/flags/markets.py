"""The market that flags give: in parts, as a chain, as a saved market or as a history."""

import datetime
import functools
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..._errors import InputValueError
from ..output import files
from ..output.messages import note, progress, refuse_flags
from .curves import rolled
from .devices import computing

if TYPE_CHECKING:
    import pandas as pd

    from ..._io.book.market import Defaults
    from ..._io.market.snapshot import Snapshot

# The flags that say how to read a file.
LAYOUT = "sheet dayfirst decimal"
# Those that go with a chain, as arguments of `chain_vols` or `fit_chain`.
CHAIN_MARKET = "spot rate dividend_yield dividends as_of calendar"


def picked(flags: dict[str, Any], names: str) -> dict[str, Any]:
    """Some of the flags, whose names are separated by spaces."""
    return {name: flags[name] for name in names.split()}


def refuse_conflicts(flags: dict[str, Any]) -> None:
    """Refuse the flags that a chain or a saved market would overrule, and a stray --no-roll."""
    refuse = functools.partial(refuse_flags, flags)
    whole = "which gives the market; drop one"
    if flags["market"] is not None:
        others = "chain history vol forward save_market spot rate dividend_yield dividends"
        refuse(others, f"cannot be used with --market, {whole}")
    elif flags["chain"] is not None:
        refuse("history vol forward", f"cannot be used with --chain, {whole}")
        remedy = "give every process the --market that `jaxprice chain --save-market` writes"
        refuse("coordinator", f"cannot be used with --chain; {remedy}")
    else:
        refuse("save_market", "needs --chain FILE")
    rolled(flags["forward"], flags["no_roll"])
    if flags.get("file") == files.STANDARD_STREAM in (flags["chain"], flags["market"]):
        raise InputValueError("only one file can come from standard input; give the other its name")


def given_market(flags: dict[str, Any], **layout: Any) -> "Snapshot | None":
    """The market of --market or --chain, saved if that was asked. `layout` is for `read_chain`."""
    if (path := flags["market"]) is not None:
        from ..._dates.calendars import calendar_named
        from ..._io.market.files import read_snapshot

        snapshot = read_snapshot(files.source(path))
        given = snapshot.at_moment(flags["as_of"], calendar_named(flags["calendar"]))
        timed = isinstance(flags["as_of"], datetime.datetime)
        if snapshot.as_of is None:
            return given
        if given.as_of != snapshot.as_of or (timed and given != snapshot):
            raise InputValueError(
                f"--market is of {snapshot.as_of}, and holds for its own moment; drop --as-of"
            )
        return snapshot
    if (path := flags["chain"]) is None:
        return None
    from ..._io.chain.names import convention_columns
    from ..._workflows.chain.fit import fit_market

    quotes = read_quotes(path, **layout)
    if flags["rate"] is None and "rate" not in convention_columns(quotes):
        raise InputValueError("--chain needs --rate, as the file has no column of rates")
    setting = computing(flags["device"], flags["float32"], flags["no_cache"], work(quotes, flags))
    with setting, progress("Fitting"):
        fitted = fit_market(quotes, **picked(flags, CHAIN_MARKET))
    inside, count = fitted.smiles.inside.sum(), fitted.smiles.tried.sum()
    note(
        f"Fitted {files.source_name(path)}, of {fitted.snapshot.as_of}: {inside:,} of {count:,} "
        "quotes are inside their spreads."
    )
    save(fitted.snapshot, flags["save_market"])
    return fitted.snapshot


def defaults(flags: dict[str, Any], whole: "Snapshot | None") -> "Defaults":
    """The market of a book or a grid: `whole`, or else the one that the flags give in parts."""
    from ..._dates.calendars import calendar_named
    from ..._io.book.market import Defaults

    style, calendar = flags["style"], calendar_named(flags["calendar"])
    if whole is not None:
        return Defaults.of(whole, style, calendar)
    return Defaults(
        **picked(flags, "spot vol rate dividend_yield as_of"),
        dividends=flags["dividends"] or (),
        forward=rolled(flags["forward"], flags["no_roll"]),
        style=style,
        calendar=calendar,
    )


def weight(contracts: int, whole: "Snapshot | None") -> int:
    """A count for `computing`. Under implied yields a contract takes as long as many others."""
    return contracts if whole is None else 16 * contracts


def work(quotes: "pd.DataFrame", flags: dict[str, Any], fit: bool = True) -> int | None:
    """The count for `computing`. A fit with dividends prices its quotes on a grid, many times."""
    return None if fit and flags["dividends"] else len(quotes)


def read_quotes(path: Path, **layout: Any) -> "pd.DataFrame":
    """`read_chain`, with a line for each unit that was converted."""
    from ..._io.chain import read_chain

    with progress(f"Reading {files.source_name(path)}"):
        quotes = read_chain(files.source(path), **layout)
    for conversion in quotes.attrs.get("conversions", ()):
        note(f"note: {conversion}")
    return quotes


def save(snapshot: "Snapshot", path: Path | None) -> None:
    """Write --save-market, if it was given."""
    from ..._io.market.files import write_snapshot

    if path is not None:
        write_snapshot(snapshot, path)
        note(f"Saved the market to {path}")


def load_history(path: Path, flags: dict[str, Any]) -> tuple["pd.Series", float, str]:
    """The prices from --start to --end, how many make a year, and a description for a heading."""
    start, end, name = flags["start"], flags["end"], files.source_name(path)
    if start and end and start > end:
        raise InputValueError(f"--start {start} is after --end {end}; swap them")
    file = files.source(path)
    with progress(f"Reading {name}"):
        from ..._io.history import read_history
        from ..._models.history import checked_frequency

        history = read_history(file, column=flags["column"], **picked(flags, LAYOUT))
    days = history.index.to_numpy().astype("datetime64[D]")
    within = (days >= (start or days[0])) & (days <= (end or days[-1]))
    if not within.any():
        raise InputValueError(
            f"{name} runs from {days[0]} to {days[-1]}, and has no price between --start and "
            "--end; move them"
        )
    history, days = history[within], days[within]
    column = f" (column '{history.name}')" if history.name else ""
    words = f"{len(history):,} prices in {name}{column}, {days[0]} to {days[-1]}"
    return history, checked_frequency(flags["periods_per_year"], history), words
