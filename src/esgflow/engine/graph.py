"""The graph holds the stages of a run, and knows which of them takes what from which."""

import datetime as dt
from collections import Counter
from collections.abc import Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import TypeVar

import pandas as pd

from esgflow._wording import suggestion
from esgflow.config import Config, only_settings
from esgflow.engine.stage import Declaration, InputStage, ModelStage, Names, OrderedStage, OutputStage, SequentialStage
from esgflow.errors import EsgflowError, InputError
from esgflow.market.snapshot import Snapshot
from esgflow.warehouse.contracts import contracts

Kind = TypeVar("Kind", bound=Declaration)


class DeclarationError(EsgflowError):
    """A stage is declared in a way that the engine cannot run. Its arguments are the stage's name and its fault."""

    def __str__(self) -> str:
        stage, fault = self.args
        return f"The stage '{stage}' {fault}"


@dataclass(frozen=True)
class Links:
    """Links are a stage's ``needs``, ``wants`` and ``follows`` under one configuration."""

    needs: tuple[str, ...]
    wants: tuple[str, ...]
    follows: tuple[str, ...]

    @property
    def brought(self) -> tuple[str, ...]:
        """Return the stages that run whenever this one does."""
        return self.needs + self.wants

    @property
    def taken(self) -> tuple[str, ...]:
        """Return the stages whose values this one may receive."""
        return self.needs + self.wants + self.follows


class Graph:
    """A graph checks the stages' declarations, and puts the stages in order.

    Args:
        stages: Every stage there is. ``select`` gives a part of them.
        config: The configuration, on which a stage's links may depend.

    Attributes:
        stages: The stages by name, each after all that it takes, and otherwise in the order given.
        links: What each stage takes, by its name.

    Raises:
        DeclarationError: A name is repeated, the links are unsound, or a stage names an input, a setting or a table
            that does not exist.
    """

    def __init__(self, stages: Sequence[Declaration], config: Config) -> None:
        for name, count in Counter(stage.name for stage in stages).items():
            if count > 1:
                raise DeclarationError(name, "is declared more than once.")
        self.config = config
        self.links = {stage.name: _links(stage, config) for stage in stages}
        self.stages = {stage.name: stage for stage in stages}
        for stage in stages:
            self._check_links(stage)
            _check_names(stage, config)
        self.stages = _in_order(self.stages, self.links)
        self._check_sequences()

    def select(self, asked: Iterable[str] | str | None) -> "Graph":
        """Return the graph of the stages asked for, with all that they bring and the input stages.

        Args:
            asked: Names, which may be joined by commas. None means those of the configuration, or else all.

        Raises:
            InputError: A name, here or in the configuration, is no stage's.
        """
        configured = self._parse(self.config.stages, "`stages` in the configuration: ")
        wanted = configured if asked is None else self._parse(asked)
        chosen = self.with_brought(wanted) | set(self.of_kind(InputStage))
        part = copy(self)  # and no new graph, whose checks would miss the stages that are only followed
        part.stages = {name: stage for name, stage in self.stages.items() if name in chosen}
        part.links = {name: self.links[name] for name in part.stages}
        return part

    def of_kind(self, kind: type[Kind]) -> dict[str, Kind]:
        """Return the stages of one class, by name and in order."""
        return {name: stage for name, stage in self.stages.items() if isinstance(stage, kind)}

    def with_brought(self, names: Iterable[str]) -> set[str]:
        """Return ``names`` with all that those stages need or want, directly or through others."""
        chosen = set(names)
        for name in reversed(self.stages):
            if name in chosen:
                chosen.update(self.links[name].brought)
        return chosen

    def in_sequence(self) -> set[str]:
        """Return the stages whose dates must come in order: sequential ones, and all that take from them."""
        ordered: set[str] = set()
        for name, stage in self.of_kind(ModelStage).items():
            if stage.cadence == "sequential" or ordered.intersection(self.links[name].taken):
                ordered.add(name)
        return ordered

    def upstream(self, name: str) -> list[str]:
        """Return the stages with an edge to this one. A branch starts at the inputs, and leads to the outputs."""
        stage = self.stages[name]
        if isinstance(stage, InputStage):
            return []
        if isinstance(stage, OutputStage):
            models = self.of_kind(ModelStage)
            taken = {other for model in models for other in self.links[model].taken}
            before = [model for model in models if model not in taken]
        else:
            before = [other for other in self.links[name].taken if other in self.stages]
        return before or list(self.of_kind(InputStage))

    def has_branches(self) -> bool:
        """Tell whether some model stages that are not quick could run side by side."""
        models = [name for name, stage in self.of_kind(ModelStage).items() if not stage.is_quick(self.config)]
        return any(earlier not in self.links[later].taken for earlier, later in pairwise(models))

    def dates(self, day: pd.Timestamp) -> dict[str, dt.date]:
        """Return the as_of of each model stage in a run for ``day``."""
        return {name: stage.as_of(day).date() for name, stage in self.of_kind(ModelStage).items()}

    def diagram(self) -> str:
        """Draw the graph in Mermaid. An edge is dotted where the later stage can do without the earlier."""
        lines = ["flowchart LR"]
        for name, stage in self.stages.items():
            lines.append(f'    {name}["{name}<br>{stage.cadence}"]')
        for name, stage in self.stages.items():
            links = self.links[name]
            for other in self.upstream(name):
                is_optional = other in links.wants + links.follows or isinstance(stage, OutputStage)
                lines.append(f"    {other} {'-.->' if is_optional else '-->'} {name}")
        return "\n".join(lines) + "\n"

    def _parse(self, asked: Iterable[str] | str | None, place: str = "") -> set[str]:
        if asked is None:
            return set(self.stages)
        items = [asked] if isinstance(asked, str) else asked
        names = {name.strip() for item in items for name in item.split(",") if name.strip()}
        choices = f" The stages are {', '.join(self.stages)}."
        if not names:
            raise InputError(f"{place}No stage was named.{choices}")
        if unknown := names - set(self.stages):
            hint = suggestion(min(unknown), self.stages) or choices
            raise InputError(f"{place}There is no stage '{min(unknown)}'.{hint}")
        return names

    def _check_links(self, stage: Declaration) -> None:
        for name in self.links[stage.name].taken:
            if name not in self.stages:
                raise DeclarationError(stage.name, f"takes '{name}', which is no stage.{suggestion(name, self.stages)}")
            other = self.stages[name]
            if not isinstance(other, ModelStage):
                raise DeclarationError(stage.name, f"takes '{name}', but only a model stage hands on a value.")
            if stage.cadence == "monthly" and other.cadence != "monthly":
                fault = f"is monthly and takes '{name}', which is {other.cadence}, so it would see past its month."
                raise DeclarationError(stage.name, fault)

    def _check_sequences(self) -> None:
        """Refuse a sequence that brings another, since any worker must be able to prepare any of its days."""
        in_sequence = self.in_sequence()
        for name in self.of_kind(SequentialStage):
            if others := in_sequence.intersection(self.links[name].brought):
                fault = f"is sequential, so it cannot need or want '{min(others)}', whose dates must come in order too."
                raise DeclarationError(name, fault)


def _check_names(stage: Declaration, config: Config) -> None:
    """Refuse a stage that names a view, an input or a setting that does not exist."""
    for view in stage.shows:
        if view not in contracts():
            raise DeclarationError(stage.name, f"shows '{view}', which is not in sql/contracts.")
    if not isinstance(stage, ModelStage):
        return
    if isinstance(stage, OrderedStage) and stage.days_table not in contracts():
        raise DeclarationError(stage.name, f"is sequential, but '{stage.days_table}' is not in sql/contracts.")
    for read in stage.all_reads:
        if not hasattr(Snapshot, read):
            hint = suggestion(read, dir(Snapshot))
            raise DeclarationError(stage.name, f"reads '{read}', which a snapshot does not have.{hint}")
    for setting in stage.all_settings:
        try:
            only_settings(config, [setting])
        except AttributeError as error:
            fault = f"has the setting '{setting}', which the configuration does not have."
            raise DeclarationError(stage.name, fault) from error


def _links(stage: Declaration, config: Config) -> Links:
    def settled(names: Names) -> tuple[str, ...]:
        return names(config) if callable(names) else names

    return Links(settled(stage.needs), settled(stage.wants), settled(stage.follows))


def _in_order(stages: dict[str, Declaration], links: dict[str, Links]) -> dict[str, Declaration]:
    sorter = TopologicalSorter({name: links[name].taken for name in stages})
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = error.args[1]
        raise DeclarationError(cycle[0], f"is in a cycle: {' -> '.join(cycle)}.") from None
    listed = list(stages)
    ready: list[str] = []
    ordered = {}
    while sorter.is_active():
        ready = sorted([*ready, *sorter.get_ready()], key=listed.index)
        name = ready.pop(0)
        ordered[name] = stages[name]
        sorter.done(name)
    return ordered
