"""Where the year, month and day are in the shape of a date."""

import re
from functools import lru_cache
from typing import NamedTuple

from .characters import unaccented

MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "januari februari maart april mei juni juli augustus september oktober november december",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "januari februari mars april maj juni juli augusti september oktober november december",
    "jänner feber marts april mai juni juli august setiembre oktober november desember",
    "styczeń luty marzec kwiecień maj czerwiec lipiec sierpień wrzesień październik listopad "
    "grudzień",
    "stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada "
    "grudnia",
    "tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesäkuuta heinäkuuta elokuuta "
    "syyskuuta lokakuuta marraskuuta joulukuuta",
    "ocak şubat mart nisan mayıs haziran temmuz ağustos eylül ekim kasım aralık",
    "января февраля марта апреля мая июня июля августа сентября октября ноября декабря",
)
_WEEKDAY_NAMES = (
    "monday tuesday wednesday thursday friday saturday sunday montag dienstag mittwoch donnerstag "
    "freitag samstag sonntag lundi mardi mercredi jeudi vendredi samedi dimanche lunes martes "
    "miercoles jueves viernes sabado domingo lunedi martedi mercoledi giovedi venerdi sabato "
    "domenica maandag dinsdag woensdag donderdag vrijdag zaterdag zondag segunda terca quarta "
    "quinta sexta feira poniedzialek wtorek sroda czwartek piatek pt sobota niedziela mandag "
    "tisdag tirsdag onsdag torsdag fredag lordag sondag maanantaina tiistaina keskiviikkona "
    "torstaina perjantaina lauantaina sunnuntaina"
)
_FILLERS = {"st", "nd", "rd", "th", "er", "o", "of", "de", "del", "den", "le", "r", "г", *"年月日"}

# Any prefix of a name matches. The earlier language wins: "mar" is March, not Finnish November.
MONTHS = {
    name[:end]: month
    for names in reversed(MONTH_NAMES)
    for month, name in enumerate(unaccented(names).split(), 1)
    for end in range(3, len(name) + 1)
    if name[:end] != "jui"
} | {"mrz": 3, "mrt": 3, "maerz": 3, unaccented("май"): 5}
_WEEKDAYS = {name[:end] for name in _WEEKDAY_NAMES.split() for end in range(2, len(name) + 1)}

# Matching a time blanks it out; its digits are counted, so it may stand anywhere.
_TIME = re.compile(
    r"(?:(?<=9)[t_:](?=99:)|\b(?:at|um|a|kl\.?) |(?<![9:]))9{1,2}:99(?::99(?:[.,:]9+)?)?"
    r"(?: ?[ap]\.? ?m\b\.?)?(?: ?(?:z|utc|gmt|uhr|[a-z]{1,3}t|msk)(?![a-z]))?"
    r"(?: ?[-+]99?(?::?99)?(?!9))?(?: ?\[?[a-z]+/[a-z_/]+\]?| \([a-z ]+\)| utc)?"
    r"|(?<=9{8})[t ]9{4}(?:99)?(?:z|[-+]9{4})?$|(?<=9{4}) 99?\.99(?:\.99)?$"
    r"|(?<=9999-99-99)(?:z|[-+]99:99| utc)$"
)


class DateSpelling(NamedTuple):
    """Which of a cell's digits give each part of its date.

    `order` is "ymd" where the parts are certain. It is "xxy" where the first two are the day and
    month in some order, and "xxx" where the year has two digits and so might also come first.
    """

    order: str
    parts: tuple[slice | int, slice | int, slice | int]  # digits to read, or the value itself
    whole_month: bool = False


@lru_cache(maxsize=4096)
def date_spelling(shape: str) -> DateSpelling | None:
    """How to read a shape as a date, if it is one. Bare numbers are left to the caller."""
    if "99" not in shape or len(shape) > 100:
        return None
    text = " ".join(unaccented(shape).split()).lstrip("='").strip('"')
    if text.count("9") != shape.count("9"):
        return None
    text = _TIME.sub(lambda time: f" {'#' * time[0].count('9')} ", text, count=1)
    if re.search(r"[^-\w\s#.,/'’–‑()]|[0-8]", text) or "#" in shape:
        return None
    fields, names, offset = [], [], 0
    for token in re.findall(r"9+|#+|[^\W\d_]+", text):
        if token[0] == "9":
            fields.append(slice(offset, offset + len(token)))
        elif token[0] != "#" and token not in _FILLERS:
            names.append(token)
        offset += len(token) if token[0] in "9#" else 0
    widths = "".join(str(min(field.stop - field.start, 9)) for field in fields)

    # "mar" is also Tuesday, so the month is the last name that could be one.
    month = next((name for name in reversed(names) if name in MONTHS and len(fields) < 3), None)
    if month:
        names.remove(month)
    if re.fullmatch(r"9999(?:[-/]|-?m)99", text):
        return DateSpelling("ymd", (fields[0], fields[1], 1), whole_month=True)
    if not _WEEKDAYS.issuperset(names):
        return None
    if month and widths == "4":
        return DateSpelling("ymd", (fields[0], MONTHS[month], 1), whole_month=True)
    if month and re.fullmatch("[12][24]|4[12]", widths):
        year, day = fields if widths[0] == "4" else fields[::-1]
        return DateSpelling("ymd", (year, MONTHS[month], day))
    if month:
        return None
    if re.fullmatch(r"99?[-/]9999", text):
        return DateSpelling("ymd", (fields[1], fields[0], 1), whole_month=True)
    if widths == "8" and "#" in text and fields[0].start == 0:
        return DateSpelling("ymd", (slice(0, 4), slice(4, 6), slice(6, 8)))
    # 1 234,56 and 1.23,45 have three fields too, but a date's separators are not commas.
    if re.search(r"9,9", text):
        return None
    for pattern, order in (("4[12][12]", "ymd"), ("[12][12]4", "xxy"), ("[12][12]2", "xxx")):
        if re.fullmatch(pattern, widths):
            return DateSpelling(order, (fields[0], fields[1], fields[2]))
    return None
