"""A grid's rate, yield, vol and forward, of which any may be a curve; or a whole market."""

from typing import Any

import numpy as np

from ..._contracts import Contract, Vanilla
from ..._errors import InputValueError
from ..._io.book.market import from_now
from ..._io.curves.pillars import Pillars
from ..._io.market.snapshot import Snapshot, Surface
from ..flags.curves import GivenCurve, level_words, rolled
from .dates import grid_clock, years_of
from .request import Request


class GridMarket:
    """The flags that were given, with their curves read."""

    def __init__(self, request: Request, whole: Snapshot | None = None) -> None:
        given = {name: getattr(request, name) for name in ("vol", "rate", "dividend_yield")}
        given["forward"] = rolled(request.forward, request.no_roll)
        if whole is not None:
            given = {
                "vol": whole.vol,
                "rate": whole.carry.rate,
                "dividend_yield": whole.carry.dividend_yield,
            }
        self.clock = clock = grid_clock(request.as_of, request.calendar, whole)
        day = clock.today.item() if request.as_of else None
        given = {name: x(day) if isinstance(x, GivenCurve) else x for name, x in given.items()}
        given = {name: from_now(x, float(clock.before_close)) for name, x in given.items()}
        self.terms = years_of(request.terms, clock, expiries=True)
        self.numbers = {name: x for name, x in given.items() if isinstance(x, float)}
        self.curves = {name: x for name, x in given.items() if isinstance(x, Pillars)}
        self.whole = whole
        self.pays_cash = bool(whole.carry.dividends if whole else request.dividends)
        self._futures = self.curves.get("forward")
        self._early_exercise = request.early_exercise

    def arguments(self) -> dict[str, Any]:
        """What a model takes."""
        return self.numbers | {name: x.curve() for name, x in self.curves.items()}

    def words(self, name: str) -> str:
        """What a heading says of an input, or nothing if it was not given."""
        if name == "vol" and self.whole and isinstance(self.whole.vol, Surface):
            return level_words(name, self.whole.vol.words)
        if name in self.curves:
            curve = self.curves[name]
            one_each = bool(curve.roll and self._early_exercise)
            each = ", each option on the future for its expiry" * one_each
            return level_words(name, curve.words) + each
        return level_words(name, self.numbers[name], 4) if name in self.numbers else ""

    def require_reach(self, contract: Contract, labels: list[str]) -> None:
        """Refuse a grid that needs a future that the curve lacks. `labels` name its terms."""
        if self._futures is None:
            return
        looks = np.broadcast_to(np.asarray(contract._last_look), len(labels))
        if not (reached := self._futures.reaches(looks)).all():
            raise InputValueError(
                f"the term {labels[reached.argmin()]} is past the last future, "
                f"{self._futures.labels[-1]}; drop it, or add a later contract to --forward"
            )
        lacking = np.isnan(self._futures.delivered(looks))
        if isinstance(contract, Vanilla) and lacking.any():
            raise InputValueError(
                f"an option of the term {labels[lacking.argmax()]} delivers a future that the "
                "curve lacks; drop it, or add that contract to --forward"
            )
