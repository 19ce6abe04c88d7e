"""Proposals for the plan in force, within the limits on how many there may be."""

import threading
from collections.abc import Iterable
from importlib import import_module

from circulation.dates import Moment
from circulation.io.realtime import Heard, Snapshot
from circulation.model.clock import Seconds
from circulation.model.incident import Incident, Policy
from circulation.model.instance import Instance
from circulation.model.record import FORMAT
from orchestrator.options import Options
from orchestrator.planning import incident_scenario
from orchestrator.rescheduling.scenario import IncidentScenario
from orchestrator.search.state import JOBS_IMPORT
from railstitch.desk.clock import Clock, Now
from railstitch.desk.decisions import Decisions, InForce
from railstitch.desk.errors import BusyError, ConflictError, DeskError, UnknownError
from railstitch.desk.journal import Decision
from railstitch.desk.proposal import Proposal, Until
from railstitch.web.memory import tidy_up

MOST_SEARCHES, MOST_PROPOSALS = 4, 20
_FIRST_POLICY = Policy(max_hold=5)
"""A short hold is what a dispatcher would try first, so it is allowed until one says otherwise."""
_FEED_AHEAD = 600
"""An incident that lies this many seconds before the feed's time is not told of its future."""


class Desk:
    """Any thread may call it."""

    def __init__(
        self, instance: Instance, decisions: Decisions, options: Options, clock: Clock
    ) -> None:
        self.instance, self.decisions = instance, decisions
        self._options, self._clock = options, clock
        self.proposals: dict[str, Proposal] = {}
        """The oldest first. It is replaced and never changed, so that readers need no lock."""
        self._lock, self._searches = threading.Lock(), threading.Semaphore(MOST_SEARCHES)
        self.snapshot: Snapshot | None = None
        """The live feed's latest message, while that can be relied on."""
        self.plan_changed = threading.Event()
        for module in (*JOBS_IMPORT, "networkx", "scipy.optimize"):
            import_module(module)

    @property
    def in_force(self) -> InForce:
        """The plan that holds."""
        return self.decisions.in_force

    def now(self) -> Now:
        """The desk's time."""
        snapshot = self.snapshot
        replayed = snapshot.moment if snapshot and snapshot.is_of_another_day() else None
        return self._clock.now(self.in_force.day, replayed)

    def nothing_new(self) -> Incident:
        """An incident of this moment that has no events."""
        day, now = Moment.at(self.now().seconds, self.instance.days)
        return Incident(format=FORMAT, day=day, now=Seconds(now), events=())

    def report(self, reported: Incident, until: Until, with_feed: bool = True) -> Proposal:
        """Look for options, with what the live feed knows added to an incident."""
        in_force, snapshot = self.in_force, self.snapshot
        heard, now = Heard(reported, 0, ()), Moment(reported.day, reported.now).seconds
        if with_feed and snapshot and snapshot.moment.seconds <= now + _FEED_AHEAD:
            heard = snapshot.added_to(reported, in_force.day, in_force.plan.workings)
        proposal = self.propose(in_force, heard, reported, in_a_hurry=until == "covered")
        (proposal.has_option if until == "first" else proposal.has_ended).wait()
        if not proposal.editions:
            self.discard(proposal.id)
            raise DeskError(proposal.failure)
        return proposal

    def propose(
        self, in_force: InForce, heard: Heard, reported: Incident | None, in_a_hurry: bool = False
    ) -> Proposal:
        """Begin a search. If a proposal has to make room, it is the oldest of least worth."""
        if not self._searches.acquire(blocking=False):
            raise BusyError(f"{MOST_SEARCHES} searches are running, which is the limit; try again")
        try:
            incident = _with_first_policy(heard.incident, in_force)
            scenario = incident_scenario(self.instance, in_force.plan, incident, in_force.day)
            scenario.notes += heard.notes
            proposal = Proposal(scenario, in_force.revision, reported)
            arguments = proposal, scenario, in_a_hurry
            threading.Thread(target=self._search, args=arguments, daemon=True).start()
        except BaseException:
            self._searches.release()
            raise
        with self._lock:
            kept = list(self.proposals.values())
            if len(kept) >= MOST_PROPOSALS:
                spare = min(kept, key=self._worth_keeping)
                spare.stop.set()
                kept.remove(spare)
            self.proposals = {other.id: other for other in (*kept, proposal)}
        return proposal

    def _worth_keeping(self, proposal: Proposal) -> tuple[bool, bool, bool]:
        is_open = proposal.revision == self.in_force.revision
        return is_open, proposal.reported is None, not proposal.has_ended.is_set()

    def _search(self, proposal: Proposal, scenario: IncidentScenario, in_a_hurry: bool) -> None:
        try:
            proposal.search(scenario, self._options, in_a_hurry)
        finally:
            self._searches.release()
            proposal.end()
        tidy_up()

    def proposal(self, incident_id: str) -> Proposal:
        """A proposal that the desk holds, though the plan may have changed under it."""
        if number := self.decisions.number_of(incident_id):
            raise ConflictError(
                f"the plan has changed: decision {number} has already accepted an option for "
                "this incident. Nothing was done."
            )
        if (proposal := self.proposals.get(incident_id)) is None:
            raise UnknownError(
                "the desk holds no such incident. It keeps the latest "
                f"{MOST_PROPOSALS} until it stops; report it again."
            )
        return proposal

    def discard(self, incident_id: str) -> None:
        """End a proposal's search, and forget it."""
        with self._lock:
            if proposal := self.proposals.get(incident_id):
                proposal.stop.set()
            self.proposals = {key: p for key, p in self.proposals.items() if key != incident_id}

    def accept(self, incident_id: str, option: int, edition: int | None, by: str) -> Decision:
        """Put an option in force. It is on disk when this returns."""
        proposal = self.proposal(incident_id)
        self.decisions.refuse_unless_at(proposal.revision)
        plan, day = proposal.option(option, edition), proposal.day
        decision = self.decisions.accept(proposal.revision, plan, day, incident_id, option, by)
        self.discard(incident_id)
        self._outdate_proposals()
        return decision

    def undo(self, revision: int, by: str) -> Decision:
        """Take back the latest decision that stands."""
        decision = self.decisions.undo(revision, by)
        self._outdate_proposals()
        return decision

    def _outdate_proposals(self) -> None:
        for proposal in self.proposals.values():
            if proposal.revision != self.in_force.revision:
                proposal.stop.set()
        self.plan_changed.set()

    def stop_searches(self) -> None:
        """Have every search end with what it has."""
        for proposal in self.proposals.values():
            proposal.stop.set()


def _speak_of_holds(incidents: Iterable[Incident]) -> bool:
    return any(i.policy and "max_hold" in i.policy.model_fields_set for i in incidents)


def _with_first_policy(incident: Incident, in_force: InForce) -> Incident:
    if _speak_of_holds((*in_force.plan.incidents, incident)):
        return incident
    return incident.model_copy(update={"policy": _FIRST_POLICY.updated(incident.policy)})


def policy_of(in_force: InForce) -> Policy:
    """What holds for the next incident, unless that says otherwise."""
    policy = in_force.day.log.policy
    return policy if _speak_of_holds(in_force.plan.incidents) else policy.updated(_FIRST_POLICY)
