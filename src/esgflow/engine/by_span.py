"""This module walks a span stage through many days at a time, and resumes each mandate from its last checkpoint."""

import datetime as dt
from collections import defaultdict
from collections.abc import Collection, Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from esgflow.config import Config, only_settings
from esgflow.engine.fingerprint import fingerprint
from esgflow.engine.result import Context, Result
from esgflow.engine.sequence import Chains, Sequence
from esgflow.engine.stage import SpanStage
from esgflow.engine.stored_days import SHARED, Part, Reader, StoredDays
from esgflow.engine.workers import Workers
from esgflow.market.facts import Hashes, daily_digests, facts_of, market_of, own_digests, scrambled
from esgflow.market.market import Market
from esgflow.market.periods import last_of_each
from esgflow.market.schedule import why_too_early
from esgflow.market.spans import Span, cut_into_spans, decision_days, first_days
from esgflow.progress import track
from esgflow.warehouse.contracts import contracts

# Each mandate's state, by name. One whose record has not begun has none.
States = dict[str, Any]


class BySpan(Sequence[SpanStage]):
    """This sequence has workers prepare spans of days, and steps through the spans in order.

    Each mandate with a record is a part with fingerprints of its own, so a change to one leaves the others alone.
    """

    takes_months = True

    @cached_property
    def _starts(self) -> dict[Part, pd.Timestamp]:
        starts: dict[Part, pd.Timestamp] = dict(first_days(self._inputs).items())
        return {SHARED: min(starts.values())} | starts if starts else {}

    def _require_begun(self, context: Context) -> None:
        """Let holdings of an earlier date begin the stage too. One day's alone make no record."""
        if not any(held.dates.min() < context.snapshot.as_of for held in self._inputs.held.values()):
            super()._require_begun(context)

    @cached_property
    def _stored(self) -> StoredDays:
        return StoredDays(*map(self._journal.read, (self._stage.days_table, self._stage.mandates_table)))

    def _chains(self, day: pd.Timestamp) -> Chains:
        return {part: chain[:day] for part, chain in self._whole_chains.items()}

    @cached_property
    def _whole_chains(self) -> Chains:
        days = self._inputs.run_dates
        if not self._starts or days.empty:
            return {part: pd.Series(index=days, dtype="str") for part in self._starts}
        facts = daily_digests(self._inputs)
        chains = {}
        for part, start in self._starts.items():
            digits = scrambled(facts ^ self._own_digests(part)).astype(">u8").tobytes().hex()
            chains[part] = pd.Series(np.frombuffer(digits.encode(), "S16").astype(str), days, dtype="str")[start:]
        return chains

    def _own_digests(self, part: Part) -> Hashes:
        """Hash what a part alone rests on up to each day: its settings, decisions, instructions and holdings."""
        market, days = self._inputs, self._inputs.run_dates
        mandate = None if part is None else self._config.mandates[part]
        keeps_record = part is not None and mandate is not None and mandate.start is not None
        too_early = why_too_early(market, str(part)) if keeps_record else None  # it names a later date
        digests = np.zeros(len(days), np.uint64)
        for first in [dt.date.min] if mandate is None else mandate.versions:
            own = [self._stage.revision, self._walker.settings_of([part] if part else [], first), too_early]
            digests[days.to_numpy("M8[D]") >= np.datetime64(first)] = int(fingerprint(own)[:16], 16)
        if keeps_record:
            is_due = days.isin(decision_days(market, str(part), days[-1]))
            digests += np.cumsum(scrambled(days.to_numpy("M8[D]").view(np.uint64) * is_due))
        return digests if part is None else digests + own_digests(market, part)

    def _walk(self, lacking: Chains, today: Context) -> Result[Any]:
        result: Result[Any] = Result()
        day = today.snapshot.as_of
        for first, parts in self._walked_together(lacking).items():
            names = [part for part in parts if part is not None]
            run_dates = self._inputs.run_dates
            earlier = run_dates[run_dates < first]
            states = self._states_of(names, earlier[-1]) if len(earlier) else {}
            days = run_dates[(run_dates >= first) & (run_dates <= day)]
            walked = self._walker.walk(names, states, days)
            self._latest |= {name: (day, walked.value.get(name)) for name in names}
            for table, frames in walked.tables.items():
                if SHARED in parts or "mandate" in contracts()[table].names:
                    result.tables[table] += frames
            for part in parts:
                self._list_days(result, part, lacking[part])
        return result

    def _walked_together(self, lacking: Chains) -> dict[pd.Timestamp, list[Part]]:
        """Group the parts by the day from which they are walked. Those that start anew share one walk's models."""
        anew = [part for part, chain in lacking.items() if chain.index[0] == self._whole_chains[part].index[0]]
        groups = defaultdict(list)
        for part, chain in lacking.items():
            groups[min(lacking[one].index[0] for one in anew) if part in anew else chain.index[0]].append(part)
        return groups

    def _list_days(self, result: Result[Any], part: Part, chain: pd.Series) -> None:
        days = chain.index
        rows = pd.DataFrame({"date": days, "fingerprint": chain.array, "is_checkpoint": days.isin(_checkpoints(days))})
        if part is None:
            result.add(self._stage.days_table, rows)
        else:
            result.add(self._stage.mandates_table, rows, mandate=part)

    def _state_after(self, day: pd.Timestamp) -> States:
        return self._states_of(self._config.mandates_with_records, day)

    def _states_of(self, names: Collection[str], day: pd.Timestamp) -> States:
        begun = [name for name in names if self._starts[name] <= day]
        at_hand = {name: state for name, (when, state) in self._latest.items() if name in begun and when == day}
        restored = self._walker.stored_states([name for name in begun if name not in at_hand], self._journal.read, day)
        return restored | {name: state for name, state in at_hand.items() if name and state is not None}

    @cached_property
    def _walker(self) -> "SpanWalker":
        return SpanWalker(self._stage, self._inputs, self._workers)


def _checkpoints(days: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Return the days of a walk after which the states are stored: each month's last, and so the walk's own."""
    return last_of_each("M", days)


class SpanWalker:
    """A walker takes some of the mandates through days, on a market that has only what their fingerprints cover.

    Args:
        stage: The stage.
        inputs: The whole market.
        workers: The processes that prepare the spans.
    """

    def __init__(self, stage: SpanStage, inputs: Market, workers: Workers) -> None:
        self._stage, self._inputs, self._workers = stage, inputs, workers

    def settings_of(self, names: Collection[str], day: dt.date | None = None) -> Config:
        """Return the settings that decide these mandates' records, or their records up to ``day``."""
        config = self._inputs.config.for_records(names)
        return only_settings(config if day is None else config.on(day), self._stage.rules)

    def walk(self, names: Collection[str], states: Mapping[str, Any], days: pd.DatetimeIndex) -> Result[States]:
        """Return the rows of consecutive trading days, with the last states as value.

        Args:
            names: The mandates.
            states: Their states before the first of ``days``.
            days: The days.
        """
        stage = self._stage
        config = self.settings_of(names)
        market, checkpoints = market_of(facts_of(self._inputs), config), _checkpoints(days)
        parts = cut_into_spans(market, days, self._workers.available())
        works = (partial(stage.prepare, stage.send(Span(market, part)), config) for part in parts)
        prepared = self._workers.map(works, len(parts), depth=1)
        if len(parts) > 1:
            prepared = track(prepared, stage.name, len(parts))
        result = Result(value=dict(states))
        for part, ready in zip(parts, prepared, strict=True):
            stepped = stage.step(result.value, Span(market, part, checkpoints), ready)
            result.include(stepped)
            result.value = stepped.value
        return result

    def stored_states(self, names: Collection[str], read: Reader, day: pd.Timestamp) -> States:
        """Return the mandates' states after a stored day, by walking on from the last checkpoint of each.

        Args:
            names: The mandates.
            read: Gives a table's stored rows, or those of one date.
            day: The stored day.
        """
        if not names:
            return {}
        listed = read(self._stage.mandates_table, None)
        last = listed[listed["is_checkpoint"] & (listed["date"] <= day)].groupby("mandate")["date"].max()
        groups = defaultdict(list)
        for name in names:
            groups[last.get(name)].append(name)
        states: States = {}
        for checkpoint, group in groups.items():
            days = self._inputs.run_dates[self._inputs.run_dates <= day]
            if checkpoint is None:
                own = {}
                days = days[days >= min(first_days(self._inputs)[name] for name in group)]
            else:
                restored = self._stage.restore({table: read(table, checkpoint) for table in self._stage.restores})
                own = {name: restored[name] for name in group if name in restored}
                days = days[days > checkpoint]
            states |= self.walk(group, own, days).value if len(days) else own
        return states
