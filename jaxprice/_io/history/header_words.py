"""What the name of a column in a price history says about it, word by word."""

import enum
import re
from functools import lru_cache
from typing import NamedTuple

from ..cells.names import words
from ..text.number_shapes import CURRENCY_CODES


class Role(enum.IntEnum):
    """What a column holds. Prices come first, the most preferred at the top."""

    ADJUSTED = enum.auto()
    CLOSE = enum.auto()
    SETTLEMENT = enum.auto()
    LAST = enum.auto()
    PRICE = enum.auto()
    OTHER_PRICE = enum.auto()
    UNKNOWN = enum.auto()
    NOT_PRICE = enum.auto()
    TICKER = enum.auto()
    DATE = enum.auto()


_SPELLINGS = {
    "adjusted": "adj adjusted adjust angepasst angepasster bereinigt bereinigter ajusté ajustée "
    "ajustado ajustada ajus aj aggiustata aggiustato rettificata rettificato aangepast aangepaste "
    "gecorrigeerd gecorrigeerde skorygowane skorygowany skorygowana justerad justert justeret "
    "oikaistu düzeltilmiş",
    "close": "close closing schluss schluß clôture clot fermeture cierre chiusura slot sluit "
    "sluiting sluitings fechamento fecho zamknięcie zamknięcia stängning stängnings slut slutt "
    "luk lukke lukning päätös kapanış závěr závěrečný záró закрытие закрытия 終値 收盘 收盘价 종가",
    "settlement": "settle settlement abrechnungs compensation liquidación",
    "last": "last ltp letzter zuletzt dernier último última últ laatste ostatnio ostatni senaste "
    "senast siste sidste seneste viimeisin viimeinen şimdi poslední",
    "price": "price prices px prc nav quote kurs preis cours prix precio cotización prezzo "
    "quotazione koers prijs preço cotação cena pris kurssi hinta fiyat цена курс obsvalue",
    "other price": "open opening high low bid ask offer mid vwap wap average avg max min erster "
    "eröffnung eröffnungs hoch höchst tief tiefst tages geld brief ouverture ouv haut bas plus "
    "apertura máximo mínimo máx mín massimo minimo hoog laag hoogste laagste abertura máxima "
    "mínima otwarcie otwarcia najwyższy najniższy maks öppning öppnings högsta lägsta åpning høy "
    "lav åbning høj avaus ylin alin açılış yüksek düşük открытие откр макс мин",
    "earlier": "prev previous prior yesterday vortag vortages veille précédent précédente "
    "anterior precedente vorige poprzedni poprzednie föregående forrige",
    "not price": "volume vol tickvol volumen volumi volym volum wolumen obrót obroty umsatz stück "
    "stücke omzet omsättning omsetning omsætning vaihto hacim объём turnover trades count shares "
    "quantity qty interest openint oi spread change chg pct percent return returns veränderung "
    "var variation variación variazione variação verandering zmiana förändring endring ændring "
    "muutos size factor coefficient ratio gains cap "
    "marketcap year month weekday decimals flag flags status unnamed",
    "action": "dividend dividends dividende split splits",
    "ticker": "ticker symbol isin wkn cusip sedol ric permno secid instrument security stock "
    "name code asset pair contract series symbole símbolo simbolo ativo walor nazwa",
    "date": "date dates datetime timestamp time period datum zeit handelstag stichtag fecha data "
    "dato päivämäärä pvm tarih dátum дата 日付 日期 unix epoch",
    "day": "day tag jour séance día giorno dag dzień päivä",
    "expiry": "expiry expiration maturity delivery realtime updated update ex payment",
    "negation": "un not non unadj unadjusted raw",
    "filler": "of the in per de del di du da la en trade trading observation daily official "
    + CURRENCY_CODES.replace("|", " "),
}
_GROUPS = {word: group for group, text in _SPELLINGS.items() for word in words(text)}

# Short words that are also tickers (SPOT, CLS, DT) are left out above on purpose.
# A name's role is that of the first group in which it has a word.
_ROLES = {
    "not price": Role.NOT_PRICE,
    "date": Role.DATE,
    "earlier": Role.OTHER_PRICE,
    "close": Role.CLOSE,
    "settlement": Role.SETTLEMENT,
    "last": Role.LAST,
    "other price": Role.OTHER_PRICE,
    "price": Role.PRICE,
    "ticker": Role.TICKER,
    "day": Role.DATE,
}


class Meaning(NamedTuple):
    """A column's role, and the words of its name that we do not know: often a ticker."""

    role: Role
    rest: frozenset[str]
    groups: frozenset[str]


@lru_cache(maxsize=4096)
def meaning(name: str) -> Meaning:
    """What a column's name says.

    >>> meaning("Schlusskurs").role.name, meaning("AAPL.Adjusted")[:2]
    ('CLOSE', (<Role.ADJUSTED: 1>, frozenset({'aapl'})))
    """
    found = [word for word in words(re.sub(r"(?i)obs.value", "obsvalue", name)) if word.isalpha()]
    parts = [part for word in found for part in _parts(word)]
    # A page's explanation may follow the name: "Close Close price adjusted for splits".
    opening = {_GROUPS.get(part) for part in parts[:2]}
    if len(parts) > 5 and opening in ({"close"}, {"adjusted", "close"}):
        parts = parts[:2]
    groups = frozenset(_GROUPS[part] for part in parts if part in _GROUPS)
    rest = frozenset(part for part in parts if part not in _GROUPS)
    role = next((role for group, role in _ROLES.items() if group in groups), Role.UNKNOWN)
    adjusted = "adjusted" in groups and "negation" not in groups
    if "%" in name or ("action" in groups and not (adjusted and role <= Role.PRICE)):
        role = Role.NOT_PRICE
    if adjusted and (role <= Role.PRICE or role == Role.UNKNOWN):
        role = Role.ADJUSTED
    return Meaning(role, rest, groups)


def _parts(word: str) -> tuple[str, ...]:
    """The parts of a compound such as schlusskurs or adjclose."""
    if word not in _GROUPS and 5 < len(word) < 30:
        for cut in range(2, len(word) - 2):
            if word[:cut] in _GROUPS and word[cut:] in _GROUPS:
                return word[:cut], word[cut:]
    return (word,)
