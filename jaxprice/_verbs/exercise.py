"""The verbs of the paper's American method: the expected gain q, and the time ς of its peak."""

from typing import ClassVar

import jax.numpy as jnp
from jaxtyping import Array

from .._contracts import American, Contract
from .._errors import InputTypeError
from .._methods.base import Method, PredictsExerciseTime
from .._methods.defaults import choose_for
from .._models.base import Model
from .._numerics.tracing import broadcasting
from .._public import public
from .._runtime.inputs import NON_NEGATIVE, Inputs, Numbers, Rule, broadcast_shape, checked
from .evaluate import elementwise


@public
def exercise_time(
    contract: American, model: Model, method: PredictsExerciseTime | None = None
) -> Array:
    """ς, in years from now: the time up to the term at which `expected_gain` is greatest.

    At a later time t in the option's life, give that day's spot and the term that is left; the
    paper's ς_t is t plus the result. `method` defaults to `PredictedExercise()`.

    It takes an `American` under `Empirical`, `Black`, or `BlackScholes` with no cash dividends, and
    with no `first_exercise` after today. The result has the shape that the inputs broadcast to.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=1.0, vol=0.5, rate=1.0)
    >>> calls = jp.American(strike=[0.1, 1.0, 1.1, 5.0], term=2.0)
    >>> print(jp.exercise_time(calls, market, jp.PredictedExercise(drift=0.0)).round(4))
    [0.     1.0683 1.8307 2.    ]
    """
    return _exercise_time(contract, model, _predicting(contract, model, method))


@public
def expected_gain(
    contract: American, model: Model, time: Numbers, method: PredictsExerciseTime | None = None
) -> Array:
    """The paper's q: the discounted gain expected from exercising `time` years from now.

    For a call q(s) = e^(-rate · s) (E[z(s)] - strike), where z is the price under the method's
    drift, and a put's is the negative. `time` broadcasts with the other inputs.

    It takes what `exercise_time` does, and `method` defaults to `PredictedExercise()`. The gain is
    in the units of the spot.

    >>> import jaxprice as jp
    >>> market = jp.BlackScholes(spot=1.0, vol=0.5, rate=1.0)
    >>> call, paper = jp.American(strike=1.0, term=2.0), jp.PredictedExercise(drift=0.0)
    >>> print(jp.expected_gain(call, market, [0.0, 1.0, 2.0], paper).round(4))
    [0.     0.049  0.0384]
    """
    if isinstance(time, Method):
        raise InputTypeError(
            "time comes before method: expected_gain(contract, model, time, method)"
        )
    method = _predicting(contract, model, method)
    when = _When(checked("time", time, NON_NEGATIVE))
    broadcast_shape(contract, model, method, when)
    if (surface := model._surface) is not None:
        model = model._replace(vol=surface.at(contract.strike, contract.term))
    model = broadcasting(model._on_delivered_future)(contract)
    # Rates compound up to `time`, so it takes the term's place. The term still shapes the result.
    return _expected_gain(contract._replace(term=when.time), model, method, _When(contract.term))


class _When(Inputs):
    time: Array

    _rules: ClassVar[dict[str, Rule]] = {"time": NON_NEGATIVE}


def _predicting(contract: Contract, model: Model, method: Method | None) -> PredictsExerciseTime:
    needs = (
        "only an American that can be exercised today, under BlackScholes, Black or Empirical, "
        "has an exercise time"
    )
    gives = "exercise time known today (for a boundary, ask for exercise_boundary)"
    return choose_for(PredictsExerciseTime, contract, model, method, needs=needs, gives=gives)


@elementwise
def _exercise_time(contract: Contract, model: Model, method: PredictsExerciseTime) -> Array:
    return method._exercise_time(contract, model, jnp.zeros((), contract.term.dtype))


@elementwise
def _expected_gain(
    contract: Contract, model: Model, method: PredictsExerciseTime, _: _When
) -> Array:
    return method._expected_gain(contract, model, contract.term)
