"""Numerical mathematics, with no knowledge of contracts or models."""
