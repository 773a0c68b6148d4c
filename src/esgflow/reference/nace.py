"""This module finds the section of NACE Rev. 2 that a code is in, whichever revision and vendor it comes from.

Rev. 2.1 split section J, and so moved every later letter by one. The divisions, a code's first two digits, stayed.
"""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

_DIVISIONS = {
    "A": (1, 3),
    "B": (5, 9),
    "C": (10, 33),
    "D": (35, 35),
    "E": (36, 39),
    "F": (41, 43),
    "G": (45, 47),
    "H": (49, 53),
    "I": (55, 56),
    "J": (58, 63),
    "K": (64, 66),
    "L": (68, 68),
    "M": (69, 75),
    "N": (77, 82),
    "O": (84, 84),
    "P": (85, 85),
    "Q": (86, 88),
    "R": (90, 93),
    "S": (94, 96),
    "T": (97, 98),
    "U": (99, 99),
}
_SECTIONS = {division: name for name, (first, last) in _DIVISIONS.items() for division in range(first, last + 1)}
_FIRST_MOVED_DIVISION = 61
# A letter's title tells the revision where that matters: L is of high impact in Rev. 2, and M in Rev. 2.1.
_TITLES = {"real estate": "L", "financial": "K", "professional": "M"}

_NUMBER = r"(?P<number>\d{1,2}(?:[.,]\d{1,3}){1,3}|\d{1,5}(?=\.0$|(?![.,]?\d)))"
_STARTS_WITH_CODE = re.compile(rf"(?:NACE\W*)?(?:(?P<letter>[A-V])[\s.:_-]*)?{_NUMBER}")
_CODE_IN_BRACKETS = re.compile(rf"\((?P<letter>[A-V])?(?!\d{{4}}){_NUMBER}\)")  # four plain digits are a year
_LETTER = re.compile(
    r"(?:NACE\W*|SECTION\s+)?(?P<letter>[A-V])(?:\W*$|\s*[-\u2013:.)]?\s+(?=[A-Z]{3})|[-:_](?=[A-Z]{3}))"
)


class _Code(NamedTuple):
    letter: str | None = None
    number: str | None = None
    titled_as: str | None = None


def nace_sections(codes: Iterable[str]) -> dict[str, str]:
    """Return the Rev. 2 letter of each of one list's codes that is understood.

    A code may be 35.11, 3511, D35, `35.11 Production of electricity`, `Production of electricity (NACE) (35.11)`, or
    a letter. A bare letter is of Rev. 2, unless the list's other codes show that it is of Rev. 2.1.
    """
    parsed = {code: _parse(code) for code in codes}
    lengths = Counter(len(one.number) for one in parsed.values() if one.number and one.number.isdigit())
    usual_length = max(sorted(lengths), key=lengths.__getitem__, default=0)
    revisions = {revision for one in parsed.values() if (revision := _revision(one, usual_length))}
    sections = {code: _section(one, usual_length, revisions) for code, one in parsed.items()}
    return {code: section for code, section in sections.items() if section}


def _parse(code: str) -> _Code:
    text = code.strip().upper()
    if found := _STARTS_WITH_CODE.match(text) or _CODE_IN_BRACKETS.search(text):
        return _Code(found["letter"], found["number"])
    if found := _LETTER.match(text):
        titles = [section for words, section in _TITLES.items() if words in text.lower()]
        return _Code(found["letter"], titled_as=titles[0] if titles else None)
    return _Code()


def _division(code: _Code, usual_length: int) -> int | None:
    """Return a code's division. A spreadsheet turns 0610, oil, into 610, which among classes is no group of three."""
    if code.number is None:
        return None
    has_lost_its_zero = code.number.isdigit() and usual_length > 3 and len(code.number) == usual_length - 1
    digits = f"0{code.number}" if has_lost_its_zero and code.letter is None else code.number
    return int(re.split(r"[.,]", digits)[0][:2])


def _revision(code: _Code, usual_length: int) -> str | None:
    """Return the revision that a code can only be of, if its letter shows that."""
    division = _division(code, usual_length)
    section = code.titled_as if division is None else _SECTIONS.get(division)
    if section is None or code.letter is None:
        return "2.1" if code == _Code("V") else None
    has_moved = division is None or division >= _FIRST_MOVED_DIVISION
    return {section: "2", _shifted(section, 1): "2.1"}.get(code.letter) if has_moved else None


def _section(code: _Code, usual_length: int, revisions: set[str]) -> str | None:
    division = _division(code, usual_length)
    if division is not None:
        section = _SECTIONS.get(division)
        return section if code.letter in (None, section) or _revision(code, usual_length) else None
    if code.letter is None or code.letter <= "J":
        return code.letter
    revision = _revision(code, usual_length)
    possible = {revision} if revision else revisions
    if len(possible) > 1:
        return None
    return _shifted(code.letter, -1) if "2.1" in possible else code.letter


def _shifted(letter: str, places: int) -> str:
    return chr(ord(letter) + places)
