"""What we ask of XLA's compiler on each platform."""

import os
from typing import Any

import jax

from .keys import usable_cores
from .settings import Effort


def xla_options(platform: str, effort: Effort) -> tuple[tuple[str, Any], ...]:
    """The options for a platform, less those that the user has set in `XLA_FLAGS`."""
    options = _for_cpu(effort) if platform == "cpu" else {}
    flags = os.environ.get("XLA_FLAGS", "")
    return tuple(option for option in options.items() if option[0] not in flags)


def _for_cpu(effort: Effort) -> dict[str, Any]:
    # XLA stops at 256 bits unless asked. A CPU with no wider vectors is not affected.
    options: dict[str, Any] = {"xla_cpu_prefer_vector_width": 512}
    if effort is not Effort.FULL:
        options["xla_backend_optimization_level"] = effort.value
        options["xla_cpu_parallel_codegen_split_count"] = usable_cores()
        if jax.__version_info__ < (0, 11):  # Later ones have only the emitters that compile slowly.
            options["xla_cpu_use_fusion_emitters"] = False
    return options
