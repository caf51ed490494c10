"""The verb `exercise_boundary`."""

from typing import NamedTuple

from jaxtyping import Array

from .._contracts import Contract
from .._methods.base import FindsExerciseRegion, Method
from .._methods.defaults import choose_for
from .._models.base import Model
from .._public import public
from .evaluate import elementwise


@public
class ExerciseBoundary(NamedTuple):
    """Exercising today is optimal exactly where lower ≤ spot ≤ upper.

    A put usually has `lower` 0 and a call `upper` infinite; negative rates can make both finite.
    Where no spot is worth exercising at, both are 0 for a put and infinite for a call. With cash
    dividends and a negative yield, a put may also be exercised at spots near 0, below `lower`.

    Both are in the units of the strike, in the shape that the inputs broadcast to.

    >>> import jaxprice as jp
    >>> puts = jp.American(strike=100.0, term=[0.0, 0.25, 1.0], call=False)
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    >>> lower, upper = jp.exercise_boundary(puts, market)
    >>> print(lower, upper.round(1))
    [0. 0. 0.] [100.   86.8  80.9]
    """

    lower: Array
    """The least spot at which to exercise: a call's usual boundary."""
    upper: Array
    """The greatest spot at which to exercise: a put's usual boundary."""


@public
def exercise_boundary(
    contract: Contract, model: Model, method: Method | None = None
) -> ExerciseBoundary:
    """The spots at which an American option with `contract.term` left should be exercised.

    Both ends are in the units of the strike, in the shape that the inputs broadcast to, and do not
    depend on the model's spot. In a flat market, an array of terms traces the boundary over an
    option's life. Under `Empirical` they bound the spots at which `price` is intrinsic value, given
    today's vol.

    It takes an `American` with no `first_exercise` after today, under `BlackScholes`, `Black` or
    `Empirical`. The method is `OptimalExercise`, which has the formula, or with cash dividends
    `FiniteDifference`. The spot is the one before any dividend that is due today.

    Dividends and curves keep their dates, so with either each term is an expiry, and the region is
    today's. `plots.boundary` follows one option through its life.

    On a rolled `ForwardCurve` the region is of the future that the option delivers. On another it
    is of the first future, with the others in proportion.

    >>> import jaxprice as jp
    >>> puts = jp.American(strike=100.0, term=[0.0, 0.25, 1.0], call=False)
    >>> market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.05)
    >>> print(jp.exercise_boundary(puts, market).upper.round(1))
    [100.   86.8  80.9]
    """
    needs = (
        "exercise_boundary needs an American that can be exercised today, under BlackScholes, "
        "Black or Empirical"
    )
    method = choose_for(
        FindsExerciseRegion, contract, model, method, needs=needs, gives="exercise boundary"
    )
    return _exercise_boundary(contract, model, method)


@elementwise
def _exercise_boundary(
    contract: Contract, model: Model, method: FindsExerciseRegion
) -> ExerciseBoundary:
    return ExerciseBoundary(*method._exercise_region(contract, model))
