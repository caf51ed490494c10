"""What is known on the host of a field's values follows the array, and never outlives it."""

import copy
import dataclasses
import pickle
import weakref

import equinox as eqx
import jax
import jax.numpy as jnp
import pytest

import jaxprice as jp
from jaxprice._runtime.notes import ArrayNotes
from tests.references.ways import history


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


def test_a_term_too_long_is_refused_in_whichever_contract_holds_it():
    model, call = jp.Empirical.fit(history(300), rate=0.05), jp.European(strike=100.0, term=5.0)
    again = jp.American(strike=90.0, term=call.term)
    for contract in (copy.copy(call), dataclasses.replace(call, strike=90.0), again):
        with pytest.raises(ValueError, match="too short"):
            jp.price(contract, model)


def test_numbers_given_inside_a_trace_are_known_too():
    @jax.jit
    def ranges(rate):
        known = market([0.01, 0.05])
        copies = known, known._bumped(spot=rate), known._replace(rate=rate), market(rate)
        assert [x._known_range("rate") for x in copies] == [(0.01, 0.05)] * 2 + [None] * 2

    with jax.checking_leaks():
        ranges(0.03)


def test_a_range_is_no_field():
    call = jp.European(strike=100.0, term=1.0)
    assert list(vars(call)) == list(dataclasses.asdict(call)) == ["strike", "term", "call"]
    assert jp.BlackScholes(**dataclasses.asdict(market(0.05))) == market(0.05)


def test_a_cpus_own_arrays_can_rule_out_two_boundaries_and_tracers_cannot():
    def may(rate):
        model = jp.BlackScholes(spot=100.0, vol=0.2, rate=rate, dividend_yield=-0.02)
        return model._rates_may_both_be_negative()

    on_cpu = [jax.device_put(jnp.array([0.05, x]), jax.devices("cpu")[0]) for x in (0.0, -0.01)]
    assert [may(rate) for rate in on_cpu] == [False, True]
    assert jax.jit(may)(on_cpu[0])


def test_a_note_keeps_no_array_alive_and_goes_with_it():
    notes, array, note = ArrayNotes(), jnp.arange(3.0), jnp.ones(2)
    notes[array] = note
    assert notes.get(array) is note and notes.get(array + 0) is None
    kept = weakref.ref(array), weakref.ref(note)
    del array, note
    assert [alive() for alive in kept] == [None, None]
