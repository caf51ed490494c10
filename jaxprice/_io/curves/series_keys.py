"""The codes by which the Fed, FRED, the US Treasury and the ECB name their series of rates."""

import re
from typing import NamedTuple

# Each is worded as a title that says how to read the values.
_TREASURY = "the Treasury's constant maturities"
_FITTED = "the Fed's continuous zero rates in percent (SVENY)"
_ECB = "the ECB's continuous spot rates in percent"
_TENOR = r"(\d+Y(?:\d+M)?|\d+M)"
_SVENSSON = r"(?:^|\.SV_C_YM\.)"
# The pattern of a key, what the series is, and its term if it is a pillar that can be read.
_KEYS = [
    (re.compile(rf"(?:{pattern})(?:\)|$)"), curve, term)
    for pattern, curve, term in (
        (r"\bRIFLGFCM0?(\d+)_N[._][BD]", _TREASURY, r"\1 Mo"),
        (r"\bRIFLGFCY0?(\d+)_N[._][BD]", _TREASURY, r"\1 Yr"),
        (r"\bDGS(\d+)MO", _TREASURY, r"\1 Mo"),
        (r"\bDGS(\d+)", _TREASURY, r"\1 Yr"),
        (r"\bBC[_ ](\d+)[_.](\d+)MONTH", _TREASURY, r"\1.\2 Mo"),
        (r"\bBC[_ ](\d+)MONTH", _TREASURY, r"\1 Mo"),
        (r"\bBC[_ ](\d+)YEAR", _TREASURY, r"\1 Yr"),
        (r"^SVENY0?(\d+)", _FITTED, r"\1Y"),
        (rf"\bG_N_A\.SV_C_YM\.SR_{_TENOR}", f"{_ECB}, of AAA bonds (G_N_A)", r"\1"),
        (rf"\bG_N_C\.SV_C_YM\.SR_{_TENOR}", f"{_ECB}, of all bonds (G_N_C)", r"\1"),
        (rf"^SR_{_TENOR}", _ECB, r"\1"),
        (r"_XII_N[._]\w+|^DFII\d+|\bTC_\d+YEAR|^TIPS(?:P?Y|\d?F)\d+", "real yields", ""),
        (r"\bRIFLGFC[MY]\d\d_N[._](?:W\w|M|A)", "weekly, monthly or yearly averages", ""),
        (rf"{_SVENSSON}IF_{_TENOR}|^SVEN1?F\d\d", "forward rates", ""),
        (rf"{_SVENSSON}PY_{_TENOR}|^SVENPY\d\d", "fitted par yields", ""),
        (rf"{_SVENSSON}(?:BETA|TAU)\d", "Svensson parameters", ""),
        (rf"{_SVENSSON}(?:SR|IF|PY)S_\w+|^T\d+Y(?:\d+[YM]|FF|IE)|^BKEVEN\w+", "spreads", ""),
        (
            # The first repeats BC_30YEAR. Then come the rest of FRED's, H.15's and the ECB's.
            r"\bBC_30YEARDISPLAY|^(?:DFF|DPRIME|DTB\d\w*)|\b(?!RIFLGFC)R[A-Z]{4}\w*_N\.\w+"
            r"|(?:^|\()(?!YC\.)[A-Z]+\.[A-Z](?:\.\w+){2,}",
            "other rates",
            "",
        ),
    )
]


class Series(NamedTuple):
    """What a series is part of, and its term if it is a pillar of a curve that can be read."""

    curve: str
    term: str


def series_of(text: str) -> Series | None:
    """The series whose key is the text, ends it, or is in brackets within it.

    >>> series_of("H15/H15/RIFLGFCM03_N.B").term, series_of("BC_1_5MONTH").term
    ('3 Mo', '1.5 Mo')
    """
    text = text[:500].strip().upper()
    for pattern, curve, term in _KEYS:
        if found := pattern.search(text):
            return Series(curve, found.expand(term))
    return None
