"""The key under which a program is kept: a digest of all that its machine code depends on."""

import functools
import hashlib
import os
import platform
import sys
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import equinox
import jax
import jaxlib
import numpy as np
import optax

from .hardware import driver_version

_PACKAGE = Path(__file__).parents[2]
_LIBRARIES = (jax, jaxlib, equinox, optax, np)
_VARIABLES = ("XLA_FLAGS", "LIBTPU_INIT_ARGS", "NVIDIA_TF32_OVERRIDE")
# Of JAX's settings, only these are known to change no program.
_HARMLESS = (
    "compilation_cache", "persistent_cache", "jax_log", "jax_explain", "jax_debug_log",
    "jax_traceback", "jax_transfer_guard", "jax_platforms",
)  # fmt: skip
_PROCESSOR_FIELDS = (
    "vendor_id",
    "cpu family",
    "model",
    "model name",
    "flags",
    "Features",
    "CPU part",
)


def jax_settings() -> tuple[Any, ...]:
    """The settings that are in force in this thread."""
    values = jax.config.values
    return tuple((name, values[name]) for name in _telling(tuple(values)))


def key_for(call: object, structure: Any, devices: list[Any]) -> str | None:
    """The key of a call with arguments of this `structure`, or None if no key would be safe.

    That is so where an argument is of a user's own class, whose source we cannot vouch for.
    """
    nodes = _nodes(structure)
    homes = {kind.__module__.partition(".")[0] for kind, _ in nodes}
    if homes - {"builtins", "jaxprice"} or not source_is_as_loaded():
        return None
    hardware = [_device(device) for device in devices]
    variables = [os.environ.get(name) for name in _VARIABLES]
    described = call, nodes, hardware, variables, _software(), _processor(), usable_cores()
    return hashlib.sha256(repr(described).encode()).hexdigest()


def source_is_as_loaded() -> bool:
    """False once a file is edited, since this process then runs code that is no longer on disk."""
    return bool(_LOADED) and _source_files() == _LOADED


def usable_cores() -> int:
    """How many cores this process may run on. XLA splits a kernel's work by that."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@functools.cache
def _telling(names: tuple[str, ...]) -> list[str]:
    return sorted(name for name in names if not any(part in name for part in _HARMLESS))


def _nodes(structure: Any) -> list[tuple[type, Any]]:
    """The class and the static fields of every node."""
    own = [structure.node_data()] if structure.node_data() else []
    return own + [node for child in structure.children() for node in _nodes(child)]


def _device(device: Any) -> tuple[Any, ...]:
    # A GPU's platform version is only the CUDA that its plugin was built with.
    known = device.id, device.platform, device.device_kind, device.client.platform_version
    if device.platform != "gpu":
        return known
    return *known, getattr(device, "compute_capability", None), _gpu_software()


@functools.cache
def _gpu_software() -> tuple[Any, ...]:
    """The driver, and JAX's plugins, which hold the compiler."""
    plugins = (point.dist for point in entry_points(group="jax_plugins"))
    return driver_version(), sorted((x.name, x.version) for x in plugins if x)


def _source_files() -> dict[Path, tuple[int, int]]:
    try:
        found = {
            path: path.stat()
            for path in sorted([*_PACKAGE.rglob("*.py"), *_PACKAGE.rglob("*.json")])
        }
    except OSError:
        return {}
    return {path: (status.st_mtime_ns, status.st_size) for path, status in found.items()}


_LOADED = _source_files()


@functools.cache
def _software() -> tuple[str, ...]:
    source = hashlib.sha256()
    for path in _LOADED:
        source.update(repr((path.relative_to(_PACKAGE).as_posix(), path.read_bytes())).encode())
    return source.hexdigest(), sys.version, *(library.__version__ for library in _LIBRARIES)


@functools.cache
def _processor() -> tuple[Any, ...]:
    """Its make and features. Code for one that has more of them would crash on another."""
    try:
        lines = Path("/proc/cpuinfo").read_text().splitlines()
    except OSError:
        lines = []
    listed = sorted({line for line in lines if line.split(":")[0].strip() in _PROCESSOR_FIELDS})
    # Where the system lists nothing, the cache serves this one machine.
    named = listed or [platform.processor(), platform.node()]
    features = np.show_config(mode="dicts").get("SIMD Extensions")
    return platform.system(), platform.machine(), named, features
