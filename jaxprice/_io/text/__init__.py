"""Parsing numbers, dates and times from text. It imports neither JAX nor pandas.

A shape is a text with every digit turned to 9. Both a flag and a column of cells are read by it.
"""
