"""The code that only a GPU is given, run on this device against the code that a CPU is given."""

import re

import jax
import numpy as np
import pytest

import jaxprice as jp
from benchmarks.speed.works import split
from jaxprice._methods.optimal_exercise import boundary
from jaxprice._numerics.batched import solve
from jaxprice._numerics.tracing import jit_with_settings, known_platform, tracing_for
from jaxprice._runtime import tuning
from tests.references.standard_book import standard_book
from tests.references.ways import case, under_curves
from tests.verbs.one_device import by_row


def as_for(platform, function, *arguments):
    with tracing_for(platform):
        return jax.jit(lambda *inputs: function(*inputs))(*arguments)


def traced_for_a_gpu(function, *arguments):
    with tracing_for("gpu"):
        return str(jax.make_jaxpr(lambda *inputs: function(*inputs))(*arguments))


def test_no_size_of_an_accelerator_is_under_a_cpus():
    assert all(wide >= narrow for narrow, wide in zip(tuning.CPU, tuning.ACCELERATOR, strict=True))


def test_an_inner_jit_is_traced_again_for_another_platform():
    is_cpu = jit_with_settings(lambda _, x: x * int(known_platform() == "cpu"))
    found = [as_for(name, lambda x: is_cpu("same", x), 1) for name in ("cpu", "gpu", "cpu")]
    assert found == [1, 0, 1]


@pytest.mark.parametrize("platform", ["cpu", "gpu"])
@pytest.mark.parametrize("size", [1, 4, 9, 20])
def test_small_systems_are_solved_as_lapack_solves_them(platform, size):
    random = np.random.default_rng(size)
    matrices = random.normal(size=(5, size, size)) + 2 * size * np.eye(size)
    vectors = random.normal(size=(5, size))
    with jax.numpy_rank_promotion("allow"):
        found = as_for(platform, solve, np.moveaxis(matrices, 0, -1), vectors.T)
    np.testing.assert_allclose(found.T, np.linalg.solve(matrices, vectors[..., None])[..., 0])


@pytest.mark.parametrize("unusual", [0, 5, 150])
def test_markets_that_need_more_steps_get_them_however_many_they_are(monkeypatch, unusual):
    monkeypatch.setattr(boundary, "_MIN_TO_GATHER", 64)
    book = standard_book(200, seed=3)
    # Outside the fitted range the first guess is rough. The last market is among these.
    book["vol"][200 - unusual :] = 2.5
    found, right = (as_for(name, jp.price, *split(jp.American, book)) for name in ("gpu", "cpu"))
    assert np.isfinite(right).all()
    np.testing.assert_allclose(found, right, rtol=0, atol=1e-10)


@pytest.mark.slow
def test_so_do_their_derivatives(monkeypatch):
    monkeypatch.setattr(boundary, "_MIN_TO_GATHER", 64)
    book = standard_book(200, seed=3)
    book["vol"][195:] = 2.5
    found, right = (as_for(name, jp.greeks, *split(jp.American, book)) for name in ("gpu", "cpu"))
    assert np.isfinite(right).all()
    np.testing.assert_allclose(found, right, rtol=0, atol=1e-9)


def test_a_large_book_is_traced_under_vmap_shard_map_and_grad():
    count = 2 * boundary._MIN_TO_GATHER
    puts = jp.American(strike=100.0, term=1.0, call=False)

    def prices(vol):
        return jp.price(puts, jp.BlackScholes(spot=100.0, vol=vol, rate=0.05))

    with tracing_for("gpu"):
        slopes = jax.grad(lambda vols: by_row(jax.vmap(prices))(vols).sum())
        assert jax.eval_shape(slopes, np.full((2, count), 0.2)).shape == (2, count)


def test_a_million_americans_take_a_few_passes():
    traced = traced_for_a_gpu(jp.price, *split(jp.American, standard_book(10**6, seed=0)))
    assert max(map(int, re.findall(r"length=(\d+)", traced))) <= 10


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    ["American", "American, curves", "Asian", "Asian, Empirical", "Bermudan, cash dividends"],
)
def test_a_grid_of_strikes_by_terms_has_the_same_prices(name):
    make = under_curves if "curves" in name else case
    arguments = make(name, np.linspace(85, 115, 7)[:, None], np.arange(1, 11) / 12)
    found, right = (as_for(platform, jp.price, *arguments) for platform in ("gpu", "cpu"))
    assert np.isfinite(right).all()
    np.testing.assert_allclose(found, right, rtol=0, atol=1e-9)


@pytest.mark.slow
def test_a_grids_prices_and_gradients_whether_or_not_they_are_sorted_and_split(monkeypatch):
    random, count = np.random.default_rng(0), 2 * tuning.CPU.grid_contracts + 9
    book = jp.American(
        strike=random.uniform(80, 120, count),
        term=random.uniform(0.05, 2, count),
        call=random.random(count) < 0.5,
    )
    # Two are a day apart, and the last is past every term.
    dividends = jp.CashDividends(times=[0.3, 0.303, 1.2, 3.0], amounts=[1.0, 2.0, 1.5, 1.0])

    def prices_and_vegas(vol):
        def price(vol):
            market = jp.BlackScholes(spot=100.0, vol=vol, rate=0.04, dividends=dividends)
            return jp.price(book, market, jp.FiniteDifference.fast())

        value, pull_back = jax.vjp(price, vol)
        return value, pull_back(np.ones(count))[0]

    vols = random.uniform(0.15, 0.5, count)
    # So that a GPU's backward pass takes the book in pieces.
    monkeypatch.setattr(tuning, "ACCELERATOR", tuning.ACCELERATOR._replace(stored_values=1))
    found, right = (as_for(platform, prices_and_vegas, vols) for platform in ("gpu", "cpu"))
    assert np.isfinite(right).all()
    np.testing.assert_allclose(found, right, rtol=1e-9, atol=1e-9)
