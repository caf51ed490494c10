"""What methods and verbs ask of a contract."""

from typing import ClassVar

from jaxtyping import Array

from .._inputs import FLAG, NON_NEGATIVE, Inputs, Numbers, Rule, checked, checked_flag


class Contract(Inputs):
    """A call or put struck at `strike` that ends `term` years from now."""

    strike: Array
    term: Array
    call: Array

    _rules: ClassVar[dict[str, Rule]] = {"strike": NON_NEGATIVE, "term": NON_NEGATIVE, "call": FLAG}
    _exercisable_today: ClassVar[bool] = False
    # Whether the payoff depends on prices before the day on which it is paid.
    _path_dependent: ClassVar[bool] = False

    def __init__(self, *, strike: Numbers, term: Numbers, call: Numbers = True) -> None:
        self.strike = checked("strike", strike, NON_NEGATIVE)
        self.term = checked("term", term, NON_NEGATIVE)
        self.call = checked_flag("call", call)
        self._note_ranges(term=term)

    @property
    def _description(self) -> str:
        """What a message calls it."""
        return type(self).__name__

    @property
    def _last_look(self) -> Array:
        """The last date on which it looks at the price."""
        return self.term

    @property
    def _open_strike(self) -> Array:
        """The strike that the prices still to come must beat. A smile is read there."""
        return self.strike

    def _latest_known_look(self) -> tuple[float, str]:
        """The latest such date that is known on the host, and what a message calls it."""
        return (self._known_range("term") or (0.0, 0.0))[1], "the term"

    def _underlying(self, spot: Array) -> Array:
        """What the strike is compared with if the price stays at `spot`."""
        return spot
