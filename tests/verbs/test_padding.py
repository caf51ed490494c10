"""Nearby sizes share a program, and no result shows it. Under `jit` nothing is padded."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from jaxprice._runtime import padding, resizing
from jaxprice._runtime.resizing import padded_size
from tests.references.ways import PAIRS, VERBS, case, history
from tests.verbs.marks import every_way

MARKET = {"spot": 100.0, "vol": 0.2, "rate": 0.05}


@pytest.fixture
def compiles():
    """A list that gains an item for each program that is lowered, however small."""
    seen = []

    def listen(event, *_, **__):
        if event.endswith("jaxpr_to_mlir_module_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)


@pytest.fixture
def accelerator(monkeypatch):
    """Every JAX array is taken to be on one, and no size has come before."""
    monkeypatch.setattr(resizing, "_is_in_host_memory", lambda x: isinstance(x, np.ndarray))
    resizing._calls.cache_clear()


@pytest.fixture
def steps(accelerator, monkeypatch):
    """A list that gains a word for each fetch from the accelerator and each program of padding."""
    seen = []

    def watch(home, name, word):
        usual = getattr(home, name)
        monkeypatch.setattr(home, name, lambda *given: seen.append(word) or usual(*given))

    watch(jax, "device_get", "fetch")
    watch(resizing, "_grown_on_device", "pad")
    watch(resizing, "_trimmed_on_device", "trim")
    return seen


def unpadded(monkeypatch, verb, *arguments):
    with monkeypatch.context() as patch:
        patch.setattr(padding, "MAX_PADDED", 0)
        return verb(*arguments)


def test_the_ladder_is_short_and_wastes_little():
    sizes = np.arange(1, 2**16 + 1)
    rungs = np.array([padded_size(int(size)) for size in sizes])
    waste = rungs / sizes - 1
    assert (waste >= 0).all() and (
        waste < np.select([sizes < 1024, sizes < 4096], [1 / 4, 1 / 8], 1 / 16)
    ).all()
    assert len(set(rungs[:1024])) == 36
    assert all(padded_size(int(rung)) == rung for rung in set(rungs))


@every_way
def test_a_nearby_book_history_and_schedule_compile_nothing(name, compiles):
    def price(count, days, dividends):
        payments = jp.CashDividends(np.linspace(0.05, 0.2, dividends), np.ones(dividends))
        strikes = np.linspace(90, 110, count)
        arguments = case(name, strikes, history=history(days), dividends=payments)
        return jp.price(*arguments)

    price(13, 1301, 3)
    compiles.clear()
    assert price(14, 1320, 4).shape == (14,)
    assert not compiles


@every_way
def test_padding_shows_in_no_result(name, monkeypatch):
    terms = np.full(9, 60 / 252) if "MovingBand" in name else np.arange(12, 21) * 5 / 252
    payments = jp.CashDividends([0.1, 0.2, 0.3], 1.0)
    strikes = np.linspace(90, 110, 3)[:, None]
    # The longest term is all that the history allows.
    arguments = case(name, strikes, terms, history=history(301), dividends=payments)
    for verb in ("price", "standard_error", "exercise_time", "expected_gain"):
        if (name, verb) in PAIRS:
            found = VERBS[verb](*arguments)
            assert found.shape == (3, 9) and np.isfinite(found).all()
            right = unpadded(monkeypatch, VERBS[verb], *arguments)
            np.testing.assert_allclose(found, right, rtol=1e-10, atol=1e-12)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=pytest.mark.slow) for name in ("Asian", "Asian, Empirical")]
)
def test_nearby_counts_of_fixings_share_a_program(name, compiles, monkeypatch):
    _, model, method = case(name, 100.0)
    padding._plan.cache_clear()  # An earlier test's counts outlive `jax.clear_caches`.
    jp.greeks(jp.Asian(strike=100.0, term=0.5, fixings=7), model, method)
    for count in (1, 2, 8):
        compiles.clear()
        asian = jp.Asian(strike=100.0, term=0.5, fixings=count)
        found = jp.greeks(asian, model, method)
        assert not compiles
        if count < 8:
            right = unpadded(monkeypatch, jp.greeks, asian, model, method)
            np.testing.assert_allclose(found, right, rtol=1e-9)


@pytest.mark.published
def test_padded_fixings_give_the_published_geometric_price():
    # Clewlow and Strickland, "Implementing Derivatives Models", as in QuantLib's tests.
    market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.06, dividend_yield=0.03)
    for fixings in (10, np.arange(1, 11) / 10):
        call = jp.Asian(strike=100.0, term=1.0, fixings=fixings, average="geometric")
        assert jp.price(call, market) == pytest.approx(5.3425606635, abs=1e-10)


def test_a_count_beyond_the_schedule_is_still_bad():
    given = {"fixings": [0.5, 0.8, 1.0], "fixing_count": jnp.array([3.0, 4.0])}
    calls = jp.Asian(strike=100.0, term=1.0, average="geometric", **given)
    assert np.isnan(jp.price(calls, jp.BlackScholes(**MARKET))).tolist() == [False, True]


def test_on_an_accelerator_a_new_size_compiles_nothing(steps, compiles):
    market = jp.BlackScholes(**MARKET)
    for count in range(97, 108):
        calls = jp.European(strike=np.full(count, 100.0), term=np.ones(count))
        if count == 98:
            compiles.clear(), steps.clear()
        # The textbook's call.
        np.testing.assert_allclose(jp.price(calls, market), np.full(count, 10.450583572), 1e-9)
    assert not compiles
    assert steps == ["fetch"] * 20


@pytest.mark.parametrize("committed", [False, True])
def test_on_an_accelerator_a_size_that_recurs_stays_there(committed, steps, compiles):
    # Clewlow and Strickland's example again. The dates are padded along both of their axes.
    market = jp.BlackScholes(spot=100.0, vol=0.2, rate=0.06, dividend_yield=0.03)
    strikes = jax.device_put(np.full(11, 100.0), jax.devices()[0] if committed else None)
    fixings = np.tile(np.arange(1, 11) / 10, (11, 1))
    calls = jp.Asian(strike=strikes, term=1.0, fixings=fixings, average="geometric")
    jp.price(calls, market)
    compiles.clear()
    for _ in range(9):
        steps.clear()
        with jax.transfer_guard("disallow_explicit"):
            found = jp.price(calls, market)
        np.testing.assert_allclose(found, np.full(11, 5.3425606635), atol=1e-10, strict=True)
        assert found.committed == committed
    assert steps == ["pad"] * (1 + committed) + ["trim"]
    assert len(compiles) <= len(steps)


def test_on_an_accelerator_a_history_is_padded_once(steps):
    call, model, method = case("Asian, Empirical", 100.0, history=history(1301))
    first = jp.price(call, model, method)
    steps.clear()
    assert jp.price(call, model, method) == first and not steps
    assert first == pytest.approx(float(jax.jit(jp.price)(call, model, method)), rel=1e-10)


def test_sizes_that_came_long_ago_are_forgotten(steps):
    for size in [3] * 7 + list(range(4, 304)) + [3]:
        resizing.padded(jax.device_put(np.zeros(size)), (512,))
    assert set(steps) == {"fetch"}


@pytest.mark.parametrize("recurring", [None, 1, 8], ids=["cpu", "on device", "by the host"])
def test_a_result_has_the_type_and_place_that_jit_gives(recurring, monkeypatch, request):
    if recurring:
        request.getfixturevalue("accelerator")
        monkeypatch.setattr(resizing, "_RECURRING", recurring)
    strikes = np.array([90.0, np.nan, 110.0])
    committed = jax.device_put(strikes, jax.devices()[0])
    market = jp.BlackScholes(**MARKET | {"spot": np.float32(100)})
    for strike in jnp.asarray(strikes), committed, jnp.full(3, 100.0), jnp.asarray(strikes, "f4"):
        calls = jp.European(strike=strike, term=1.0)
        with jax.transfer_guard("disallow"):
            found = jp.price(calls, market)
        right = jax.jit(jp.price)(calls, market)
        np.testing.assert_allclose(found, right, rtol=1e-6)
        assert jax.typeof(found) == jax.typeof(right)
        assert (found.sharding, found.committed) == (right.sharding, right.committed)


def test_leaves_that_no_constructor_would_make_are_priced_as_under_jit():
    calls = jp.European(strike=[90.0, 100.0, 110.0], term=1.0)
    bumped = eqx.tree_at(lambda model: model.spot, jp.BlackScholes(**MARKET), 101.0)
    given = {"fixings": [0.2, 0.5, 1.0], "fixing_count": jnp.array([0.0, 2.0])}
    asians = jax.device_get(jp.Asian(strike=100.0, term=3.0, average="geometric", **given))
    whole_years = eqx.tree_at(lambda asian: asian._times, asians, np.array([1, 2, 3]))
    with jax.numpy_dtype_promotion("standard"):
        for contract in calls, asians, whole_years:
            right = jax.jit(jp.price)(contract, bumped)
            np.testing.assert_allclose(jp.price(contract, bumped), right, rtol=1e-12)


@pytest.mark.slow
def test_one_amount_for_all_dates_is_paid_on_each():
    call, model, _ = case(
        "European, cash dividends", 100.0, 1.0, dividends=jp.CashDividends([0.2, 0.5, 0.8], 2.0)
    )
    one = eqx.tree_at(lambda model: model.dividends.amounts, model, jnp.array([2.0]))
    assert jp.price(call, one) == pytest.approx(float(jp.price(call, model)), rel=1e-12)


def test_a_padded_schedule_changes_no_precision_and_makes_no_nan():
    with jax.enable_x64(False):
        market, times = jp.BlackScholes(**MARKET), jnp.full(3, 0.5)
        calls = [
            jp.Asian(strike=100.0, term=1.0, fixings=x, average="geometric") for x in (5, times)
        ]
    with jax.debug_nans(True):
        assert [jp.price(call, market).dtype for call in calls] == [np.float32] * 2


def test_a_gradient_counts_the_last_contract_once():
    calls = jp.European(strike=np.linspace(90, 110, 5), term=1.0)

    def total(vol):
        return jp.price(calls, jp.BlackScholes(**MARKET | {"vol": vol})).sum()

    right = float(total(0.2001) - total(0.1999)) / 2e-4
    assert jax.grad(total)(0.2) == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize("kind", [jp.Empirical, jp.MovingBand])
def test_a_fitted_model_keeps_the_length_of_its_history(kind):
    prices = history(301)
    model = kind.fit(prices, rate=0.05)
    right = jax.jit(lambda prices: kind.fit(prices, rate=0.05))(prices)
    for found, traced in zip(*map(jax.tree.leaves, (model, right)), strict=True):
        np.testing.assert_allclose(found, traced, rtol=1e-9, atol=1e-11, strict=True)


def test_a_contract_keeps_its_own_copy_of_a_numpy_array():
    strikes = np.full(4096, 100.0)
    calls = jp.European(strike=strikes, term=1.0)
    strikes[:] = 1
    assert (calls.strike == 100).all()


def test_a_public_method_is_still_a_pytree():
    model = jp.Empirical.fit(history(301), rate=0.05, vol=0.3)
    assert jax.jit(lambda twin: twin(1.0).vol)(model.lognormal) == pytest.approx(0.3)
