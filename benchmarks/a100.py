"""Compile every method for an A100 with no GPU present: `make a100`.

It needs JAX's CUDA plugin and JAX_PLATFORMS=cpu. Nothing runs, so it shows that the programs
compile, and their size, but neither their speed nor their rounding.
"""

import re
from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jax.experimental import topologies

import jaxprice as jp
from tests.references.ways import NAMES, case

# NVIDIA's figures for the 80 GB card, under the names of XLA's GpuTargetConfigProto.
_CARD = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "device_memory_size": 79_050_250_240,
    "memory_bandwidth": 2_039_000_000_000,
    "l2_cache_size": 40 * 2**20,
    "shared_memory_per_core": 164 * 2**10,
    "shared_memory_per_block": 48 * 2**10,
    "shared_memory_per_block_optin": 163 * 2**10,
    "registers_per_core_limit": 2**16,
    "registers_per_block_limit": 2**16,
    "threads_per_warp": 32,
    "threads_per_core_limit": 2048,
    "threads_per_block_limit": 1024,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
    "cuda_compute_capability": "{major: 8}",
}


def _a100() -> jax.sharding.Sharding:
    card = " ".join(f"{name}: {value}" for name, value in _CARD.items())
    target = (
        f'platform_name: "CUDA" device_description_str: "A100 80GB" gpu_device_info {{{card}}} '
        "dnn_version_info {major: 9 minor: 10}"
    )
    topology = topologies.get_topology_desc("a100", "cuda", target_config=target, topology="1x1x1")
    return jax.sharding.SingleDeviceSharding(topology.devices[0])


def _report(verb: Callable[..., Any], arguments: Any, device: jax.sharding.Sharding) -> str:
    shapes = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=device), tuple(arguments)
    )
    compiled = jax.jit(verb).lower(*shapes).compile()
    text = compiled.as_text()
    kernels = len(re.findall(r" (?:fusion|custom-call)\(", text))
    megabytes = compiled.memory_analysis().temp_size_in_bytes / 1e6
    return f"{kernels} | {text.count(' while(')} | {megabytes:.1f}"


def main() -> None:
    """Print a Markdown table for a float32 grid of 1000 strikes by 12 terms."""
    device = _a100()
    print(f"jax {jax.__version__}\n")
    print(
        "| Contract | Price: kernels | loops | scratch MB | Greeks: kernels | loops | scratch MB |"
    )
    print("|---" * 7 + "|")
    for name in NAMES:
        days = np.full(12, 60) if "MovingBand" in name else 21 * np.arange(1, 13)
        arguments = case(name, np.linspace(80, 120, 1000)[:, None], days / 252)
        cells = [_report(verb, arguments, device) for verb in (jp.price, jp.greeks)]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
