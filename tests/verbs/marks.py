"""Marks that run a test for every way to price. All but the European are slow to compile."""

import pytest

from tests.references.ways import NAMES, PAIRS

# These share their method with a way that `.ci/run` tests, so they are left to `test-exhaustive`.
_VARIANTS = (
    *("European, cash dividends", "American, first exercise", "Asian, listed", "Asian, continuous"),
    *("American, Empirical", "American, Empirical, predicted", "Average-strike, Empirical"),
)
# Second derivatives take the longest to compile, so it takes those in one way for each method.
_TO_SECOND_ORDER = (
    *("European", "American", "American, predicted", "Bermudan, cash dividends"),
    *("Asian", "Asian, Empirical"),
)


def _marked(name, *others, second_order=False):
    marks = [pytest.mark.xdist_group(name), *[pytest.mark.slow] * (name != "European")]
    second_order = second_order or "extra_greeks" in others
    if name in _VARIANTS or (second_order and name not in _TO_SECOND_ORDER):
        marks.append(pytest.mark.exhaustive)
    return pytest.param(name, *others, marks=marks)


def ways(names, **kind):
    return pytest.mark.parametrize("name", [_marked(name, **kind) for name in names])


def ways_taking(verb):
    return ways(name for name, taken in PAIRS if taken == verb)


every_way = ways(NAMES)
every_way_to_second_order = ways(NAMES, second_order=True)
every_way_and_verb = pytest.mark.parametrize(("name", "verb"), [_marked(*pair) for pair in PAIRS])
two_boundaries_once = pytest.mark.usefixtures("two_boundaries_once")
