"""Where the digits of a number or a date lie in its text. It imports neither JAX nor pandas.

A shape is a text with every digit turned to 9. Both a flag and a column of cells are read by it.
"""
