"""Checks of sharded inputs, run by test_sharding.py in a process with four virtual CPU devices."""

import re
import sys

import jax
import numpy as np
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import jaxprice as jp

COLLECTIVE = re.compile(r"(all-gather|all-to-all|all-reduce|collective-permute|reduce-scatter)")
MARKET = {"spot": 100.0, "rate": 0.05}


def place(values, kind, *spec, sizes=(4,)):
    names = ("a", "b")[: len(sizes)]
    mesh = jax.make_mesh(sizes, names, (kind,) * len(sizes), devices=jax.devices("cpu"))
    return jax.device_put(values, NamedSharding(mesh, PartitionSpec(*spec)))


def check(verb, kind, count):
    """`verb(strike, vol)` keeps a book's sharding, moves nothing, and gives the same values."""
    strike, vol = np.linspace(80, 120, count), np.linspace(0.4, 0.2, count)
    sharded = place(strike, kind, "a"), place(vol, kind, "a")
    compiled = jax.jit(verb).lower(*sharded).compile()
    assert not COLLECTIVE.findall(compiled.as_text())
    expected = jax.tree.leaves(verb(strike, vol))
    for result in (compiled(*sharded), verb(*sharded)):
        for leaf, right in zip(jax.tree.leaves(result), expected, strict=True):
            assert leaf.sharding.is_equivalent_to(sharded[0].sharding, 1)
            np.testing.assert_allclose(leaf, right, rtol=1e-7, atol=1e-7)


def pricing(verb, style, method=None, dividends=None, **terms):
    def run(strike, vol):
        contract = style(strike=strike, term=1.0, call=False, **terms)
        return verb(contract, jp.BlackScholes(vol=vol, dividends=dividends, **MARKET), method)

    return run


def quick():
    paper = pricing(jp.price, jp.American, jp.PredictedExercise(drift=0.0))
    for kind in (AxisType.Auto, AxisType.Explicit):
        check(paper, kind, 40_000)
        strike = place(np.linspace(80, 120, 6)[:, None], kind, "a", sizes=(2, 2))
        vol = place(np.linspace(0.1, 0.4, 4), kind, "b", sizes=(2, 2))
        grid = paper(strike, vol)
        assert grid.sharding.spec == PartitionSpec("a", "b")
        np.testing.assert_allclose(grid, paper(np.asarray(strike), np.asarray(vol)), atol=1e-12)

    european = pricing(jp.price, jp.European)
    strike = np.linspace(80, 120, 8)
    vega = jax.grad(lambda vol, strike: european(strike, vol).sum())
    np.testing.assert_allclose(vega(0.2, place(strike, AxisType.Auto, "a")), vega(0.2, strike))


def every_method():
    def vols(strike, vol):
        put = jp.American(strike=strike, term=1.0, call=False)
        return jp.implied_vol(put, strike * vol / 3, **MARKET)

    history = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 1500).cumsum())
    model = jp.Empirical.fit(history, rate=0.03, spot=100.0)
    check(pricing(jp.greeks, jp.American), AxisType.Explicit, 8000)
    check(pricing(jp.price, jp.American), AxisType.Auto, 8000)
    check(vols, AxisType.Auto, 400)
    check(pricing(jp.price, jp.Asian, fixings=12), AxisType.Explicit, 200)
    check(pricing(jp.price, jp.American, dividends=jp.CashDividends(0.5, 2.0)), AxisType.Auto, 200)
    asians = {"term": 0.25, "fixings": 63}
    check(lambda strike, _: jp.price(jp.Asian(strike=strike, **asians), model), AxisType.Auto, 200)


if __name__ == "__main__":
    jax.config.update("jax_num_cpu_devices", 4)
    jax.config.update("jax_enable_x64", True)
    {"quick": quick, "every_method": every_method}[sys.argv[1]]()
