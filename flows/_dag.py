"""Each stage as a Prefect task that takes its upstream tasks as inputs."""

from collections.abc import Callable, Collection, Mapping
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any

from prefect import State, allow_failure, get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed

from esgflow.engine.graph import Graph
from esgflow.engine.outcome import Outcome
from esgflow.engine.workers import Workers
from esgflow.errors import RunFailed


class StageWork:
    """One stage's work and how it ended. Prefect would search the data in a dataclass, but leaves this alone."""

    def __init__(self, work: Callable[[], Outcome]) -> None:
        self.work = work
        self.outcome: Outcome | None = None


@task(cache_policy=NO_CACHE, persist_result=False)
def run_stage(stage: StageWork, upstream: dict[str, object]) -> State[str]:
    """``upstream`` has the summaries of the stages before. Their large values go by the engine's job."""
    outcome = stage.outcome = stage.work()
    told = f"{outcome.status}: {outcome.summary or outcome.reason}"
    get_run_logger().info("%s %s", outcome.stage, "\n".join([told, *outcome.notes]))
    if outcome.status == "failed":
        raise RunFailed(outcome.traceback or outcome.reason)
    name = "Completed" if outcome.status == "ok" else outcome.status.capitalize()
    return Completed(name=name, message=told, data=told)


class Dag:
    """A failed stage fails its task. The flow goes on, and fails once the other stages are published."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._ended: dict[str, State[Any]] = {}

    def run(self, name: str, work: Callable[[], Outcome], after: dict[str, State[Any]] | None = None) -> Outcome:
        """In this thread. ``after`` are further tasks that it takes, which are no stages."""
        stage = StageWork(work)
        state = run_stage.with_options(name=name)(stage, self._inputs(name, after or {}), return_state=True)
        return self._end(name, stage, state)

    def run_side_by_side(
        self, works: Mapping[str, Callable[[], Outcome]], workers: Workers, one_at_a_time: Collection[str]
    ) -> None:
        """Start each stage, in a thread, once its upstream has ended and a worker is free."""
        waiting = list(works)
        running: dict[Any, tuple[str, StageWork]] = {}
        try:
            while waiting or running:
                busy = [name for name, _ in running.values()]
                ready = [name for name in waiting if self._can_start(name, waiting, busy, one_at_a_time)]
                if ready and len(running) < workers.count:
                    name = max(ready, key=self._freshness)
                    stage = StageWork(works[name])
                    waiting.remove(name)
                    future: Any = run_stage.with_options(name=name).submit(stage, self._inputs(name, {}))
                    running[future.wrapped_future] = name, stage
                    continue
                for ended in wait(running, return_when=FIRST_COMPLETED).done:
                    self._end(*running.pop(ended), ended.result())
        except BaseException:
            # As on Ctrl-C. No thread may outlive the writer that it uses.
            workers.stop()
            wait(running)
            raise

    def _can_start(self, name: str, waiting: list[str], busy: list[str], one_at_a_time: Collection[str]) -> bool:
        if name in one_at_a_time and any(other in one_at_a_time for other in busy):
            return False
        return not any(other in waiting or other in busy for other in self._graph.upstream(name))

    def _freshness(self, name: str) -> int:
        """A branch is followed to its end first. Left for later, a long one would finish on one worker alone."""
        return max(map(list(self._ended).index, self._graph.upstream(name)), default=0)

    def _inputs(self, name: str, others: dict[str, State[Any]]) -> dict[str, object]:
        """The engine decides what a failure upstream means, so Prefect must not hold the task back."""
        states = {other: self._ended[other] for other in self._graph.upstream(name)} | others
        return {other: allow_failure(state) for other, state in states.items()}

    def _end(self, name: str, stage: StageWork, state: State[Any]) -> Outcome:
        self._ended[name] = state
        if stage.outcome is None:
            state.result()  # raises what the work raised
            raise RunFailed(f"The task of {name} ended as {state.name}.")
        return stage.outcome
