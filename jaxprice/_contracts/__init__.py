"""What is paid: a file for each family of contracts."""

# Pickles from version 0.1 look for the classes here.
from .asian import Asian
from .base import Contract
from .vanilla import American, European

__all__ = ["American", "Asian", "Contract", "European"]
