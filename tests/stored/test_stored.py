"""What version 0.1 stored opens whole, and what is stored now names nothing private."""

import copy
import dataclasses
import json
import pickle
import pickletools
import subprocess
import sys

import equinox as eqx
import jax
import numpy as np
import pytest

import jaxprice as jp
from jaxprice import plots, tables
from jaxprice._stored import OLD_MODULES
from tests.stored.format_2 import later_nouns
from tests.stored.objects import FOLDER, nouns, others, prices


def unpickled():
    return pickle.loads((FOLDER / "0.1.pickle").read_bytes())


def from_checkpoint():
    return eqx.tree_deserialise_leaves(FOLDER / "0.1.eqx", nouns(scale=0.9))


def assert_same(found, expected):
    assert jax.tree.structure(found) == jax.tree.structure(expected)
    for one, other in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(np.array(one, float), other, rtol=1e-7, atol=1e-12)


def modules_in(stored):
    words = (word for _, word, _ in pickletools.genops(stored) if isinstance(word, str))
    return {word for word in words if word.startswith("jaxprice")}


def test_old_contracts_models_and_methods_are_those_made_today():
    assert_same(unpickled()[0], nouns())
    assert_same(from_checkpoint(), nouns())


@pytest.mark.slow
def test_they_give_the_prices_that_they_gave():
    expected = json.loads((FOLDER / "0.1-prices.json").read_text())
    np.testing.assert_allclose(prices(unpickled()[0]), expected, rtol=1e-9)


def test_old_results_and_functions_are_todays():
    _, results, functions = unpickled()
    assert [(type(x), x) for x in results] == [(type(x), x) for x in others()[0]]
    assert len(functions) == 24
    assert set(functions) <= set(others()[1])


def test_a_new_pickle_names_only_public_modules():
    everything = nouns(), *others()
    stored = pickle.dumps(everything)
    assert modules_in(stored) == {module.__name__ for module in (jp, tables, plots)}
    assert_same(pickle.loads(stored)[0], everything[0])
    assert_same(copy.deepcopy(everything[0]), everything[0])


def test_a_program_that_only_opens_an_old_pickle_writes_a_new_one():
    program = "import pickle, sys; pickle.dump(pickle.load(sys.stdin.buffer), sys.stdout.buffer)"
    old = (FOLDER / "0.1.pickle").read_bytes()
    done = subprocess.run([sys.executable, "-c", program], input=old, capture_output=True)
    assert "jaxprice._implied.status" in modules_in(old)
    assert modules_in(done.stdout) == {"jaxprice", "jaxprice.tables", "jaxprice.plots"}, done.stderr


def test_a_repr_shows_no_private_field():
    text = repr(nouns()) + eqx.tree_pformat(nouns())
    assert not [word for word in text.replace("(", " ").split() if word.startswith("_")]
    assert text.count("fixings=12") == text.count("OptimalExercise.fast()") == 2


def test_dataclasses_replace_takes_what_it_took_in_0_1():
    never_taken = jp.Asian | jp.OptimalExercise
    taken = [noun for noun in nouns().values() if not isinstance(noun, never_taken)]
    assert_same([dataclasses.replace(noun) for noun in taken], taken)


def test_every_private_module_that_an_old_pickle_names_is_mapped():
    assert modules_in((FOLDER / "0.1.pickle").read_bytes()) == set(OLD_MODULES)


def test_the_grid_methods_of_format_2_open_as_todays():
    expected = [jp.FiniteDifference(), jp.FiniteDifference.fast(), jp.FiniteDifference(steps=96)]
    assert pickle.loads((FOLDER / "format-2.pickle").read_bytes())[0] == expected


def test_the_rest_of_format_2_is_what_is_made_today():
    assert_same(pickle.loads((FOLDER / "format-2.pickle").read_bytes())[1], later_nouns())
    assert_same(
        eqx.tree_deserialise_leaves(FOLDER / "format-2.eqx", later_nouns(0.9)), later_nouns()
    )


def test_a_dividend_grid_opens_from_the_oldest_protocol_and_from_an_export():
    # As pickle.dumps(DividendGrid(32), 0) wrote it.
    stored = (
        b"ccopy_reg\n_reconstructor\n(cjaxprice._methods.dividend_grid\nDividendGrid\n"
        b"c__builtin__\nobject\nNtR(dVsteps\nI32\nsb."
    )
    assert pickle.loads(stored) == jp.FiniteDifference(32)
    exported = jax.export.deserialize(bytearray((FOLDER / "format-2.export").read_bytes()))
    assert exported.in_tree == jax.tree.structure(((jp.FiniteDifference(96), 1.0), {}))


def test_the_removed_name_serves_only_pickles():
    assert "DividendGrid" not in dir(jp)
    with pytest.raises(TypeError, match=r"FiniteDifference\(steps=\)"):
        jp.DividendGrid(32)
