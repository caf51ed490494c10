"""An average-strike option, priced as a fixed-strike Asian with time reversed.

With the final price as numeraire, the ratio of each earlier price to it is lognormal, with the
variance between the two dates. So seen from expiry the fixings are an Asian's, in reverse order.
The past average is one more fixing, dated today, and the final price's forward is the strike.
"""

import jax.numpy as jnp
from jaxtyping import Array

from ..._contracts import AverageStrike
from ..._models.base import ModelWithVol, on_each_date
from ..._models.pieces import Line, years_within
from ..._numerics.safe import at_least
from .average import Average
from .curved import LastFixing, continuous_average, curved_dates, discrete_average
from .distributions import Recursion

# Future fixings keep at least this weight, so that the derivative in `past_weight` includes them.
_MIN_WEIGHT = 1e-20


def reversed_dates(
    contract: AverageStrike, model: ModelWithVol, elapsed: Array
) -> dict[str, Array]:
    """The recursion's inputs from the contract and the market, each with a last axis of its own."""
    zero, to_expiry = jnp.zeros_like(elapsed), model._variance_time(contract.term)[..., None]
    shift, to_now = (
        model._growth(zero, elapsed)[..., None],
        model._variance_time(elapsed)[..., None],
    )
    if contract._continuous:
        dates = curved_dates(contract, model)
        dates |= {"growths": dates["growths"] + shift, "var_times": to_expiry - dates["var_times"]}
    else:
        times, weights = contract._schedule(zero)
        ahead = contract._is_ahead(times)
        dates = {
            "weights": weights,
            "growths": on_each_date(model._growth, times) + jnp.where(ahead, shift, 0),
            "var_times": to_expiry
            - jnp.where(ahead, on_each_date(model._variance_time, times), to_now),
        }
    if not contract._seasoned:
        return dates
    return dates | {
        "to_come": at_least(1 - contract.past_weight, _MIN_WEIGHT)[..., None],
        "past": (contract.past_weight * contract.past_average / model.spot)[..., None],
        "to_expiry": to_expiry - to_now,
    }


def reversed_average(dates: dict[str, Array], vol: Array) -> tuple[Average, Recursion]:
    """One contract's whole average, the past included, as it is seen from expiry."""
    if "starts" in dates:
        seasoning = (dates[name][0] for name in ("past", "to_expiry", "to_come"))
        last = LastFixing(*seasoning) if "past" in dates else None
        return continuous_average(_reversed_pieces(dates), vol, last)
    weights, growths, var_times = (
        dates[name][::-1] for name in ("weights", "growths", "var_times")
    )
    # Reversed, the padding comes first. A fixing may also pass expiry by rounding.
    var_times = at_least(jnp.where(weights > 0, var_times, 0), 0.0)
    zero = jnp.zeros_like(weights[:1])
    if "past" in dates:
        weights = jnp.concatenate([weights * dates["to_come"], dates["past"]])
        growths = jnp.concatenate([growths, zero])
        var_times = jnp.concatenate([var_times, dates["to_expiry"]])
    fixings = {"weights": weights, "today": zero, "growths": growths, "var_times": var_times}
    return discrete_average(fixings, vol, even=False)


def _reversed_pieces(dates: dict[str, Array]) -> dict[str, Array]:
    """The pieces from expiry back to today. Those after expiry still come last."""
    starts, term = dates["starts"], dates["term"][0]
    years = years_within(starts, term)
    count = jnp.maximum((starts < term).sum(dtype=jnp.int32), 1)
    index = count - 1 - jnp.arange(len(starts), dtype=jnp.int32)
    pieces = {
        "starts": term - (starts + years),
        "growths": Line(dates["growths"], dates["carries"]).after(years),
        "carries": -dates["carries"],
        "var_times": Line(dates["var_times"], -dates["var_rates"]).after(years),
        "var_rates": dates["var_rates"],
    }
    pieces = {name: x[jnp.maximum(index, 0)] for name, x in pieces.items()}
    starts = jnp.where(index >= 0, pieces["starts"], term + 1).at[0].set(0)
    return pieces | {"starts": starts, "term": dates["term"]}
