"""What can be known of the CUDA programs without a GPU."""

import re

import jax
import numpy as np
import pytest

import jaxprice as jp
from tests.references.ways import CURVED, case, under_curves
from tests.verbs import one_book
from tests.verbs.marks import every_way, two_boundaries_once

STRIKES = np.linspace(80, 120, 5000, dtype=np.float32)


def lowered(function, *arguments):
    return jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()


def check(function, *arguments):
    """Lower float32 inputs with float64 available, so that any stray promotion shows."""
    single = jax.tree.map(lambda x: x.astype("float32") if x.dtype == "float64" else x, arguments)
    text = lowered(function, *single)
    assert "callback" not in re.sub(r"^#loc.*", "", text, flags=re.MULTILINE)
    # A Python number is a float64 scalar until it is cast, which XLA does while compiling.
    assert not re.findall(r"tensor<[\dx]+x(?:complex<)?f64>", text)
    for line in re.findall(r"stablehlo\.(?:dot_general|dot|convolution)\b.*", text):
        assert line.count("HIGHEST") == 2, line
    return text


def adds_by_index(text):
    """Whether a scatter sums floats, which a GPU does in no fixed order."""
    scatters = re.findall(r'"stablehlo.scatter"\(.*?\}\) :', text, flags=re.DOTALL)
    return any("stablehlo.add" in scatter and "f32" in scatter for scatter in scatters)


@pytest.mark.parametrize("verb", [jp.price, jp.greeks])
@every_way
@two_boundaries_once
def test_prices_and_greeks(name, verb):
    # docs/gpu.md lists what may vary from run to run.
    assert adds_by_index(check(verb, *case(name, STRIKES))) == (name == "Asian, listed")
    with jax.enable_x64(False):
        assert "f64>" not in lowered(verb, *one_book.arguments(name, np.float32, strike=STRIKES))


@pytest.mark.slow
@pytest.mark.parametrize("name", CURVED)
def test_greeks_by_pillar(name):
    check(jp.bucketed_greeks, *under_curves(name, STRIKES, dtype=np.float32))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["European", "American", "Asian", "Asian, geometric"])
def test_implied_vols(name):
    contract, _, method = case(name, STRIKES)

    def vols(contract, quotes):
        return jp.implied_vol(contract, quotes, spot=100, rate=0.05, method=method)

    check(vols, contract, STRIKES)
    with jax.enable_x64(False):
        assert "f64>" not in lowered(vols, case(name, STRIKES).contract, STRIKES)


@pytest.mark.parametrize(
    ("faulty", "named"),
    [
        (lambda x: x @ x, "dot_general"),
        (lambda x: x.astype(float).sum(), "f64"),
        (lambda x: jax.pure_callback(np.sin, jax.typeof(x), x), "callback|lowering platform"),
    ],
)
def test_the_check_catches_each_fault(faulty, named):
    with pytest.raises(Exception, match=named):
        check(faulty, STRIKES)
