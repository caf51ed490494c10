"""The time of day in a text, and its zone."""

import datetime
import functools
import re
import zoneinfo

CLOCK = re.compile(
    r"(?<![\d:+-])(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,]\d+)?)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?\s*(?:(?:uhr|h|hrs|on)\b\s*)?[(\[]?"
    r"(?P<zone>(?:new york|hong kong|[a-z]+(?:/[a-z_]+)*)?"
    r"(?:\s?[+−-]\d\d?(?::?\d\d)?(?![\d/.-]))?)",
    re.IGNORECASE,
)
_OFFSET = re.compile(r"(?:gmt|utc|z)?\s?(?P<sign>[+−-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?")
_EARLIER_ZONE = re.compile(r"(?:GMT|UTC)[+−-]\d\d?(?::\d\d)?", re.IGNORECASE)

# The zones whose abbreviations are known. Where two share one, such as CST, the earlier wins.
_ZONES = (
    *("America/New_York", "America/Chicago", "America/Denver", "America/Los_Angeles", "UTC"),
    *("America/Anchorage", "America/Halifax", "America/St_Johns", "Pacific/Honolulu"),
    *("Europe/London", "Europe/Paris", "Europe/Berlin", "Europe/Lisbon", "Europe/Athens"),
    *("Europe/Moscow", "Asia/Kolkata", "Asia/Karachi", "Asia/Hong_Kong", "Asia/Tokyo"),
    *("Asia/Seoul", "Asia/Jakarta", "Asia/Singapore", "Asia/Jerusalem", "Australia/Sydney"),
    *("Australia/Adelaide", "Australia/Perth", "Pacific/Auckland", "Africa/Johannesburg"),
)
_OTHER_NAMES = {
    **dict.fromkeys(("et", "eastern"), "America/New_York"),
    **dict.fromkeys(("ct", "central"), "America/Chicago"),
    **dict.fromkeys(("mt", "mountain"), "America/Denver"),
    **dict.fromkeys(("pt", "pacific"), "America/Los_Angeles"),
    **dict.fromkeys(("mez", "mesz"), "Europe/Berlin"),
    "sgt": "Asia/Singapore",
    "z": "UTC",
}
_DAY = 86_400


def time_of_day(text: str) -> tuple[int, str]:
    """The seconds since midnight, and the zone if there is one."""
    if re.fullmatch(r"\s*\d+(?:[.,]\d*)?(?:e\+\d+)?\s*", text):
        return _numeric_clock(float(text.replace(",", ".")))
    # 12 PM and 12h30, in a cell of their own.
    text = re.sub(
        r"(?i)^\s*(\d\d?)(?:h(\d\d)|(?= ?[ap]m\b))", lambda x: f"{x[1]}:{x[2] or '00'}", text
    )
    if not (clock := CLOCK.search(text)):
        return 0, ""
    hour, minute, second = (int(clock[part] or 0) for part in ("hour", "minute", "second"))
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"].lower() == "p")
    earlier = _EARLIER_ZONE.search(text)
    zone = clock["zone"].strip() or (earlier[0] if earlier else "")
    return 3600 * hour + 60 * minute + second, zone.lower()


def _numeric_clock(number: float) -> tuple[int, str]:
    """The time in a spreadsheet's serial date, in yyyymmddhhmmss, or in a Unix time."""
    if number < 1e8:
        return round(number % 1 * _DAY) % _DAY, ""
    if 1.8e13 <= number < 2.2e13:
        return int(number % 1e6 // 1e4 * 3600 + number % 1e4 // 100 * 60 + number % 100), ""
    while 5e9 <= number < 5e18:
        number /= 1000
    seconds = int(number % _DAY) if number < 5e9 else 0
    return seconds, "utc" if seconds else ""


def zone_named(name: str) -> datetime.tzinfo | None:
    """The zone of an offset, a name or an abbreviation in lower case, if it is known."""
    if offset := _OFFSET.fullmatch(name):
        ahead = datetime.timedelta(hours=int(offset["hours"]), minutes=int(offset["minutes"] or 0))
        valid = ahead < datetime.timedelta(hours=24)
        return datetime.timezone(ahead if offset["sign"] == "+" else -ahead) if valid else None
    if "/" not in name:
        return _named_zones().get(name)
    keys = {key.lower(): key for key in zoneinfo.available_timezones()}
    return zoneinfo.ZoneInfo(keys[name]) if name in keys else None


@functools.cache
def _named_zones() -> dict[str, datetime.tzinfo]:
    """Zones by city, and their winter and summer offsets by abbreviation."""
    named: dict[str, datetime.tzinfo] = {}
    for key in reversed(_ZONES):
        zone = named[key.rpartition("/")[2].replace("_", " ").lower()] = zoneinfo.ZoneInfo(key)
        for month in (1, 7):
            moment = datetime.datetime(2025, month, 1, tzinfo=zone)
            offset = moment.utcoffset() or datetime.timedelta(0)
            named[str(moment.tzname()).lower()] = datetime.timezone(offset)
    return named | {name: zoneinfo.ZoneInfo(key) for name, key in _OTHER_NAMES.items()}
