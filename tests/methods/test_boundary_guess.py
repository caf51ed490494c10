"""The fitted first guess at an American's boundary, and that no price rests on it unchecked."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxprice._methods.optimal_exercise import guess
from jaxprice._methods.optimal_exercise.boundary import perpetual_move, single_boundary
from jaxprice._methods.optimal_exercise.market import PutMarket
from jaxprice._methods.optimal_exercise.scheme import DEFAULT, FAST, root_times
from tests.references.usual_markets import solved_depths, usual_markets


@pytest.fixture(autouse=True)
def _as_inside_a_verb():
    with jax.numpy_rank_promotion("allow"):
        yield


presets = pytest.mark.parametrize("scheme", [FAST, DEFAULT], ids=["fast", "default"])
# Not the markets that were fitted.
MARKETS = usual_markets(4000, seed=1)


def errors(scheme, depths, right):
    """By the measure that ends Newton's method."""
    squares = (root_times(scheme.nodes)[:, None] * (depths - right)) ** 2
    return np.sqrt(np.mean(squares, axis=0))


def first_guess(scheme, market):
    return jax.jit(lambda at: guess.first_guess(scheme, at, perpetual_move(at)))(market)


def assert_search_ends_at(right, scheme):
    boundary, found = jax.jit(lambda at: single_boundary(scheme, at))(MARKETS)
    depths, whole_term = -boundary.moves / MARKETS.vol, boundary.horizon == 1
    assert found.all()
    assert whole_term.mean() > 0.99
    assert errors(scheme, depths, right)[whole_term].max() < 2e-4
    # Today's boundary, in total vols. The default's nodes leave ten times this error in it.
    assert np.abs(depths - right)[-1, whole_term].max() < 2.5e-5


@pytest.mark.parametrize(
    ("scheme", "most"), [(FAST, 1e-2), (DEFAULT, 4e-3)], ids=["fast", "default"]
)
def test_the_error_of_the_guess_and_of_what_one_step_makes_of_it(scheme, most):
    right = solved_depths(scheme, MARKETS)
    depths, fitted = first_guess(scheme, MARKETS)
    assert fitted.all()
    assert errors(scheme, depths, right).max() < most
    # One market that needs a second step makes all those beside it wait.
    assert np.mean(errors(scheme, depths, right) > scheme.tolerance) < 2e-3
    assert_search_ends_at(right, scheme)


def test_a_wrong_table_costs_steps_and_not_accuracy(monkeypatch):
    key = f"{DEFAULT.nodes},{DEFAULT.points}"
    *hidden, last = guess.NETWORKS[key]
    monkeypatch.setitem(guess.NETWORKS, key, (*hidden, 1.2 * np.array(last)))
    # A scheme of its own, since the search is traced once for each.
    scheme, right = DEFAULT._replace(premium_points=1), solved_depths(DEFAULT, MARKETS)
    assert errors(scheme, first_guess(scheme, MARKETS)[0], right).min() > 10 * scheme.tolerance
    assert_search_ends_at(right, scheme)


@presets
def test_past_each_edge_of_the_range_the_formula_guesses(scheme):
    rows = [
        (0.2, 0.05, 0.02),  # Usual.
        (0.003, 0.001, 0.0),
        (1.6, 0.05, 0.0),
        (0.2, 1e-5, 0.0),
        (1.0, 0.6, 0.0),
        (1.0, 0.1, 0.6),
        (0.2, 0.05, -0.01),
        (0.02, 0.05, 0.0),
        (0.02, 0.01, 0.06),
    ]
    market = PutMarket(*jnp.array(rows).T)
    depths, fitted = first_guess(scheme, market)
    assert fitted.tolist() == [True] + [False] * 8
    rough = guess.rough_guess(scheme.nodes, market, perpetual_move(market))
    np.testing.assert_allclose(depths[:, 1:], rough[:, 1:], rtol=1e-12)
