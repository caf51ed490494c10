"""Settings for the examples in the manual."""

import pytest

# The site's hooks have no examples, and import packages that the tests do not need.
collect_ignore_glob = ["*.py"]


def pytest_itemcollected(item: pytest.Item) -> None:
    """The tutorial fits a chain, which is slow to compile."""
    if item.path.name == "tutorial.md":
        item.add_marker(pytest.mark.slow)
