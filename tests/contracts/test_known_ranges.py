"""What is known on the host of a field's values follows the array, and never outlives it."""

import pickle

import equinox as eqx
import jax
import jax.numpy as jnp

import jaxprice as jp


def market(rate):
    return jp.BlackScholes(spot=100.0, vol=0.2, rate=rate)


def test_a_range_stays_with_its_array_when_another_field_is_replaced():
    moved = eqx.tree_at(lambda model: model.spot, market([0.01, 0.05]), jnp.array(90.0))
    assert moved._known_range("rate") == (0.01, 0.05)


def test_no_other_array_has_it():
    known, seen = market(0.05), []
    same = jax.jit(lambda model: seen.append(model._known_range("rate")) or model)
    same(known)
    others = [
        same(market(-0.05)),
        eqx.tree_at(lambda model: model.rate, known, jnp.array(-0.05)),
        jax.tree.map(jnp.negative, known),
        pickle.loads(pickle.dumps(known)),
        market(jnp.array(0.05)),
    ]
    # One trace serves both rates, and knows neither.
    assert seen == [None]
    assert [other._known_range("rate") for other in others] == [None] * 5
    assert {jax.tree.structure(other) for other in others} == {jax.tree.structure(known)}
