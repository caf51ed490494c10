"""The sample of ways to price and transformations that `.ci/run` tests."""

import itertools
import os
import subprocess
import sys

import pytest

from tests.references.ways import NAMES
from tests.sampling import BUDGET, Case, sample


def matrix(ways, transformations=30):
    """With holes, since not every way takes every verb."""
    pairs = itertools.product(range(ways), range(transformations))
    return [Case(f"way {i}", f"test {j}") for i, j in pairs if (i + 2 * j) % 7]


def covered(cases):
    return {case.way for case in cases}, {case.transformation for case in cases}


@pytest.mark.parametrize("ways", [10, 20, 40, 60])
def test_it_keeps_to_the_budget_and_covers_every_way_and_transformation(ways):
    chosen = sample(matrix(ways))
    assert len(chosen) == BUDGET
    assert chosen <= set(matrix(ways))
    assert covered(chosen) == covered(matrix(ways))


def test_a_new_way_displaces_only_as_many_cases_as_it_gains():
    for ways in range(10, 60):
        before, after = sample(matrix(ways)), sample(matrix(ways + 1))
        assert {case.way for case in after - before} == {f"way {ways}"}
        assert len(before - after) == len(after - before)


def test_it_depends_on_the_seed_and_not_on_the_order():
    assert sample(matrix(20)) == sample(matrix(20)[::-1]) != sample(matrix(20), seed=1)


def test_a_small_matrix_is_taken_whole():
    assert sample(matrix(3)) == set(matrix(3))


def test_a_budget_too_small_to_cover_the_matrix_is_an_error():
    with pytest.raises(ValueError, match="the budget is 25"):
        sample(matrix(20), budget=25)


@pytest.mark.slow
def test_every_process_draws_the_same_sample_of_the_real_tests(pytestconfig):
    def collected(marks, hash_seed):
        command = [sys.executable, "-m", "pytest", "--collect-only", "-q", "-m", marks]
        listing = subprocess.check_output(
            [*command, "tests/verbs"],
            cwd=pytestconfig.rootpath,
            env=os.environ | {"PYTHONHASHSEED": hash_seed},
            text=True,
        )
        return {line for line in listing.splitlines() if "::" in line}

    chosen = collected("sampled and not exhaustive", "1")
    left = collected("sampled and exhaustive", "2")
    assert len(chosen) == BUDGET
    assert not chosen & left
    assert {line.partition("[")[0] for line in left} <= {line.partition("[")[0] for line in chosen}
    for name in set(NAMES) - {"European"}:
        assert any(f"[{name}]" in line or f"[{name}-" in line for line in chosen), name
