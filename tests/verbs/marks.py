"""Marks that run a test for every way to price.

The European compiles quickly, so it always runs. The others are slow, and tests/sampling.py
chooses among them.
"""

import pytest

from tests.references.ways import NAMES, PAIRS


def _marked(name, *others):
    marks = [] if name == "European" else [pytest.mark.slow, pytest.mark.sampled(name)]
    return pytest.param(name, *others, marks=[pytest.mark.xdist_group(name), *marks])


def ways(names):
    return pytest.mark.parametrize("name", [_marked(name) for name in names])


def ways_taking(verb):
    return ways(name for name, taken in PAIRS if taken == verb)


every_way = ways(NAMES)
every_way_and_verb = pytest.mark.parametrize(("name", "verb"), [_marked(*pair) for pair in PAIRS])
two_boundaries_once = pytest.mark.usefixtures("two_boundaries_once")
