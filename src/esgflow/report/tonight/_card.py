"""Each cause that needs action gets one card, however many funds it touches."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, get_args

from esgflow._wording import listing

Urgency = Literal["bad", "warn", "todo"]  # the most pressing first
MOST_LINES = 8


@dataclass(frozen=True)
class Card:
    """A card tells of something that the user must see to.

    Attributes:
        tone: How pressing it is.
        what: What has happened, in a few words.
        lines: The figures, a sentence or two each.
        step: What to do next.
        command: A line to type for that, if there is one.
        funds: The names of the funds that it touches. One about the whole night has none.
    """

    tone: Urgency
    what: str
    lines: tuple[str, ...]
    step: str
    command: str = ""
    funds: tuple[str, ...] = ()

    @property
    def title(self) -> str:
        """Return its heading, which starts with its funds."""
        return f"{listing(self.funds)}: {self.what}" if self.funds else self.what


def shortened(lines: Iterable[str]) -> tuple[str, ...]:
    """Return the first of some lines, and say how many more there are."""
    whole = tuple(lines)
    return whole if len(whole) <= MOST_LINES else (*whole[:MOST_LINES], f"And {len(whole) - MOST_LINES:,} more.")


def in_order(cards: Iterable[Card]) -> list[Card]:
    """Return the cards, the most pressing first. Those that say the same of several funds become one."""
    funds: dict[Card, list[str]] = {}
    for card in cards:
        funds.setdefault(replace(card, funds=()), []).extend(card.funds)
    merged = [replace(card, funds=tuple(names)) for card, names in funds.items()]
    return sorted(merged, key=lambda card: get_args(Urgency).index(card.tone))
