"""Books of any length priced in one shape, so that the American tests compile each program once."""

import numpy as np

import jaxprice as jp
from benchmarks.accuracy.american import inputs

WIDTH = 200
FIELDS = ("spot", "strike", "term", "vol", "rate", "dividend_yield", "call")


def from_rows(rows):
    book = dict(zip(FIELDS, np.array(list(rows), float).T, strict=True))
    return book | {"call": book["call"] > 0}


def joined(books):
    books = list(books)
    return {name: np.concatenate([book[name] for book in books]) for name in FIELDS}


def mirrored(book):
    """The options of the other kind that have the same prices."""
    swaps = {"spot": "strike", "strike": "spot", "rate": "dividend_yield", "dividend_yield": "rate"}
    return {name: book[swaps.get(name, name)] for name in FIELDS} | {"call": ~book["call"]}


def run(verb, book, method=None, dtype=np.float64):
    """The verb's results, with contracts on the last axis."""
    count = len(book["spot"])
    padded = {name: np.resize(book[name], (-(-count // WIDTH), WIDTH)) for name in FIELDS}
    pieces = (dict(zip(FIELDS, row, strict=True)) for row in zip(*padded.values(), strict=True))
    results = [np.array(verb(*inputs(piece, dtype), method)) for piece in pieces]
    return np.concatenate(results, axis=-1)[..., :count]


def price(book, method=None, dtype=np.float64):
    return run(jp.price, book, method, dtype)


def greeks(book, method=None, dtype=np.float64):
    return jp.Greeks(*run(jp.greeks, book, method, dtype))


def boundary(book):
    return jp.ExerciseBoundary(*run(jp.exercise_boundary, book))


def intrinsic(book):
    return np.maximum(np.where(book["call"], 1, -1) * (book["spot"] - book["strike"]), 0)


def european(book):
    contract, model = inputs(book)
    plain = jp.European(strike=contract.strike, term=contract.term, call=contract.call)
    return np.array(jp.price(plain, model))
