"""Grids, books, chains and backtests: host data in, frames out."""
