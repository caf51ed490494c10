"""The table of docs/bermudan.md: `python -m benchmarks.accuracy.bermudan`."""

from collections.abc import Callable

import jax
import numpy as np

import jaxprice as jp
from benchmarks.speed.markdown import header, row
from tests.references import bermudan as reference
from tests.references.american_curves import DAY
from tests.references.bermudan import Case

COUNT = 8
# Whether each market has curves, and cash dividends.
MARKETS = {"Flat": (False, False), "Dividends": (False, True), "Curves and dividends": (True, True)}


def _every(days: int) -> Callable[[Case], Case]:
    return lambda case: case._replace(dates=np.arange(days, round(case.term / DAY), days) * DAY)


def _on(dates: Callable[[Case], np.ndarray]) -> Callable[[Case], Case]:
    def changed(case: Case) -> Case:
        early = np.sort(dates(case))
        return case._replace(dates=early[early < case.term] if early[0] < case.term else case.dates)

    return changed


BERMUDANS = {
    "1 to 12 uneven dates": lambda case: case,
    "Weekly": _every(7),
    "Daily": _every(1),
    "Tomorrow, and the day before expiry": _on(lambda case: np.array([DAY, case.term - DAY])),
    "Pairs an hour apart": _on(lambda case: np.r_[case.dates, case.dates + DAY / 24]),
    "On each dividend": _on(lambda case: case.times),
    "The day after each": _on(lambda case: case.times + DAY),
    "A tenth of the vol": lambda case: case._replace(vols=case.vols / 10),
    "Three times the vol": lambda case: case._replace(vols=case.vols * 3),
}
AMERICANS = {
    "From any day": lambda case: case._replace(dates=case.dates[len(case.dates) // 2 :]),
    "From tomorrow": _on(lambda case: np.array([DAY])),
    "In the last week": _on(lambda case: np.array([case.term - 7 * DAY])),
    "On the last day": _on(lambda case: np.array([case.term - DAY])),
    "From a dividend's date": _on(lambda case: case.times),
}


def table(kinds: dict[str, Callable[[Case], Case]], american: bool) -> None:
    """The largest errors per 100 of strike."""
    header("American" if american else "Bermudan", *MARKETS, "`.fast()`", "Float32")
    for seed, (name, change) in enumerate(kinds.items()):
        errors = []
        for curved, paying in MARKETS.values():
            random = np.random.default_rng([seed, curved, paying])
            cases = [change(reference.random_case(random, curved, paying)) for _ in range(COUNT)]
            right = np.transpose(
                [*map(reference.american if american else reference.bermudan, cases)]
            )
            ways = (np.float64, None), (np.float64, jp.FiniteDifference.fast()), (np.float32, None)
            found = [
                jp.price(
                    reference.contracts(cases, american, dtype),
                    reference.market(cases, curved, dtype),
                    method,
                )
                for dtype, method in ways
            ]
            errors.append(np.abs(np.array(found, float) - right).max(axis=(1, 2)))
        errors = np.array(errors)
        row(name, *(f"{x:.0e}" for x in (*errors[:, 0], *errors[:, 1:].max(axis=0))))


if __name__ == "__main__":
    jax.config.update("jax_enable_x64", True)
    table(BERMUDANS, american=False)
    table(AMERICANS, american=True)
