"""Dates with a time of day, as logs and traces write them. A day and a month are never guessed."""

import re
from datetime import UTC, datetime
from functools import lru_cache

_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split()  # noqa: SIM905
_CLOCK = r"(\d\d?:\d\d):([0-6]\d)(?:[.,](\d+))? ?(Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?"
_MOMENT = re.compile(
    rf"(\d{{4}}[-/]\d\d[-/]\d\d|\d\d?/[A-Z][a-z][a-z]/\d{{4}})[T :]{_CLOCK}", re.ASCII
)
FORMS = "2024-02-01T10:00:00.123Z or 01/Feb/2024:10:00:00.123"


def moment_in(text: str) -> float | None:
    """In seconds from 1970, or None if it is not one of the `FORMS`. By default the zone is UTC."""
    if not (found := _MOMENT.fullmatch(text)):
        return None
    day, minute, second, fraction, zone = found.groups()
    if (start := _minute(day, minute, zone)) is None:
        return None
    return start + float(f"{second}.{fraction or 0}")


@lru_cache(1024)
def _minute(day: str, minute: str, zone: str | None) -> float | None:
    try:
        if not day[:4].isdigit():
            number, month, year = day.split("/")
            day = f"{year}-{_MONTHS.index(month) + 1:02}-{number:0>2}"
        offset = zone if zone and zone[0] in "+-" else ""
        start = datetime.fromisoformat(f"{day.replace('/', '-')}T{minute:0>5}{offset}")
    except ValueError:
        return None
    return (start if offset else start.replace(tzinfo=UTC)).timestamp()
