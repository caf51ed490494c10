"""An average-strike option, as one on an average with time reversed.

With the final price as numeraire, each earlier price over that one is lognormal, with the variance
that lies between the two dates. So seen from expiry the fixings are an Asian's, in reverse order.
The past is one more, dated today, and the final price's forward is the strike.
"""

import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import AverageStrike
from ..._models.base import ModelWithVol, on_each_date
from ..._models.pieces import Line, years_within
from ..._numerics.safe import at_least
from .average import Average
from .curved import LastFixing, continuous_average, curved_dates, discrete_average

# Fixings keep this weight once all are made, so that the slope in `past_weight` still sees them.
_LEAST_WEIGHT = 1e-20


def reversed_dates(
    contract: AverageStrike, model: ModelWithVol, elapsed: Array
) -> dict[str, Array]:
    """All that a law takes from the contract and the market, each with a last axis of its own."""
    zero, whole = jnp.zeros_like(elapsed), model._clock(contract.term)[..., None]
    lapse, spent = model._growth(zero, elapsed)[..., None], model._clock(elapsed)[..., None]
    if contract._continuous:
        dates = curved_dates(contract, model)
        dates |= {"growths": dates["growths"] + lapse, "clocks": whole - dates["clocks"]}
    else:
        times, weights = contract._schedule(zero)
        ahead = contract._is_ahead(times)
        dates = {
            "weights": weights,
            "growths": on_each_date(model._growth, times) + jnp.where(ahead, lapse, 0),
            "clocks": whole - jnp.where(ahead, on_each_date(model._clock, times), spent),
        }
    if not contract._seasoned:
        return dates
    return dates | {
        "to_come": at_least(1 - contract.past_weight, _LEAST_WEIGHT)[..., None],
        "past": (contract.past_weight * contract.past_average / model.spot)[..., None],
        "whole": whole - spent,
    }


def reversed_average(dates: dict[str, Array], vol: Array) -> Average:
    """One contract's whole average, the past included, as it is seen from expiry."""
    if "starts" in dates:
        seasoning = (dates[name][0] for name in ("past", "whole", "to_come"))
        last = LastFixing(*seasoning) if "past" in dates else None
        return continuous_average(_reversed_pieces(dates), vol, last)
    weights, growths, clocks = (dates[name][::-1] for name in ("weights", "growths", "clocks"))
    # Padding now comes first. A fixing may also pass expiry by rounding.
    clocks = at_least(jnp.where(weights > 0, clocks, 0), 0.0)
    zero = jnp.zeros_like(weights[:1])
    if "past" in dates:
        weights = jnp.concatenate([weights * dates["to_come"], dates["past"]])
        growths = jnp.concatenate([growths, zero])
        clocks = jnp.concatenate([clocks, dates["whole"]])
    fixings = {"weights": weights, "today": zero, "growths": growths, "clocks": clocks}
    return discrete_average(fixings, vol, even=False)


def _reversed_pieces(dates: dict[str, Array]) -> dict[str, Array]:
    """The pieces from expiry back to today. Those after expiry still come last."""
    starts, term = dates["starts"], dates["term"][0]
    years = years_within(starts, term)
    lived = jnp.maximum((starts < term).sum(dtype=jnp.int32), 1)
    place = lived - 1 - jnp.arange(len(starts), dtype=jnp.int32)
    pieces = {
        "starts": term - (starts + years),
        "growths": Line(dates["growths"], dates["carries"]).after(years),
        "carries": -dates["carries"],
        "clocks": Line(dates["clocks"], -dates["paces"]).after(years),
        "paces": dates["paces"],
    }
    pieces = {name: x[jnp.maximum(place, 0)] for name, x in pieces.items()}
    starts = jnp.where(place >= 0, pieces["starts"], term + 1).at[0].set(0)
    return pieces | {"starts": starts, "term": dates["term"]}
