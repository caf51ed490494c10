"""Strikes such as 65.00C."""

import io

import pytest

from jaxprice.tables import read_chain


def read(text):
    return read_chain(io.StringIO(text), expiry="2027-03-19")


def contracts(text):
    chain = read(text)
    assert "read_error" not in chain
    return chain[["strike", "call"]].to_numpy().tolist()


@pytest.mark.parametrize(
    "cells",
    [
        *(("1250.50C", "1250.50P"), ("1,250.50C", "1,250.50P"), ("1.250,50 C", "1.250,50 P")),
        *(("1250.5c", "1250.5p"), ("C1250.5", "P1250.5"), ("$1250.50 Call", "$1250.50 Put")),
        *(("1250.50WC", "1250.50WP"), ("1250.5 CE", "1250.5 PE"), ("1250.5-C", "1250.5 (P)")),
    ],
)
@pytest.mark.parametrize("typed", [True, False])
def test_the_letter_is_the_type(cells, typed):
    rows = [("strike", "type"), *zip(cells, ("Call", "Put"), strict=True)]
    quotes = ("bid;ask", "1;2", "1;2")
    lines = [";".join([*row[: 1 + typed], x]) for row, x in zip(rows, quotes, strict=True)]
    assert contracts("\n".join(lines)) == [[1250.5, True], [1250.5, False]]


def test_one_type_alone_and_two_sides():
    assert contracts("strike,bid,ask\n65.00P,1,2\n70.00P,3,4\n") == [[65, False], [70, False]]
    for text in (
        "strike,bid,ask,strike,bid,ask\n65C,7,8,65P,1,2\n70C,4,5,70P,3,4\n",
        "bid,ask,strike,bid,ask\n7,8,65C,1,2\n4,5,70C,3,4\n",
    ):
        assert contracts(text) == [[65, True], [65, False], [70, True], [70, False]]


@pytest.mark.parametrize("pence", "pP")
def test_pence_are_not_puts(pence):
    text = f"type,strike,bid,ask\nCall,650{pence},10,12\nPut,650{pence},9,11\n"
    assert contracts(text) == [[650, True], [650, False]]


def test_a_small_p_alone_gives_no_type():
    with pytest.raises(ValueError, match="has no type"):
        read("strike,bid,ask\n650p,10,12\n")


def test_a_letter_that_the_type_contradicts_makes_a_bad_row():
    errors = read("type,strike,bid,ask\nCall,65C,7,8\nCall,70P,1,2\n")["read_error"]
    assert errors.fillna("").tolist() == ["", "the type is not that of the letter in the strike"]
