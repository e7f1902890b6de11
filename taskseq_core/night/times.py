"""Times of day and lengths of time, as people write and read them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from itertools import product

from taskseq_core.errors import InputError
from taskseq_core.inputs import parse_time
from taskseq_core.inputs.quantities import TIME, split_quantity
from taskseq_core.inputs.text import FULL_WIDTH, quote

MAX_DURATION = 30 * 86400.0

Moment = time | datetime
"""A date and time, or a time of day, which stands for the next time that the clock shows it."""

# Not 05/01/2031, which is in May in one country and in January in the next.
_DAYS = ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d %b %Y", "%d %B %Y")
_CLOCK = re.compile(r"(\d\d?)(?::(\d\d)(?::(\d\d))?)?\s*(?:([ap])\.?m\.?)?", re.IGNORECASE)


def parse_moment(value: object, name: str) -> Moment:
    """From `07:00`, `7am` or `2031-05-04 07:00`, in local time unless a date's zone is given."""
    moment = _from_text(value.translate(FULL_WIDTH).strip()) if isinstance(value, str) else value
    if isinstance(moment, time) or (isinstance(moment, datetime) and 1971 < moment.year < 3000):
        return moment
    raise InputError(
        f"{name} {quote(str(value) if isinstance(value, date) else value)} is not a time: "
        "write it like 07:00, or with the date like 2031-05-04 07:00"
    )


def _from_text(text: str) -> Moment | None:
    try:
        if (clock := _CLOCK.fullmatch(text)) and (clock[2] or clock[4]):
            hour, minute, second = (int(part or 0) for part in clock.groups()[:3])
            if clock[4]:
                if not 1 <= hour <= 12:
                    return None
                hour = hour % 12 + 12 * (clock[4].lower() == "p")
            return time(0 if (hour, minute, second) == (24, 0, 0) else hour, minute, second)
        if re.match(r"\d{4}-\d\d-\d\d[ Tt]\d\d:\d\d", text):
            return datetime.fromisoformat(text)
    except ValueError:
        return None
    for day, clock_time in product(_DAYS, ("%H:%M", "%H:%M:%S")):
        with suppress(ValueError):
            return datetime.strptime(text, f"{day} {clock_time}")
    return None


def when(moment: Moment, after: float) -> float:
    """The Unix time of a moment. A time of day is the first one later than `after`."""
    if isinstance(moment, datetime):
        return moment.timestamp()
    today = datetime.combine(datetime.fromtimestamp(after).date(), moment)
    return (today if today.timestamp() > after else today + timedelta(days=1)).timestamp()


def parse_duration(value: object, name: str, least: float = 0.0) -> float:
    """Seconds. The unit must be given: a bare 30 might as well mean minutes."""
    if not isinstance(value, str) or split_quantity(value, TIME, name)[1] is None:
        raise InputError(f'{name} needs a unit: write it like "20s", "30min" or "8h"')
    seconds = parse_time(value, name)
    if not least <= seconds <= MAX_DURATION:
        raise InputError(f"{name} is {value}; it must be from {least:g} s to 30 days")
    return seconds


def local(unix: float) -> datetime:
    return datetime.fromtimestamp(unix, UTC).astimezone()


def format_moment(unix: float) -> str:
    return f"{local(unix):%Y-%m-%d %H:%M:%S}"


def format_duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    if round(seconds) < 3600:
        return "{} min {} s".format(*divmod(round(seconds), 60)).removesuffix(" 0 s")
    return "{:,} h {} min".format(*divmod(round(seconds / 60), 60)).removesuffix(" 0 min")
