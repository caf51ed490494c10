"""The words that head the columns of a price history."""

ACCENTED_WORDS = ()
