"""Setting JAX up for a command: --device, --float32 and --no-cache."""

import contextlib
import functools
import sys
from collections.abc import Iterator

from ..._errors import InputValueError
from ..._runtime.programs.settings import Effort, changed
from ..._runtime.programs.store import Store
from ..output.messages import note

# Up to here the work takes far less time than compiling, so the compiler optimises less.
_FEW_CONTRACTS = 4096


@contextlib.contextmanager
def computing(
    device: str | None, float32: bool, no_cache: bool, contracts: int | None = None
) -> Iterator[str]:
    """Compute in float64, unless `float32`, with `jax.local_devices()` of the kind asked for.

    Enter it before making any JAX array. It yields a description for a heading: "CPU, float64".
    `contracts` is how many there are to price, if that is known.
    """
    import jax

    @functools.cache
    def announce() -> None:
        if on_terminal and store is None:
            note("Compiling, as every run must without the cache.")
        elif on_terminal:
            note("Compiling for the first run of this kind. Later runs will be quick.")

    few = contracts is not None and contracts <= _FEW_CONTRACTS
    effort, on_terminal = Effort.LIGHT if few else Effort.FULL, sys.stderr.isatty()
    before = {name: jax.config.values[name] for name in ("jax_enable_x64", "jax_platforms")}
    jax.config.update("jax_enable_x64", not float32)
    if device == "cpu":
        jax.config.update("jax_platforms", "cpu")
    try:
        try:
            devices = jax.local_devices()
        except RuntimeError as error:
            raise InputValueError(f"JAX could not start ({error}); try --device cpu") from None
        if device not in (None, devices[0].platform):
            remedy = "install 'jaxprice[cuda]'" if device == "gpu" else "install 'jax[tpu]'"
            raise InputValueError(f"JAX finds no {device.upper()}; {remedy}, or use --device cpu")
        kind = "CPU" if devices[0].platform == "cpu" else devices[0].device_kind
        count = f"{len(devices)} x " if len(devices) > 1 else ""
        store = None if no_cache else Store()
        if store is not None and not store.prepare():
            store = None
        with changed(store=store, effort=effort, on_compile=announce):
            yield f"{count}{kind}, {'float32' if float32 else 'float64'}"
    finally:
        for name, value in before.items():
            jax.config.update(name, value)
