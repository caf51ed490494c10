"""What a method may tell the verbs so that they run or compile sooner."""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

Pricer = Callable[[Any, Any, Array], Array]  # As `Method._price`.

# The fields that set the distribution of the price or its average. The rest say what is paid on it.
DISTRIBUTION_FIELDS = (
    *("term", "_times", "fixing_count", "vol", "rate", "dividend_yield"),
    *("times", "rates", "vols", "prices"),  # Those of curves.
)


class InVol(enum.Enum):
    """How a price depends on the vol, which decides how an implied vol is solved for."""

    BLACK = enum.auto()  # It is Black's formula on the `Proxy`, which is inverted directly.
    RISING = enum.auto()  # It rises with the vol, but where `may_dip` says: one search finds it.
    ANY = enum.auto()  # It may fall too, so the vols are scanned first.


def price_today(method: Any, contract: Any, model: Any) -> Array:
    """A method's price with no time elapsed."""
    return method._price(contract, model, jnp.zeros((), contract.term.dtype))


class Hints(NamedTuple):
    """A method's optional shortcuts. The defaults are right for any method.

    Unless it says otherwise, each function takes the method, the contract and the model.
    """

    # Before tracing.
    specialised: Callable[..., Any] = lambda method, *_: method
    """A copy that is quicker to compile, where known values show that a branch is never taken."""
    without_fallback: Callable[..., Any] = lambda *_: None
    """A copy that gives NaN in place of running code that is rare and slow to compile."""
    expensive_fields: Callable[..., tuple[str, ...]] = lambda *_: ()
    """The fields for which each value takes milliseconds. Their axes are padded sparingly."""
    max_fixings: Callable[..., int | None] = lambda *_: None
    """How far a count of even fixings may be padded with no change of result, if at all."""

    # For the Greeks.
    in_chunks: Callable[..., Any] = lambda function, method, *inputs: function(*inputs, method)
    """Given a function first: `function(contract, model, method)`, split as the method splits."""
    for_volga: Callable[[Any], Any] = lambda method: None
    """Given the method alone. If one pass gives its derivatives in the spot with any others: a copy
    for a second pass, in the vol twice."""
    expansion: Callable[..., Pricer | None] = lambda *_: None
    """A cheaper pricer with the same value, first derivatives and gamma at these inputs."""
    extra_expansion: Callable[..., Pricer | None] = lambda *_: None
    """Likewise, with the same vanna, volga and charm in place of gamma."""

    # For implied vols.
    in_vol: Callable[[Any], InVol] = lambda contract: InVol.ANY
    """Given the contract alone: how the price depends on the vol."""
    zero_vol_price: Callable[..., Array] = price_today
    """The price under a model whose vol is 0."""
    zero_vol_error: Callable[..., Array | float] = lambda *_: 1.0
    """The error of that price, as a multiple of what rounding alone would leave."""
    work: Callable[..., Array | None] = lambda *_: None
    """A rank of each contract's work, so that similar contracts can be priced together."""
    ripple: float = 1.0
    """How many times more sharply its price may bend with the vol than the true one does."""
    trial_vols: int = 512
    """How many a CPU prices in one step of a search."""
    has_derivative_rule: bool = False
    """Whether a rule gives its derivatives, so that JAX differentiates no loop."""


def greeks_pricer(method: Any, contract: Any, model: Any, extra: bool = False) -> Pricer:
    """What to differentiate for first derivatives, and for gamma or else the `extra` Greeks."""
    hints = method._hints
    expansion = hints.extra_expansion if extra else hints.expansion
    return expansion(method, contract, model) or method._price


def expensive_from_history(method: Any, contract: Any, model: Any) -> tuple[str, ...]:
    """`Hints.expensive_fields` for a method that counts windows under a model from history."""
    return DISTRIBUTION_FIELDS if model._from_history else ()
