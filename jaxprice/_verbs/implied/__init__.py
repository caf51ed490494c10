"""The verb `implied_vol`."""

import functools
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..._contracts import Contract
from ..._contracts.capabilities import STANDARD_PAYOFFS
from ..._curves.dividends import CashDividends
from ..._curves.forwards import ForwardCurve
from ..._curves.rates import RateCurve
from ..._errors import InputTypeError
from ..._methods.base import Method
from ..._methods.defaults import choose
from ..._models.base import ModelWithVol
from ..._models.black import Black, require_forward_alone
from ..._models.black_scholes import BlackScholes
from ..._numerics.implicit import as_root
from ..._public import public
from ..._runtime.inputs import (
    ANY_NUMBER,
    NON_NEGATIVE,
    Inputs,
    Numbers,
    Rule,
    broadcast_shape,
    checked,
)
from ..evaluate import elementwise
from .solvers import Problem, solver_for
from .status import VolStatus

# Derivatives are taken here where there is no vol, and then discarded.
_PLACEHOLDER = 0.25


@public
class ImpliedVol(NamedTuple):
    """A vol and a status for each quote, in the shape that `implied_vol`'s inputs broadcast to.

    The vol is annual, as a decimal, and is that at which the price equals the quote.

    >>> import jaxprice as jp
    >>> calls = jp.European(strike=100.0, term=1.0)
    >>> result = jp.implied_vol(calls, [56.0, 53.0], spot=150.0, rate=0.05)
    >>> print(result.vol.round(4), result.status)
    [0.3081    nan] [0 1]
    """

    vol: Array
    """NaN unless the status is `VolStatus.FOUND`."""
    status: Array
    """Integers that are members of `VolStatus`."""


@public
def implied_vol(
    contract: Contract,
    quote: Numbers,
    *,
    spot: Numbers | None = None,
    forward: Numbers | ForwardCurve | None = None,
    rate: Numbers | RateCurve,
    dividend_yield: Numbers | RateCurve = 0.0,
    dividends: CashDividends | None = None,
    method: Method | None = None,
) -> ImpliedVol:
    """The one vol at which `price(contract, model, method)` equals `quote`.

    The model is `BlackScholes` if `spot` is given, or `Black` if `forward` is given in its place.
    The rate, the yield and the forward may be curves.

    A quote that has no vol, a missing one included, gets NaN and a status that says why; the
    others and their gradients are untouched. The vol is differentiable in every input.

    It takes any contract, but no average with cash dividends. `quote` is in the units of the spot,
    and the market is in those of the model. The vol is annual, as a decimal, in the shape that
    the inputs broadcast to. docs/implied-vol.md says how it is found.

    >>> import jaxprice as jp
    >>> calls = jp.European(strike=100.0, term=1.0)
    >>> vol, status = jp.implied_vol(calls, [56.0, 53.0], spot=150.0, rate=0.05)
    >>> print(vol.round(4))
    [0.3081    nan]
    >>> jp.VolStatus(status[1]).message
    'quote too low: no vol gives so little; check the spot, rate and dividends, ...'
    """
    if forward is not None:
        require_forward_alone(spot, dividend_yield, dividends)
        model = Black(forward, _PLACEHOLDER, rate)
    elif spot is not None:
        model = BlackScholes(
            spot=spot,
            vol=_PLACEHOLDER,
            rate=rate,
            dividend_yield=dividend_yield,
            dividends=dividends,
        )
    else:
        raise InputTypeError("implied_vol needs a spot, or a forward in its place")
    quotes = _Quotes(checked("quote", quote, ANY_NUMBER))
    method = choose(contract, model, method)
    if not contract._declares & STANDARD_PAYOFFS:
        raise InputTypeError(f"implied_vol takes calls and puts, not {contract._description}")
    return _implied_vol(contract, model, method, quotes)


class _Quotes(Inputs):
    quote: Array

    _rules: ClassVar[dict[str, Rule]] = {"quote": NON_NEGATIVE}


def _any_lost(_: np.ndarray, status: np.ndarray) -> bool:
    return bool((status == VolStatus.NOT_CONVERGED.value).any())


@functools.partial(elementwise, bad_code=VolStatus.BAD_INPUT.value, lacks_price=_any_lost)
def _implied_vol(
    contract: Contract, model: ModelWithVol, method: Method, quotes: _Quotes
) -> ImpliedVol:
    problem = Problem(contract, model, method, quotes.quote)
    shape = broadcast_shape(contract, model, method, quotes)
    vol, status = solver_for(problem)(jax.lax.stop_gradient(problem), shape)
    found = status == VolStatus.FOUND.value
    vol = jnp.where(found, vol, _PLACEHOLDER)
    vol = as_root(_overpricing, vol, found, problem, method._hints.has_derivative_rule)
    return ImpliedVol(jnp.where(found, vol, jnp.nan), status)


def _overpricing(vol: Array, problem: Problem) -> Array:
    return problem.price(vol) - problem.quote
