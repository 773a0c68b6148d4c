"""Many messages share these phrases."""

import datetime as dt
import re
from collections.abc import Collection, Iterable, Sequence
from difflib import get_close_matches


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return `` Did you mean 'x'?``, or nothing when no known word is close."""
    by_folded = {name.casefold(): name for name in known}
    nearest = get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.5)
    return f" Did you mean '{by_folded[nearest[0]]}'?" if nearest else ""


def no_such_mandate(name: str, known: Collection[str], day: dt.date | None = None) -> str:
    """Say that there is no mandate of that name, and give the nearest name or else all of them."""
    when = "" if day is None else f" on {day}"
    others = f" The mandates are {', '.join(known)}." if known else ""
    return f"There is no mandate '{name}'{when}.{suggestion(name, known) or others}"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in ``1 row`` and ``1,200 rows``."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listing(items: Iterable[object], most: int = 6) -> str:
    """List the first ``most`` items, as in ``a, b, c and 4 more``."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def formatted(value: object, form: str) -> str:
    """Write a value in a format, such as ``+.2%``. A number that rounds to zero has no sign."""
    text = format(value, form)
    is_zero = bool(form) and not text.strip("+-0.,%")
    return text.lstrip("+-") if is_zero else text


def printable(text: str) -> str:
    """Remove the control characters by which a user's text could drive a terminal. Tabs and line ends stay."""
    return re.sub(r"\x1b\[[\d;]*[A-Za-z]|[\0-\x08\x0b-\x1f\x7f-\x9f]", "", text)


def figure(value: float, digits: int = 6) -> str:
    """Return a number with so many significant digits, and with thousands marked in the place of an exponent."""
    return f"{float(f'{value:.{digits}g}'):,.15g}"


def either(choices: Sequence[str]) -> str:
    """Join choices as in "a, b or c"."""
    return " or ".join(filter(None, [", ".join(choices[:-1]), choices[-1]]))


def slug(name: str) -> str:
    """Return a form of a user's name that is safe in a link, a shell and a file's name. No two names share one."""
    return re.sub(r"[^A-Za-z0-9_-]", lambda sign: "".join(f"~{byte:02x}" for byte in sign[0].encode()), name)
