"""An incident on the plan in force, and the search for its options."""

import logging
import secrets
import threading
from collections.abc import Sequence
from typing import Literal

from circulation.disruption.orders.statement import incident_in_words
from circulation.errors import InputError
from circulation.model.incident import Incident
from circulation.model.plan import Plan
from orchestrator import planning
from orchestrator.options import Options
from orchestrator.rescheduling.hints import hints
from orchestrator.rescheduling.scenario import IncidentScenario
from orchestrator.search.hooks import Hooks
from railstitch.desk.errors import ConflictError
from railstitch.desk.trouble import in_brief

Until = Literal["first", "covered", "done"]
"""How long a caller waits: for the first option; until no answer can cover more trips, which
then ends the search; or until the search has ended by itself."""

_SECONDS_FOR_HINTS = 1.5


class Proposal:
    """Its options come in *editions*, so that what is accepted is what was seen."""

    def __init__(
        self, scenario: IncidentScenario, revision: int, reported: Incident | None
    ) -> None:
        self.id, self.revision = secrets.token_hex(6), revision
        self.reported = reported
        """The incident without the feed's events; none if the feed alone has raised it."""
        self.day, self.checker = scenario.day, scenario.checker
        self.incident = scenario.incidents[-1]
        by_hand = len(reported.events) if reported else 0
        self.feeds_news = in_brief(self.day, self.incident, self.incident.events[by_hand:])
        self.in_words = incident_in_words(self.day, reported) if reported else self.feeds_news
        self.editions: list[tuple[Plan, ...]] = []
        self.failure: str | None = None
        self.has_option, self.has_ended = threading.Event(), threading.Event()
        self.stop = threading.Event()

    def search(self, scenario: IncidentScenario, options: Options, in_a_hurry: bool) -> None:
        """Find options until the search ends or is stopped."""
        hooks = Hooks(
            on_plan=self._take_better,
            on_draft=None if in_a_hurry else self._take_draft,
            stop=self.stop,
            in_a_hurry=in_a_hurry,
            may_start_ray=False,
        )
        try:
            self._take_draft(plan := planning.run_reschedule(scenario, options, hooks).plan)
            if not (in_a_hurry or self.stop.is_set()):
                notes = (*plan.notes, *hints(scenario, plan, _SECONDS_FOR_HINTS))
                self._take_draft(plan.model_copy(update={"notes": notes}))
        except Exception as error:
            logging.getLogger(__name__).exception("A search failed. Its options so far stand.")
            self.failure = f"the search failed: {error}"

    def end(self) -> None:
        """Wake whoever waits for it."""
        self.has_ended.set()
        self.has_option.set()

    def _take_better(self, best: Plan) -> None:
        others = self.editions[-1][1:] if self.editions else ()
        self._publish([best, *(plan for plan in others if plan.workings != best.workings)])

    def _take_draft(self, plan: Plan) -> None:
        self._publish([plan.model_copy(update={"alternatives": ()}), *plan.alternatives])

    def _publish(self, options: Sequence[Plan]) -> None:
        def substance(plans: Sequence[Plan]) -> list[object]:
            return [(p.workings, p.status, p.uncovered_is_least, p.notes) for p in plans]

        if not self.editions or substance(options) != substance(self.editions[-1]):
            self.editions.append(tuple(options))
        self.has_option.set()

    def option(self, number: int, edition: int | None) -> Plan:
        """One of an edition's options, both from 1. The last edition needs no number."""
        if edition is None and not self.has_ended.is_set():
            raise ConflictError("the options are still changing; say which edition is meant")
        if not 1 <= (edition or len(self.editions)) <= len(self.editions):
            raise InputError(f"edition: there is no edition {edition or 1}")
        options = self.editions[edition - 1 if edition else -1]
        if not 1 <= number <= len(options):
            raise InputError(f"option: there is no option {number}; there are {len(options)}")
        return options[number - 1]
