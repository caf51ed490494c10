"""How the shape of a number or a percentage is read."""

import re
from functools import lru_cache
from typing import NamedTuple

CURRENCY_CODES = (
    "usd|eur|gbp|gbx|chf|jpy|cny|cad|aud|nzd|hkd|sgd|sek|nok|dkk|isk|pln|czk|huf|ron|bgn|rub|uah"
    "|try|inr|brl|mxn|ars|clp|zar|krw|twd|ils|usdt"
)
_CURRENCY = (
    rf"(?:[a-z]{{0,2}}\$|\$[a-z]{{2}}|[€£¥￥₹₽₩₺₪₴₿¢円元]|{CURRENCY_CODES}"
    r"|euros?|zł|kč|ft|lei|tl|(?:kr|s?fr|rs|руб)\.?)"
)
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?P<before>{_CURRENCY})? ?(?P<inner>[-+(])? ?"
    r"(?P<body>[.,]?9(?:[9.,' ]*9)?[.,]?)(?P<exponent>e[-+]?9{1,3})?(?P<trailing>-)?"
    rf" ?(?:(?P<percent>%)|(?P<after>{_CURRENCY}|p))?(?P<close>\))?"
)
_BODY = {
    mark: re.compile(
        # Thousands come in threes, or in India in twos before the last three.
        rf"(?P<whole>9*|9{{1,3}}(?:[{other}' ]999)+|99?(?:,99)+,999)"
        rf"(?:[{mark}](?P<fraction>9*))?"
    )
    for mark, other in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("\xa0\u202f\u2009−–‑’´", "   ---''", "\u200b\u200e\u200f\ufeff")


class NumberSpelling(NamedTuple):
    """How to turn the digits of a shape into a number."""

    templates: dict[str, str]  # for each decimal mark that fits, the shape as Python writes it
    percent: bool
    currency: str
    divisor: int  # 100 for a percentage that has an exponent of its own, and otherwise 1


@lru_cache(maxsize=4096)
def number_spelling(shape: str) -> NumberSpelling | None:
    """How to read a shape as a number, if it is one."""
    if "9" not in shape or len(shape) > 100:
        return None
    # Spreadsheets guard text as ="1.5" or '1.5.
    text = " ".join(shape.translate(_TYPOGRAPHY).lower().split()).lstrip("='").strip('"')
    if not (match := _NUMBER.fullmatch(text)):
        return None
    signs = [match[part] for part in ("open", "sign", "inner", "trailing") if match[part]]
    if len(signs) > 1 or (signs == ["("]) != bool(match["close"]):
        return None
    sign = "" if signs in ([], ["+"]) else "-"
    exponent = match["exponent"] or ("e-2" if match["percent"] else "")
    templates = {}
    for mark, pattern in _BODY.items():
        if body := pattern.fullmatch(match["body"]):
            whole = "9" * body["whole"].count("9")
            templates[mark] = f"{sign}0{whole}.{body['fraction'] or ''}{exponent}"
    percent, currency = bool(match["percent"]), match["before"] or match["after"] or ""
    divisor = 100 if match["exponent"] and percent else 1
    return NumberSpelling(templates, percent, currency, divisor) if templates else None
