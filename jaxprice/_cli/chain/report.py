"""What `jaxprice chain` says of a chain, and shows of it on a terminal."""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

from ..._dates.years import CALENDAR_DAYS
from ..flags import curves
from ..output import files, terminal
from ..output.messages import note

_QUOTED = ["expiry", "type", "strike", "bid", "ask"]
_SHOWN = [*_QUOTED, "bid_vol", "mid_vol", "ask_vol", "delta", "status"]


def market_words(quotes: pd.DataFrame, levels: dict[str, Any]) -> str:
    """A description of the market. In `levels`, a curve's description stands for the curve."""

    def words(name: str) -> str:
        return curves.level_words(name, levels[name] or 0.0)

    times = quotes["as_of"].drop_duplicates().dt.strftime("%Y-%m-%d at %H:%M")
    when = f"on {_span(times.str.removesuffix(' at 00:00'))}, {words('rate')}"
    if levels.get("forward") is not None:
        return f"{words('forward')} {when}"
    spot = _span(quotes["spot"].map("{:g}".format, na_action="ignore"))
    cash = ", cash dividends" if levels["dividends"] is not None else ""
    return f"spot {spot} {when}, {words('dividend_yield')}{cash}"


def counted(statuses: pd.Series) -> str:
    """How many contracts have each status. Those that differ only in the cell cited are one."""
    kinds = statuses.str.replace(r"'.*'|\d{4}-\d\d-\d\d|(?<=symbol ).*", "", regex=True)
    counts = statuses.groupby(kinds, sort=False).agg(["size", "first", "nunique"])
    rows = counts.sort_values("size", ascending=False, kind="stable").itertuples(index=False)
    return ", ".join(f"{size:,} {'such as ' * (texts > 1)}{first}" for size, first, texts in rows)


def _span(column: pd.Series) -> str:
    first, *others = [*column.dropna().unique()] or ["unknown"]
    return f"{first}{' and others' * bool(others)}"


def show_nearest(results: pd.DataFrame, heading: str) -> None:
    """The call and the put nearest the money at each expiry."""
    # An adjusted contract, say, has no vol to show, so it comes last.
    distance = (results["strike"] - results["spot"]).abs().where(results["ask_vol"].notna())
    keys, order = ["expiry", "call"], distance.sort_values(kind="stable").index
    nearest = results.loc[order].drop_duplicates(keys).dropna(subset=keys).sort_values(keys)
    nearest["type"] = nearest["call"].map({True: "call", False: "put"})
    terminal.show_line(heading)
    title = "Nearest the money (--output or a pipe gets every contract)"
    terminal.show_frame(nearest[_SHOWN], title=title, keys=2)


def deliver_fit(
    quotes: pd.DataFrame, expiries: pd.DataFrame, output: Path | None, heading: str
) -> None:
    """Write the quotes, and show a row for each expiry: on a terminal, or else as notes."""
    rows = _fit_cells(expiries)

    def show() -> None:
        terminal.show_line(heading)
        title = "The fit (--output or a pipe gets every contract)"
        terminal.show_table(rows[0], rows[1:], title=title, left=[0])

    if output == files.STANDARD_STREAM or not sys.stdout.isatty():
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for first, *others in rows:
            note("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]))
    files.deliver(quotes, output, show)
    count, inside = expiries["quotes"].sum(), (expiries["quotes"] * expiries["inside"]).sum()
    note(
        f"{inside:,.0f} of {count:,} two-sided quotes out of the money are priced inside their "
        f"spread ({inside / max(count, 1):.1%})."
    )


def _fit_cells(expiries: pd.DataFrame) -> list[list[str]]:
    def percent(share: float, decimals: int = 2) -> str:
        return "-" if pd.isna(share) else f"{share:z.{decimals}%}"

    places = terminal.decimals_for(expiries["forward"], 6)
    return [["expiry", "days", "forward", "implied yield", "ATM vol", "quotes", "inside"]] + [
        [
            str(row["expiry"]).removesuffix(" 00:00:00"),
            f"{row['term'] * CALENDAR_DAYS:.1f}",
            terminal.fixed(row["forward"], places),
            percent(row["implied_yield"]),
            percent(row["atm_vol"]),
            f"{row['quotes']:,}",
            percent(row["inside"], 1),
        ]
        for row in expiries.to_dict("records")
    ]
