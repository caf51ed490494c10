"""A pytest plugin that samples the matrix of ways to price and transformations.

A case is a test that has the mark `sampled`, which tests/verbs/marks.py gives. The cases outside
the sample are marked `exhaustive`. The sample is drawn from all that was collected, before `-m`.
"""

import hashlib
from typing import NamedTuple

import pytest

SEED = 0
BUDGET = 96


class Case(NamedTuple):
    way: str
    transformation: str


def sample(cases, budget=BUDGET, seed=SEED):
    """`budget` of the cases, with at least one for each way and each transformation.

    A case's rank is a hash of its own names. So a new way displaces only as many cases as it
    gains, and the rest of the sample stays.
    """
    ranked = sorted(cases, key=lambda case: hashlib.sha256(repr((seed, *case)).encode()).digest())
    best_of_way = {case.way: case for case in reversed(ranked)}
    best_of_transformation = {case.transformation: case for case in reversed(ranked)}
    required = {*best_of_way.values(), *best_of_transformation.values()}
    if len(required) > budget:
        raise ValueError(f"covering the matrix takes {len(required)} cases; the budget is {budget}")
    others = [case for case in ranked if case not in required]
    return required | set(others[: budget - len(required)])


def pytest_configure(config):
    config.addinivalue_line("markers", "sampled(way): a case of the matrix that .ci/run samples")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    cases = {item: _case(item) for item in items if item.get_closest_marker("sampled")}
    chosen = sample(cases.values())
    for item, case in cases.items():
        if case not in chosen:
            item.add_marker(pytest.mark.exhaustive)


def _case(item):
    """The transformation is the test, with any other parameter that it has, such as a verb."""
    (way,) = item.get_closest_marker("sampled").args
    return Case(way, f"{item.path.name}::{item.originalname}[{item.callspec.id.replace(way, '')}]")
