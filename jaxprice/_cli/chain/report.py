"""What `jaxprice chain` says of a chain, and shows of it on a terminal."""

from typing import Any

import pandas as pd

from ..._dates.years import CALENDAR_DAYS
from ..flags import curves
from ..output import terminal
from ..output.messages import note

_SHOWN = ("bid_vol", "mid_vol", "ask_vol", "delta", "status")


def market_words(
    quotes: pd.DataFrame, levels: dict[str, Any], described: dict[str, str], paying: bool
) -> str:
    """A description of the market. `described` has one for each curve."""

    def words(name: str) -> str:
        return curves.level_words(name, described.get(name) or levels[name] or 0.0)

    when = f"on {_span(_times(quotes['as_of']))}, {words('rate')}"
    if levels["forward"] is not None:
        return f"{words('forward')} {when}"
    spot = _span(quotes["spot"].map("{:g}".format, na_action="ignore"))
    return f"spot {spot} {when}, {words('dividend_yield')}{', cash dividends' * paying}"


def counted(statuses: pd.Series) -> str:
    """How many contracts have each status. Those that differ only in the cell cited are one."""
    kinds = statuses.str.replace(r"'.*'|\d{4}-\d\d-\d\d|(?<=symbol ).*", "", regex=True)
    counts = (
        statuses.groupby(kinds, sort=False)
        .agg(["size", "first", "nunique"])
        .sort_values("size", ascending=False, kind="stable")
    )
    return ", ".join(
        f"{size:,} {'such as ' * (different > 1)}{first}"
        for size, first, different in counts.itertuples(index=False)
    )


def _span(column: pd.Series) -> str:
    first, *others = [*column.dropna().unique()] or ["unknown"]
    return f"{first}{' and others' * bool(others)}"


def _times(as_of: pd.Series) -> pd.Series:
    return as_of.drop_duplicates().dt.strftime("%Y-%m-%d at %H:%M").str.removesuffix(" at 00:00")


def show_nearest(results: pd.DataFrame, heading: str) -> None:
    """The call and the put nearest the money at each expiry."""
    # An adjusted contract, say, has no vol to show, so it comes last.
    distance = (results["strike"] - results["spot"]).abs().where(results["ask_vol"].notna())
    nearest = results.loc[distance.sort_values(kind="stable").index].drop_duplicates(
        ["expiry", "call"]
    )
    nearest = nearest.dropna(subset=["expiry", "call"]).sort_values(["expiry", "call"])
    nearest["type"] = nearest["call"].map({True: "call", False: "put"})
    terminal.show_line(heading)
    terminal.show_frame(
        nearest[["expiry", "type", "strike", "bid", "ask", *_SHOWN]],
        title="Nearest the money (--output or a pipe gets every contract)",
        keys=2,
    )


def show_fit(expiries: pd.DataFrame, heading: str) -> None:
    """A row for each expiry."""
    header, *rows = _fit_cells(expiries)
    terminal.show_line(heading)
    title = "The fit (--output or a pipe gets every contract)"
    terminal.show_table(header, rows, title=title, left=[0])


def note_fit(expiries: pd.DataFrame) -> None:
    """The same on standard error, for when standard output is no terminal."""
    rows = _fit_cells(expiries)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        note("  ".join([first.ljust(widths[0]), *map(str.rjust, others, widths[1:])]))


def fit_words(expiries: pd.DataFrame) -> str:
    """How many of all the quotes are priced inside their spreads."""
    count, inside = expiries["quotes"].sum(), (expiries["quotes"] * expiries["inside"]).sum()
    return (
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
