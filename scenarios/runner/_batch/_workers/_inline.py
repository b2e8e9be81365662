"""Cells in the caller's own process, where nothing has to be started or sent."""

from collections.abc import Generator, Sequence
from typing import TYPE_CHECKING

from tailbound.data_adapters.base._compiler import always_compile
from tailbound.scenarios.runner._batch._workers._cell import (
    Markets,
    cause_of,
    outcome_of,
)
from tailbound.scenarios.runner._batch._workers._messages import CellRequest, Outcome
from tailbound.scenarios.runner._batch._workers._sharing import Tapes
from tailbound.scenarios.runner._scenario import Scenario

if TYPE_CHECKING:
    from tailbound.scenarios.runner._batch._plan import Job, Plan


class InlineWorker:
    """It cannot stop a cell, so it is not for a batch with a time-out.

    With `reloads`, the user's modules are loaded afresh for each cell, as on any other worker. Only
    a command may do that, since a program holds objects of them.
    """

    def __init__(self, *, reloads: bool = False) -> None:
        always_compile()
        self._reloads = reloads
        self._tapes, self._markets = Tapes(), Markets()

    def close(self) -> None:
        self._tapes = Tapes()
        self._markets.clear()

    def outcomes(
        self, plan: "Plan", groups: Sequence[Sequence["Job"]], timeout: float | None
    ) -> Generator[tuple["Job", Outcome], None, None]:
        try:
            for job in (job for group in groups for job in group):
                yield job, self._outcome(plan, job)
        finally:
            if self._reloads:
                plan.sources.uninstall()

    def _outcome(self, plan: "Plan", job: "Job") -> Outcome:
        def fresh() -> tuple[Scenario, CellRequest]:
            if self._reloads:
                plan.sources.install()
            return plan.base, job.order

        try:
            return outcome_of(fresh, plan.files, plan.quotes(job), self._tapes, self._markets)
        except (Exception, SystemExit) as error:
            return Outcome(error=cause_of(error))
