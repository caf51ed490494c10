"""One thing to time, and its seeded contracts and market."""

from typing import Any, NamedTuple

import numpy as np

import jaxprice as jp

from .rows import CONTRACTS, MARKETS, STYLES, Dates

# Each contract has its own strike, term and market, but for strikes by terms in a `shared` one.
SIZES = ("small", "large", "shared")
_SMALL, _STRIKES, _TERMS = 8, 200, 4
_RANGES = {"spot": (90, 110), "vol": (0.1, 0.6), "rate": (0.005, 0.1), "dividend_yield": (0, 0.08)}


class Case(NamedTuple):
    """Names from the tables. `method` is that of a method's class, or blank for the default."""

    contract: str
    market: str
    verb: str
    interface: str
    size: str
    method: str = ""


class Inputs(NamedTuple):
    """The arguments of a case's contract, but for its style's own, and of its model."""

    terms: dict[str, Any]
    market: dict[str, Any]

    @property
    def count(self) -> int:
        """How many contracts there are."""
        return np.broadcast(*self.terms.values()).size


def draw(case: Case, seed: int) -> Inputs:
    """Terms are whole days, from 45 days to two years."""
    market, random = MARKETS[case.market], np.random.default_rng(seed)
    shared = case.size == "shared"
    count = _SMALL if case.size == "small" else min(CONTRACTS[case.contract].large, market.most)
    # `cells` and a moving band take one term.
    term = market.term or (0.25 if case.verb == "cells" else None)
    days = random.choice(np.arange(45, 731), _TERMS if shared else count, replace=not shared)
    terms = {
        "strike": random.uniform(60, 140, (_STRIKES, 1) if shared else count).round(2),
        "term": term or days / 365,
        "call": False if shared else random.random(count) < 0.5,
    }
    drawn = {x: random.uniform(*_RANGES[x], None if shared else count) for x in market.drawn}
    return Inputs(terms, drawn | market.shared())


def own_arguments(case: Case, inputs: Inputs) -> dict[str, Any]:
    """All of the contract's arguments. An average-strike has a multiplier in place of a strike."""
    entry = CONTRACTS[case.contract]
    arguments = inputs.terms | entry.arguments
    if entry.style == "average-strike":
        arguments["multiplier"] = arguments.pop("strike") / 100
    for name, value in entry.arguments.items():
        if isinstance(value, Dates):
            shares = np.arange(1, value.count + 1) / value.count
            arguments[name] = np.multiply.outer(arguments["term"], shares)
    return arguments


def nouns(case: Case, inputs: Inputs) -> tuple[Any, Any, Any]:
    """The contract, the model and the method."""
    entry = CONTRACTS[case.contract]
    method = getattr(jp, case.method) if case.method else entry.method
    contract = STYLES[entry.style](**own_arguments(case, inputs))
    return contract, MARKETS[case.market].model(**inputs.market), method and method()
