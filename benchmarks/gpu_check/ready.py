"""Exit with status 0 if this Python has the package's dependencies, and JAX can start."""

import importlib.metadata
import os
import re
import tomllib
from pathlib import Path


def main() -> None:
    """With `JAX_PLATFORMS=cuda,cpu`, JAX starts only if it sees a GPU."""
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    for requirement in project["dependencies"]:
        importlib.metadata.distribution(re.split(r"[^\w.-]", requirement)[0])
    os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"] = "false"
    import jax

    jax.devices()


if __name__ == "__main__":
    main()
