"""What is paid: a file for each family of contracts."""

from .asian import Asian
from .average_strike import AverageStrike
from .averaging import Averaging
from .base import Contract, Struck
from .capabilities import Capability
from .vanilla import American, European, Vanilla

__all__ = [
    "American",
    "Asian",
    "AverageStrike",
    "Averaging",
    "Capability",
    "Contract",
    "European",
    "Struck",
    "Vanilla",
]
