import pytest


@pytest.fixture
def two_boundaries_once(request, name):
    """The other Americans call the same code for two boundaries, so it is traced for one way."""
    if name != "American":
        request.getfixturevalue("one_boundary")
