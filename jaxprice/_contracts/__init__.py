"""What is paid: a file for each family of contracts."""

# Pickles from version 0.1 look for the classes here.
from .asian import Asian
from .average_strike import AverageStrike
from .averaging import Averaging
from .base import Contract, Struck
from .vanilla import American, European, Vanilla

__all__ = [
    "American",
    "Asian",
    "AverageStrike",
    "Averaging",
    "Contract",
    "European",
    "Struck",
    "Vanilla",
]
