"""What is timed: our workloads, fast-vollib's, and the operations that make up a floor."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import jaxprice as jp
from benchmarks.speed.counting import counts
from benchmarks.speed.floor import ELEMENTWISE

from .cases import CASES, vol_error
from .turns import Trial

_ELEMENTS = 2**24
_REPEATS = {"multiply-add": 512}
WAYS = [*ELEMENTWISE, ("multiply-add", lambda x: x * 0.75 + 0.125)]


def device() -> Trial:
    """The name of JAX's default device."""
    first = jax.devices()[0]
    return Trial(None, lambda _: {"name": first.device_kind, "platform": first.platform})


def work(name: str, count: int | None = None) -> Trial:
    """A case, with a sample of its results or the error of its vols."""
    case = CASES[name]
    inputs = case.build(count or case.count, slice(None))

    def facts(result: Any) -> dict[str, Any]:
        leaves = jax.tree.leaves((inputs, result))
        found = {"bytes": sum(leaf.nbytes for leaf in leaves)}
        if name.endswith("-vol"):
            return found | {"error": vol_error(*inputs, result)}
        return found | {"sample": _listed(jax.tree.map(lambda x: x[case.sample], result))}

    return Trial(case.verb(*inputs), facts)


def reference(name: str) -> Trial:
    """The results for a case's sample, and its expensive operations for each contract."""
    case = CASES[name]
    run = case.verb(*case.build(case.count, case.sample))
    found: dict[str, Any] = {"sample": _listed(run())}
    if case.has_floor:
        # A grid's strikes share work, so all of them are counted.
        run = case.verb(*case.build(case.count, slice(None))) if case.columns > 1 else run
        size = jax.tree.leaves(jax.eval_shape(run))[0].size
        found["counts"] = {kind: count / size for kind, count in counts(run).items()}
    return Trial(None, lambda _: found)


def _listed(results: Any) -> list[Any]:
    return [np.asarray(leaf, float).tolist() for leaf in jax.tree.leaves(results)]


def operation(way: int) -> Trial:
    """One of `WAYS`, repeated in one kernel so that it waits for no memory."""
    kind, step = WAYS[way]
    repeats = _REPEATS.get(kind, 16)
    chain = jax.jit(lambda x: functools.reduce(lambda x, _: step(x), range(repeats), x))
    values = jnp.asarray(np.random.default_rng(0).random(_ELEMENTS))
    return Trial(lambda: chain(values), lambda _: {"count": repeats * _ELEMENTS})


def copy(size: int) -> Trial:
    """Reading and writing `size` bytes in all, with a call of its own as a verb has."""
    values = jnp.asarray(np.random.default_rng(0).random(size // 16))
    return Trial(functools.partial(jax.jit(jnp.negative), values))


def fast_vollib(back_end: str) -> Trial:
    """Its kernels on the book of `european-vol`, with the inputs on the GPU.

    Those after Jäckel take one forward and term. Converting to that and back is left off the clock.
    """
    import torch
    from fast_vollib.backends.triton_kernels import bsm_iv_triton
    from fast_vollib.jackel.jax_backend import jackel_iv_black_jax
    from fast_vollib.jackel.triton_kernels import jackel_iv_triton

    case = CASES["european-vol"]
    contract, model = case.build(case.count, slice(None))
    quote, term, call = jp.price(contract, model), contract.term, contract.call
    forward = model.spot * jnp.exp((model.rate - model.dividend_yield) * term)
    paid, strike = quote * jnp.exp(model.rate * term) / forward, contract.strike / forward

    def on_card(*arrays: Any) -> list[Any]:
        return [torch.as_tensor(np.array(array), device="cuda") for array in arrays]

    def waited_for(solve: Callable[[], Any]) -> Callable[[], Any]:
        return lambda: (solve(), torch.cuda.synchronize())[0]

    def trial(run: Callable[[], Any], scale: Any) -> Trial:
        def facts(found: Any) -> dict[str, float]:
            vols = np.asarray(found.cpu() if torch.is_tensor(found) else found) / scale
            return {"error": vol_error(contract, model, vols)}

        return Trial(run, facts)

    if back_end == "Jäckel in JAX":
        solve = jax.jit(
            lambda paid, strike, call: jackel_iv_black_jax(paid, 1.0, strike, 1.0, call)
        )
        return trial(lambda: solve(paid, strike, call), np.sqrt(term))
    if back_end == "Jäckel in Triton":
        paid, strike, call = on_card(paid, strike, call)
        solve = functools.partial(jackel_iv_triton, paid, 1.0, strike, 1.0, call)
        return trial(waited_for(solve), np.sqrt(term))
    columns = quote, model.spot, contract.strike, term, model.rate, model.dividend_yield, call
    solve = functools.partial(bsm_iv_triton, *on_card(*columns))
    return trial(waited_for(lambda: solve()[0]), 1.0)
