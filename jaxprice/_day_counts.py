"""How long a written term is. The command line and the tables share it, and it imports no JAX."""

from fractions import Fraction

CALENDAR_DAYS = 365
TRADING_DAYS = 252

YEARS_IN = {
    "d": Fraction(1, CALENDAR_DAYS),
    "bd": Fraction(1, TRADING_DAYS),
    "w": Fraction(7, CALENDAR_DAYS),
    "m": Fraction(1, 12),
    "y": Fraction(1),
}
