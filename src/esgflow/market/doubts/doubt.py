"""A doubt says which number is not believed, why, and for how long."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from esgflow._wording import figure
from esgflow.config import DoubtKind
from esgflow.reference.undated import FOREVER

NEVER = FOREVER
ALL_EVIC = "evic"  # the subject of a doubt about the unit of every EVIC or cap
Ending = Literal["open", "returned", "lasted", "confirmed"]


@dataclass(frozen=True)
class Doubt:
    """A doubt is about one subject's numbers, from one day until they are believed again.

    Attributes:
        kind: What sort of number it is about.
        subject: A ticker, or a currency for an exchange rate.
        since: The date of the first doubted number. That is the date to confirm.
        reason: What its witness says against it.
        value: That number, if it is known.
        last_good: What stands in for it.
        source: The source that gave it.
        raised: The first day on which it counts, if that is later than ``since``.
        until: The first day on which it no longer counts.
        ending: How it ended.
        change: The simple return by which the number jumped, or NaN if it did not.
        can_be_confirmed: Whether the user can end it by confirming the number.
    """

    kind: DoubtKind
    subject: str
    since: pd.Timestamp
    reason: str
    value: float = np.nan
    last_good: float = np.nan
    source: str | None = None
    raised: pd.Timestamp | None = None
    until: pd.Timestamp = NEVER
    ending: Ending = "open"
    change: float = np.nan
    can_be_confirmed: bool = True

    @property
    def key(self) -> tuple[str, str, pd.Timestamp]:
        """Return what tells it from other doubts."""
        return self.kind, self.subject, self.since

    @property
    def first_day(self) -> pd.Timestamp:
        """Return the first day on which it counts."""
        return self.raised or self.since

    @property
    def account(self) -> str:
        """Return the reason, with both values and their source as far as they are known."""
        values = both_values(self.kind, self.value, self.last_good, self.source)
        return f"{self.reason}: {values}" if values else self.reason

    @property
    def confirmation(self) -> str:
        """Return the line under [checks] that would confirm the number."""
        date = f"date = {self.since:%Y-%m-%d}"
        if self.kind == "price":
            return f'confirmed_prices = [{{ ticker = "{self.subject}", {date} }}]'
        return f'confirmed = [{{ kind = "{self.kind}", subject = "{self.subject}", {date} }}]'


def both_values(kind: str, value: float, last_good: float, source: str | None) -> str:
    """Return words for a doubted number and for what stands in, or nothing. A split's reason has both already."""
    if kind == "split" or any(map(pd.isna, (value, last_good, source))) or value == last_good:
        return ""
    return f"{source} has {figure(value)}, and {figure(last_good)} is used"


def how_to_confirm(doubts: Iterable[Doubt]) -> str:
    """Return a further sentence with the setting for the first doubt that can be confirmed, or nothing."""
    example = next((doubt for doubt in doubts if doubt.can_be_confirmed), None)
    return "" if example is None else f". If it is right, set {example.confirmation} under [checks]"


def known_on(doubts: Iterable[Doubt], day: pd.Timestamp) -> list[Doubt]:
    """Return the doubts that were raised by ``day``. Those that end later are still open."""
    return [
        doubt if doubt.until <= day else replace(doubt, until=NEVER, ending="open")
        for doubt in doubts
        if doubt.first_day <= day
    ]


def as_rows(doubts: Iterable[Doubt]) -> pd.DataFrame:
    """Return the kind, subject, since, value, last_good, reason, source, until and ending of each doubt."""
    columns = ["kind", "subject", "since", "value", "last_good", "reason", "source", "until", "ending"]
    rows = pd.DataFrame([[getattr(doubt, column) for column in columns] for doubt in doubts], columns=columns)
    rows["until"] = rows["until"].where(rows["until"] != NEVER)
    return rows.drop_duplicates(["kind", "subject", "since"])
