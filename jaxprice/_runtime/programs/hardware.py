"""What can be known of a device without JAX: NVIDIA's driver, and out-of-memory errors."""

import ctypes
import os
import re
from pathlib import Path

_KERNEL_MODULE = Path("/proc/driver/nvidia/version")


def take_memory_as_needed() -> None:
    """Keep XLA from reserving 75% of each GPU. It is for a process of ours, before JAX starts."""
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")


def is_out_of_memory(error: BaseException) -> bool:
    """Whether the host or a device ran out. XLA and CUDA say so only in words."""
    said = re.search("RESOURCE_EXHAUSTED|CUDA_ERROR_OUT_OF_MEMORY|Out of memory", str(error))
    return isinstance(error, MemoryError) or bool(said)


def gpu_count() -> int:
    """How many of NVIDIA's GPUs this process may use. None is opened."""
    count, cuda = ctypes.c_int(), _cuda()
    if cuda and cuda.cuInit(0) == 0:
        cuda.cuDeviceGetCount(ctypes.byref(count))
    return count.value


def driver_version() -> tuple[int, str]:
    """The newest CUDA that the driver runs, and its release where the system shows that."""
    newest = ctypes.c_int()
    if cuda := _cuda():
        cuda.cuDriverGetVersion(ctypes.byref(newest))
    try:
        release = re.search(r"\d+\.[\d.]+", _KERNEL_MODULE.read_text())
    except OSError:
        release = None
    return newest.value, release[0] if release else ""


def _cuda() -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL("libcuda.so.1")
    except OSError:
        return None
