"""The cases that filters select."""

import functools
import itertools
from collections.abc import Iterator

import jaxprice as jp
from jaxprice._errors import InputTypeError
from jaxprice._methods.defaults import choose

from .cases import SIZES, Case, draw, nouns
from .interfaces import INTERFACES
from .rows import CONTRACTS, MARKETS, METHODS, VERBS

# The names that each of a case's first fields can have.
NAMES = tuple(map(tuple, (CONTRACTS, MARKETS, VERBS, INTERFACES, SIZES)))


def select(filters: list[str]) -> list[Case]:
    """The cases that have one of the names given from each table, or any where none is given.

    Names joined by commas are a selection of their own, which the bare names then narrow.
    """
    groups = [word.split(",") for word in filters if "," in word] or [[]]
    bare = [word for word in filters if "," not in word]
    known = list(itertools.chain(*NAMES))
    if unknown := [name for name in itertools.chain(bare, *groups) if name not in known]:
        raise SystemExit(f"no filter {', '.join(unknown)}; choose from {', '.join(known)}")
    narrow = _chosen(bare)
    cases = (case for group in groups for case in _cases(_chosen(group), narrow))
    return list(dict.fromkeys(cases))


def _chosen(words: list[str]) -> list[tuple[str, ...]]:
    return [tuple(name for name in names if name in words) or names for names in NAMES]


def _cases(group: list[tuple[str, ...]], narrow: list[tuple[str, ...]]) -> Iterator[Case]:
    both = ([x for x in names if x in others] for names, others in zip(group, narrow, strict=True))
    for case in itertools.starmap(Case, itertools.product(*both)):
        interface = INTERFACES[case.interface]
        if case.verb not in interface.verbs or case.size not in interface.sizes:
            continue
        if (others := _other_methods(case.contract, case.market)) is None:
            continue
        if interface.takes(case) and (case.verb != "implied_vol" or _has_a_vol(case.market)):
            yield case
        if (case.verb, case.interface) == ("price", "python") and case.size != "small":
            yield from (case._replace(method=name) for name in others)


def _has_a_vol(market: str) -> bool:
    """`implied_vol` takes a market's fields and not a model, so it could not refuse a history."""
    return MARKETS[market].model in (jp.BlackScholes, jp.Black)


@functools.cache
def _other_methods(contract: str, market: str) -> list[str] | None:
    """Those that are not the default, or None if the library refuses the pair."""
    case = Case(contract, market, "price", "python", "small")
    *pair, own = nouns(case, draw(case, seed=0))

    def chosen(method: object) -> type | None:
        try:
            return type(choose(*pair, method))
        except InputTypeError:
            return None

    if not (default := chosen(own)):
        return None
    return [x.__name__ for x in METHODS if not own and chosen(x()) not in (None, default)]


def nearest_flat(case: Case) -> Case:
    """A flat price of the same size: in Python, or for a command by the same command."""
    flat = case._replace(contract=CONTRACTS[case.contract].nearest, market="flat", method="")
    interface = INTERFACES[case.interface]
    if interface.is_command and interface.takes(flat):
        return flat._replace(verb=interface.verbs[0])
    return flat._replace(verb="price", interface="python")
