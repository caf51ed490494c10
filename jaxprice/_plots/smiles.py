"""An option chain's implied vols."""

import math

import numpy as np
import pandas as pd

from .._errors import InputValueError
from .._public import public
from . import style
from .style import Axes, Figure

_COLUMNS = ("expiry", "strike", "call", "spot", "bid_vol", "mid_vol", "ask_vol")
_MAX_PANELS = 48
_SIDES = {"Puts": False, "Calls": True}


@public
def smiles(frame: pd.DataFrame, *, title: str = "") -> Figure:
    """Implied vol against strike, a panel for each expiry: dots at the mid, bars from bid to ask.

    Options in the money are faint, and may run off their panel, since their quotes say little
    about vol. Of more than 48 expiries, an even sample is drawn.

    Args:
        frame: A row for each contract, with the columns expiry, strike, call, spot, bid_vol,
            mid_vol and ask_vol, as `tables.chain_vols` gives them. Vols are annual decimals, drawn
            in percent, and may be NaN. Strikes are in the units of the spot. With the `fitted_vol`
            and `term` of `tables.fit_chain`, a line follows the fitted smile.

    >>> import pandas as pd
    >>> from jaxprice import plots
    >>> frame = pd.DataFrame({"expiry": ["2027-03-19", "2027-06-18"], "strike": 105, "call": True})
    >>> frame = frame.assign(spot=100, bid_vol=0.19, mid_vol=0.2, ask_vol=0.21)
    >>> [ax.get_title(loc="left") for ax in plots.smiles(frame).axes]
    ['Expiry 2027-03-19', 'Expiry 2027-06-18']
    """
    if missing := [name for name in _COLUMNS if name not in frame]:
        needed = ", ".join(_COLUMNS)
        raise InputValueError(f"frame lacks {', '.join(missing)}; it must have {needed}")
    quoted = frame[frame[["bid_vol", "mid_vol", "ask_vol"]].notna().any(axis="columns")]
    expiries = list(quoted.groupby("expiry"))
    if not expiries:
        raise InputValueError("there is no smile to draw, as no contract has an implied vol")
    count = min(len(expiries), _MAX_PANELS)
    if count < len(expiries):
        title = f"{title} ({count} of {len(expiries)} expiries)".strip()
    columns = min(6, math.ceil(math.sqrt(count)))
    rows = math.ceil(count / columns)
    axes = style.panels(rows, columns, 1.2 + 2.4 * columns, 0.9 + 1.9 * rows)
    for ax, index in zip(axes, style.evenly(count, len(expiries)), strict=False):
        expiry, quotes = expiries[index]
        _smile(ax, quotes)
        style.finished(ax, "", "", f"Expiry {str(expiry).removesuffix(' 00:00:00')}")
    for ax in axes[count:]:
        ax.remove()
    figure = style.figure_of(axes[0])
    figure.supxlabel(style.STRIKE, fontsize=11)
    figure.supylabel("Implied vol (% a year)", fontsize=11)
    style.headed(figure, title or "Implied vols")
    handles, labels = axes[0].get_legend_handles_labels()
    if frame.attrs.get("on_futures"):
        labels[-1] = "Future"
    look = {"loc": "outside right center", "frameon": False, "markerscale": 2}
    figure.legend(handles, labels, title="Faint: in\nthe money", **look)
    return figure


def _smile(ax: Axes, quotes: pd.DataFrame) -> None:
    strike, spot = (quotes[name].to_numpy(float) for name in ("strike", "spot"))
    bid, mid, ask = (100 * quotes[f"{side}_vol"].to_numpy(float) for side in ("bid", "mid", "ask"))
    call = quotes["call"].to_numpy(bool)
    otm = np.where(call, strike >= spot, strike <= spot)
    # A quote with a vol on one side only is drawn as far as it goes.
    low, high = np.fmin(bid, mid), np.fmax(ask, mid)
    for (name, side), colour in zip(_SIDES.items(), style.COLOURS, strict=False):
        for chosen, alpha, label in ((~otm, 0.22, None), (otm, 1.0, name)):
            at = chosen & (call == side)
            ax.vlines(strike[at], low[at], high[at], color=colour, alpha=alpha / 2, linewidth=0.8)
            ax.plot(strike[at], mid[at], "o", color=colour, alpha=alpha, ms=2.5, mew=0, label=label)
    if "fitted_vol" in quotes:
        # Options that settle at the open have a smile of their own.
        for number, (_, own) in enumerate(quotes.sort_values("strike").groupby("term")):
            line = own["strike"], 100 * own["fitted_vol"]
            ax.plot(*line, color="black", linewidth=0.7, label=None if number else "Fitted")
    ax.axvline(np.nanmedian(spot), color=style.GREY, linewidth=0.8, linestyle=":", label="Spot")
    otm_mids = mid[otm & np.isfinite(mid)]
    if otm_mids.size > 2:
        margin = 0.15 * np.ptp(otm_mids) + 1
        ax.set_ylim(max(0.0, otm_mids.min() - margin), otm_mids.max() + margin)
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize=9)
