"""Each public name reports its public module, and has an example that runs."""

import doctest
import inspect

import pytest

import jaxprice
from jaxprice import plots, tables

NAMES = [(module, name) for module in (jaxprice, tables, plots) for name in module.__all__]


def with_methods(module, name):
    thing = getattr(module, name)
    yield f"{module.__name__}.{name}", thing
    for member in vars(thing) if inspect.isclass(thing) else ():
        found = getattr(thing, member, None)
        if not member.startswith("_") and (inspect.isroutine(found) or type(found) is property):
            yield f"{module.__name__}.{name}.{member}", found


DOCUMENTED = dict(pair for entry in NAMES for pair in with_methods(*entry))


def test_each_reports_the_module_that_it_is_imported_from():
    assert [name for home, name in NAMES if getattr(home, name).__module__ != home.__name__] == []


@pytest.mark.parametrize("name", DOCUMENTED)
def test_its_example_runs(name):
    example = doctest.DocTestParser().get_doctest(DOCUMENTED[name].__doc__, {}, name, None, None)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    failed, attempted = runner.run(example)
    assert attempted
    assert not failed
