"""The table of models, from which books get their columns and `grid` its flags.

A row or a command selects a model by giving that model's own arguments. Like the table of styles,
it imports no NumPy or JAX.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import jaxprice

from .._errors import InputValueError, either
from .styles import EXPENSIVE, STYLES, Argument, Entry, arguments_of


@dataclass(frozen=True, kw_only=True)
class ModelEntry(Entry):
    """A model. Its name is what a heading or a message calls it."""

    market: tuple[str, ...]
    """Which of spot, forward, vol, rate, dividend_yield and dividends its class takes."""
    batch_sizes: tuple[int, int] | None = EXPENSIVE
    """Rows priced at once, in a short and in a long table; None for those of each style."""

    def model(self, values: Mapping[str, Any]) -> Any:
        """The model, from those of `values` that it takes."""
        return self._built(model_inputs(values), self.market)


_TABLE = (
    ModelEntry(
        "Black-Scholes",
        "jaxprice:BlackScholes",
        market=("spot", "vol", "rate", "dividend_yield", "dividends"),
        batch_sizes=None,
    ),
    ModelEntry(
        "Black's model of futures",
        "jaxprice:Black",
        market=("forward", "vol", "rate"),
        batch_sizes=None,
    ),
)
MODELS = {entry.name: entry for entry in _TABLE}


def all_arguments() -> dict[str, Argument]:
    """The arguments of every style and model, by name."""
    return arguments_of([*STYLES.values(), *MODELS.values()])


def model_for(given: Collection[str], on_futures: bool) -> ModelEntry:
    """The first model that takes all the arguments `given`, and a forward only `on_futures`."""
    takers = [entry for entry in MODELS.values() if all(map(entry.takes, given))]
    if not takers:
        raise InputValueError(f"no model takes {either(given, 'and')}; give those of one model")
    for entry in takers:
        if ("forward" in entry.market) == on_futures:
            return entry
    wanted, other = ("spot", "forward") if on_futures else ("forward", "spot")
    raise InputValueError(f"{takers[0].name} takes a {wanted}, and not a {other}")


def model_inputs(values: Mapping[str, Any]) -> dict[str, Any]:
    """Host market data as a model takes it, in the current precision.

    `Pillars` and a `Surface` become curves, and the times and amounts of dividends `CashDividends`.
    """
    inputs = {name: x.curve() if hasattr(x, "curve") else x for name, x in values.items()}
    if inputs.get("dividends") is not None:
        inputs["dividends"] = jaxprice.CashDividends(*inputs["dividends"])
    return inputs
