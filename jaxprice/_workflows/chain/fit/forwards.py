"""A chain's implied forwards as a curve of yields, and what they say of its spot and dividends."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...._calibration.forwards import near_the_money, unexpected_drops
from ...._errors import InputValueError, first_few
from ...._io.chain.parity import after_hours_warning, paired
from ...._io.market.snapshot import Carry, span
from .quotes import Quotes, pillars

_MAX_ITERATIONS = 12
# The iteration stops at a step under this fraction of a pair's half spread, and leaves far less.
_TOLERANCE = 0.2
# A first forward that is low by more than these yields means a stale spot and not a dividend. The
# second is for Americans whose calls are not offered under their intrinsic value at that spot.
_MAX_YIELD, _MAX_AMERICAN_YIELD = 0.1, 0.5
# A warning names up to this many expiries.
MAX_NAMED = 3


class ImpliedForwards:
    """What the calls and puts near the money imply, starting from the `given` market."""

    def __init__(self, quotes: Quotes, given: Carry) -> None:
        self.quotes, self.given = quotes, given
        keys = {"expiry": quotes.expiry, "strike": quotes.strike}
        frame = pd.DataFrame(keys | {"call": quotes.call, "half_spread": quotes.half_spread})
        tightest_first = frame[quotes.two_sided].sort_values("half_spread", kind="stable")
        rows = paired(tightest_first.reset_index(), list(keys))
        self.pairs, self.european = near_the_money(
            rows["index"].to_numpy(),
            rows["index_put"].to_numpy(),
            **keys,
            mid=quotes.mid,
            half_spread=quotes.half_spread,
            growth=self._growth(quotes.term),
        )
        self.terms = quotes.terms[self.pairs.expiries]
        self.error = self.pairs.least_error() / self.european

    def first_guess(self, spot_known: bool, after_hours: bool) -> tuple[Carry, list[str]]:
        """The market by European parity, and a warning if its spot is not the one given."""
        if not len(self.terms):
            return self.given, []
        spot, lines = self._checked_spot(spot_known, after_hours)
        return self._matching(replace(self.given, spot=spot), self.european), lines

    def refined(self, carry: Carry) -> Carry:
        """`carry` with the yields at which each expiry's calls and puts have the same vols.

        Our pricer gives the vols, so the early exercise premium is taken into account. That premium
        depends on the yields in turn, hence the iteration.
        """
        if len(self.terms) and (self.quotes.early[self.pairs.calls].any() or carry.dividends):
            # The first pass leaves out the curves' shape, whose effect is small and slow to price.
            for whole_curves in (False, True):
                carry = self._iterated(carry, whole_curves)
        return carry

    def warnings(self, fitted: Carry) -> list[str]:
        """Those for expiries with no forward of their own, and for forwards that jump."""
        label, expiries = self.quotes.label, self.pairs.expiries
        no_pair = "no strike has two-sided quotes for both a call and a put"
        if not len(expiries):
            yields = "the yield given" if self.given.dividend_yield else "no yield"
            return [
                f"{no_pair}, so no forward is implied: they are taken from the spot, the rate, any "
                f"dividends and {yields}"
            ]
        lines = []
        if lacking := [label(at) for at in range(len(self.quotes.terms)) if at not in expiries]:
            lines.append(
                f"{no_pair} on {first_few(lacking, MAX_NAMED)}, so the forward there is taken from "
                "the yields of the other expiries"
            )
        drops, _ = self._drops(fitted)
        for sign, verb, cause in (
            (1, "falls", "if that is a missing dividend, give it in dividends= (--dividends)"),
            (-1, "rises", "check the dividends, the rate, and whether some quotes are stale"),
        ):
            jumps = [
                f"{abs(drops[at]) * self.european[at]:.2g} before {label(expiries[at])}"
                for at in np.flatnonzero(sign * drops > 0)
            ]
            if jumps:
                cause += "; or the spot may be stale" * bool(sign * drops[0] > 0)
                lines.append(
                    f"the forward {verb} by about {first_few(jumps, MAX_NAMED)}, which is taken as "
                    f"a yield; {cause}"
                )
        return lines

    def _checked_spot(self, known: bool, after_hours: bool) -> tuple[float, list[str]]:
        quotes, given, term = self.quotes, self.given.spot, self.terms[0]
        implied = self._matching(self.given, self.european)
        drops, typical = self._drops(implied)
        first = implied.zero_rates(self.terms)[1][0]
        spot = float(f"{given * np.exp((typical - first) * term):.7g}")
        if after_hours and abs(spot / given - 1) > self.error[0]:
            return spot, [after_hours_warning(given, spot)]
        if not known:
            return spot, [f"the chain gives no spot, so {spot:g} is taken from put-call parity"]
        calls = quotes.two_sided & quotes.early & quotes.call & (quotes.term == term)
        under_intrinsic = (quotes.ask < given - quotes.strike)[calls].sum() > 1
        max_yield = 0.0 if under_intrinsic else _MAX_AMERICAN_YIELD if calls.any() else _MAX_YIELD
        if 0 <= drops[0] <= max_yield * term:
            return given, []
        dividend = ", or a dividend is missing before the first expiry" * bool(drops[0] > 0)
        return spot, [
            f"the spot is {given:g}, but put-call parity implies {spot:g}, which is taken in its "
            f"place: the spot may be stale{dividend}"
        ]

    def _iterated(self, carry: Carry, whole_curves: bool) -> Carry:
        quotes, calls, puts = self.quotes, self.pairs.calls, self.pairs.puts
        forwards, growth = carry.forwards(self.terms), self._growth(self.terms)
        wanted = np.isin(np.arange(len(quotes.mid)), np.r_[calls, puts])
        added, step, last_residual = 0.0, np.nan, np.nan
        for _ in range(_MAX_ITERATIONS):
            # Each option is priced at the vol of whichever of its pair is out of the money.
            vols = quotes.vols(carry, wanted, quotes.mid - added)
            high = quotes.strike[calls] > forwards[self.pairs.group]
            by_call = np.isnan(vols[puts]) | high & (vols[calls] > 0)
            vols[calls] = vols[puts] = np.where(by_call, vols[calls], vols[puts])
            prices, added = quotes.prices(carry, vols, whole_curves)
            errors = quotes.mid - prices
            residual = growth * self.pairs.consensus(errors[calls] - errors[puts])
            # Early exercise damps the forward's effect, by a factor that the secant estimates.
            with np.errstate(divide="ignore", invalid="ignore"):
                slope = np.clip(np.nan_to_num((last_residual - residual) / step, nan=1.0), 0.5, 1.0)
            step, last_residual = np.clip(residual / slope, -forwards / 4, forwards / 4), residual
            forwards = forwards + step
            carry = self._matching(carry, forwards)
            if (abs(step) <= (_TOLERANCE * self.error + 1e-7) * forwards).all():
                break
        return carry

    def _matching(self, carry: Carry, forwards: np.ndarray) -> Carry:
        """`carry` with the curve of yields that gives these forwards, after its cash dividends."""
        terms, yields = self.terms, np.zeros(len(forwards))
        for _ in range(50):
            # An extra pillar extrapolates the last yield, and not the noise of the last short step.
            times, values = np.r_[terms, 2 * terms[-1]], np.r_[yields, yields[-1]]
            carry = replace(carry, dividend_yield=pillars("dividend_yield", times, values))
            found = carry.forwards(terms)
            if (found <= 0).any():
                raise InputValueError(
                    f"the dividends up to {span(terms[(found <= 0).argmax()])} are worth more than "
                    f"the spot of {carry.spot:g}: check their amounts"
                )
            excess = np.log(found / forwards)
            if abs(excess).max() < 1e-14:
                break
            yields += excess / terms
        return carry

    def _drops(self, fitted: Carry) -> tuple[np.ndarray, float]:
        implied, given = (carry.zero_rates(self.terms)[1] for carry in (fitted, self.given))
        return unexpected_drops(self.terms, implied, given, self.error)

    def _growth(self, terms: np.ndarray) -> np.ndarray:
        return np.exp(self.given.zero_rates(terms)[0] * terms)
