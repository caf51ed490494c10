"""The verb `standard_error`, and a sign of when it is too low."""

from jaxtyping import Array

from .._contracts import Contract
from .._errors import InputTypeError
from .._methods.base import EstimatesSamplingError, Method
from .._methods.defaults import choose, choose_for
from .._models.base import Model
from .._public import public
from .evaluate import elementwise


@public
def standard_error(contract: Contract, model: Model, method: Method | None = None) -> Array:
    """How far a price from history would vary over other histories of the same length.

    Each day's influence on the price, through the windows and through the fitted volatility, is
    summed over moving blocks two terms long. That is the variance of a moving-block bootstrap,
    without its random draws. It is widened where blocks are few, so that the price ± 1.96 standard
    errors is about a 95% interval. It does not cover a future unlike the past, nor a strike beyond
    nearly all the windows. An American's is its European's, carried through to its price; it leaves
    out the error of approximating the early-exercise premium.

    It takes a `European` or `Asian` under `Empirical` or `MovingBand`, or an `American` or
    `AverageStrike` under `Empirical`. The error is in the units of the spot, in the shape that the
    inputs broadcast to.

    >>> import numpy as np, jaxprice as jp
    >>> history = 50 * np.exp(np.random.default_rng(0).normal(0, 0.02, 5000).cumsum())
    >>> model = jp.Empirical.fit(history, rate=0.03, spot=50.0)
    >>> call = jp.Asian(strike=50.0, term=60 / 252, fixings=60)
    >>> print(f"{jp.price(call, model):.1f} ± {jp.standard_error(call, model):.1f}")
    2.0 ± 0.1
    """
    needs = (
        "standard_error takes a European or Asian under Empirical or MovingBand, or an American "
        "or AverageStrike under Empirical"
    )
    if isinstance(model, Model) and not model._from_history:
        raise InputTypeError(f"{needs}, but {model._description} is not from a history")
    method = choose_for(
        EstimatesSamplingError, contract, model, method, needs=needs, gives="standard error"
    )
    return _standard_error(contract, model, method)


def share_beyond_strike(contract: Contract, model: Model) -> Array:
    """The share of windows on the thinner side of each strike, from 0 to 1/2.

    Where the outcome is certain whatever the windows do, as at term 0 or strike 0, it is 1/2.
    """
    return _share_beyond_strike(contract, model, choose(contract, model, None))


@elementwise
def _standard_error(contract: Contract, model: Model, method: EstimatesSamplingError) -> Array:
    return method._sampling_error(contract, model)


@elementwise
def _share_beyond_strike(contract: Contract, model: Model, method: EstimatesSamplingError) -> Array:
    return method._share_beyond_strike(contract, model)
