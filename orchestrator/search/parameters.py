"""The sizes, times and weights by which the search is tuned, each with its reason.

Times are in seconds. A problem's *size* is its number of choices: see `size_of`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf

from circulation.model.clock import DAYS_A_WEEK
from circulation.problem import Problem
from solvers.formulations.counted_legs import is_counted


def size_of(problem: Problem) -> int:
    """Each leg's compositions; or its types, where only the number of each matters."""
    return sum(
        len(set().union(*leg.costs) if is_counted(problem, index) else leg.costs)
        for index, leg in enumerate(problem.legs)
    )


def is_only_a_flow(problem: Problem) -> bool:
    """Whether no trip has a choice of compositions."""
    return all(len(leg.costs) <= 1 or leg.is_visit for leg in problem.legs)


@dataclass(frozen=True)
class SizeParams:
    """The sizes of problem at which the search changes its ways."""

    small: int = 150
    """SCIP settles a problem of this size at once, so nothing else is tried first."""
    modest: int = 2000
    """Up to this size, about 200 trips with 11 types, an exact LP and a proof take seconds."""
    large: int = 8000
    """Beyond this size, a restart takes longer than neighbourhoods need to gain as much."""
    by_unit: int = 1000
    """Up to this size with each unit as a type of its own, SCIP follows each unit's counters."""
    groups_per_day: float = 0.6
    """With more groups of regular days, a day of each takes as long to plan as the whole period."""

    def is_small(self, problem: Problem) -> bool:
        """Whether a problem is no larger than `small`."""
        return size_of(problem) <= self.small

    def is_modest(self, problem: Problem) -> bool:
        """Whether it is no larger than `modest`."""
        return size_of(problem) <= self.modest

    def is_planned_by_typical_days(self, problem: Problem) -> bool:
        """Whether a few days stand for all, and it pays to begin from those.

        Over several weeks a rough LP is too rough: a choice takes too long to be felt.
        """
        regularity = problem.regularity
        are_few = (
            bool(regularity.alike) and len(regularity.groups) <= self.groups_per_day * problem.days
        )
        is_long = problem.days > DAYS_A_WEEK
        return are_few and (regularity.is_priced or is_long or not self.is_modest(problem))

    def is_large_week(self, problem: Problem) -> bool:
        """Whether it has several days, and too much on them for branch and bound even to begin."""
        return problem.days > 1 and size_of(problem) > self.large


@dataclass(frozen=True)
class SchedulerParams:
    """How the kinds of job share the cores."""

    memory: float = 10.0
    """The seconds of work over which a gain is forgotten."""
    short_job: float = 0.5
    least_share_in_queue: float = 0.1
    """With less, a kind would wait minutes for its first job, and never show what it can gain."""
    master_weight: float = 3.0
    """Of each kind of job on the whole problem, beside 1 for all neighbourhoods together."""
    master_weight_with_nights: float = 0.3
    """Of a restart or a new flow after the first, where nights make those seldom pay."""
    patience_share: float = 0.25
    """No job keeps all others waiting for more than this share of the time that is left."""
    patience_with_a_proof: float = 3.0
    """Nor does branch and bound for longer than this, since it may never end."""
    overrun: float = 4.0
    """A job counts as hung so long after its own deadline."""
    most_failures: int = 5
    """A solver that fails so many times in a row is given up."""


@dataclass(frozen=True)
class RayParams:
    """When Ray is started."""

    after: float = 5.0
    """Starting it takes a core for about this long, which a run that is soon over cannot repay."""
    after_on_two_cores: float = 15.0
    """Threads keep two cores nearly busy, so there it takes longer to repay its start."""
    worth_waiting_for: float = 15.0
    """With a shorter time limit, a named solver's subproblems run in threads until it is up."""


@dataclass(frozen=True)
class FirstPlanParams:
    """Rounding a rough LP."""

    steering: float = 4.0
    """See `Scenario.steering`. With less, the LP spreads each leg over all types."""
    dives: int = 3
    """Each begins from a more exact LP than the last."""
    redrafts: int = 2
    """Of a typical day, with its most plentiful type. A third gains next to nothing."""
    flows_if_small: int = 20
    flows: int = 8
    """How many flows are tried, if maintenance cannot repair them."""
    retry: float = 4.0
    """What branch and bound gets for each of those, on a modest problem."""


@dataclass(frozen=True)
class BoundParams:
    """Solving the LP on, for its bound."""

    steering: float = 0.1
    """Just enough to break the ties, so that reduced costs still lead to the fewest units."""
    exact_rounds: int = 2
    """A modest problem's rounds are exact. A third adds next to nothing, and delays the proof."""
    most_rounds: int = 8
    share_of_cost: float = 2e-5
    share_of_gap: float = 0.01
    """Rounds end once one moves the LP, and leaves its bound short, by less than either share."""
    share_of_a_weeks_gap: float = 0.05
    """Several large days are never proven, and neighbourhoods make better use of the core."""
    weight_day_by_day: float = 0.35
    weight_of_a_whole_week: float = 0.2
    """Of the bound on a large regular week, beside 1 for all neighbourhoods together."""
    seconds_at_a_time: float = 3.0
    seconds_per_weekly_choice: float = 0.008
    """The whole week's LP is begun only with this much time left. With less, it proves no more than
    the days' LPs do."""
    seconds_per_choice: float = 0.0005
    """About what it takes with the interpreter to itself."""


@dataclass(frozen=True)
class FixingParams:
    """Reduced-cost fixing."""

    first_room: float = 2e-5
    """How far above the bound the first job reaches, as a share of it: the LP's own precision."""
    room_growth: float = 3.0
    seconds_if_tight: float = 60.0
    seconds_otherwise: float = 15.0
    """A job that runs out of time has achieved nothing, and the next one gets twice as long."""
    unpromising_weight: float = 0.1
    """If the LP is not tight, or once a job has run out of time."""


@dataclass(frozen=True)
class RestartParams:
    """Fresh starts under a coupling pattern, and solving the flow again."""

    thresholds: tuple[float, ...] = (1.0, 1.5, 0.7)
    """The most reduced cost that each restart allows, in turn."""
    most_nodes: int = 10
    most_seconds: float = 15.0
    """HiGHS's heuristics at the root are what pays, and little follows them."""
    most_fruitless: int = 6
    gain_before_new_flow: float = 0.003
    """The share of its cost that the incumbent must lose before the flow is solved again."""


@dataclass(frozen=True)
class RegularityParams:
    """Making regular days alike."""

    most_pairs: int = 60_000
    """With more pairs of choices on one day, SCIP is not asked to choose the usual workings too."""
    share_of_time: float = 0.05
    most_seconds_kept: float = 3.0
    """Kept back from the search, to make its plan regular wherever that is free."""
    last_seconds: float = 8.0
    """The most that this then takes, if the search has left more."""


@dataclass(frozen=True)
class Opening:
    """How neighbourhoods begin. Their sizes are in legs."""

    pace: float
    """The seconds that a subproblem should take while gains come easily."""
    scip_size: int
    qubo_size: int
    thresholds: tuple[float, ...] = (inf,)
    """SCIP has an operator for each of these limits on reduced costs."""
    slowest_pace: float = 10.0
    """What the pace may grow to while the search stalls."""
    only_through_ray: bool = False
    first_alone: bool = False
    """Whether the first subproblem runs by itself, so that it answers as soon as can be."""
    regular_first: int = 0
    """A change to one day leaves fewer diagrams that can change on all days. So it waits until this
    many changes to all days have failed in a row."""
    scip_first: int = 0
    """How many subproblems answer before a sampler gets one."""


@dataclass(frozen=True)
class NeighbourhoodParams:
    """The operators of the large neighbourhood search."""

    one_day: Opening = Opening(0.6, scip_size=180, qubo_size=300, thresholds=(0.4, 1.2, 3.0))
    with_nights: Opening = Opening(1.2, scip_size=110, qubo_size=200, thresholds=(0.3, 1.5))
    """Empty runs and nights give each leg several times as many columns."""
    large_week: Opening = Opening(
        0.5, 110, 160, thresholds=(0.3, 1.5), slowest_pace=1.0, regular_first=8
    )
    """There is more to gain from many small subproblems than there is time for."""
    regular_weight: float = 4.0
    """Of an operator that changes all regular days at once, beside 1 for any other."""
    sampler_weight: float = 0.2
    """Of a sampler's operator under `auto`, beside 1 for one of SCIP's."""
    least_size: int = 4
    arcs_size: int = 14
    size_worth_rounding: int = 150
    largest_qubo_size: int = 700
    carving_tries: int = 6
    stall_before_perturbing: int = 3
    """So many subproblems in a row have changed nothing."""
    noise: Mapping[str, float] = field(
        default_factory=lambda: {"moves": 0.25, "compact": 0.02, "arcs": 0.0}
    )
    """By encoding, the most that a perturbation shakes costs, as a share of the mean cost of a leg.
    An LP makes far more of a little noise than moves do."""
    furthest_uphill: float = 2.0
    """How far above the incumbent a perturbed solution may stall, in mean costs of a leg."""


@dataclass(frozen=True)
class MaintenanceParams:
    """The local search that routes units through workshops."""

    rounds_per_job: int = 100
    pace: float = 3.0
    legs_per_patience: int = 400
    """A solution with more legs has more exchanges to try, before a dearer kind is called for."""
    hurry: tuple[float, float] = (0.35, 0.6)
    """With no plan after the first share of its time it loses patience; by the second, all."""
    most_tries: int = 4
    legs_per_try: int = 20
    """Searches from one flow. Each is twice as patient as the last."""
    most_flows_waiting: int = 3
    reserves_followed: int = 2
    """Unit by unit, the reserves of each type that have counters, beside the units in use."""
    weight_while_a_flow_is_cheaper: float = 3.0
    weight_otherwise: float = 0.15
    tidying_per_leg: float = 0.0004
    """Kept back from the search, to even out wear and check the plan once more."""
    shrinkage: float = 0.7
    """Of a QUBO that the sampler has refused as too large."""


@dataclass(frozen=True)
class IncidentParams:
    """Rescheduling, for which a dispatcher is waiting."""

    one_day: Opening = Opening(0.15, scip_size=60, qubo_size=80)
    with_nights: Opening = Opening(0.6, scip_size=60, qubo_size=80)
    """A reserve has to be followed through every night."""
    answers_before_proof: int = 2
    """Building the whole model holds the interpreter lock, and delays answers."""
    answers_before_sampling: int = 12
    """SCIP settles most incidents in less time than it takes to import dimod."""
    patience: float = 1.0
    """How long the job on the whole problem may keep the neighbourhoods waiting."""
    reserves_followed: int = 3
    """Unit by unit, the reserves of each type that have counters, if the fleet has no names."""
    least_in_a_hurry: float = 0.4
    """The first answer that covers most often has more changes than it needs."""


@dataclass(frozen=True)
class AlternativeParams:
    """Looking for plans that are unlike the best."""

    near_size: int = 60
    wide_size: int = 130
    """The legs that are solved again without one of the means: so few that it takes a moment, and
    then more."""
    nearby_size: int = 110
    """The same without one thing that the best plan relies on."""
    found_per_wanted: int = 15
    seconds_per_step: float = 10.0
    dear_swap: float = 20.0
    """In changes: more than a reserve or a run of holds, and less than a misplaced unit."""
    share_of_time: float = 0.2
    brief_share_of_time: float = 0.05
    """Where they have been looked for on the way, or are wanted in a hurry."""
    seconds_in_a_hurry: float = 0.4
    early_every: float = 1.0
    most_early_jobs: int = 3
    """For someone who watches the search. Its first second is for covering trips."""
    least_pause: float = 0.4
    pause_per_second_spent: float = 6.0
    """Between drafts. Choosing alternatives and wording them holds up the search."""


@dataclass(frozen=True)
class SearchParams:
    """All of them."""

    sizes: SizeParams = SizeParams()
    scheduler: SchedulerParams = SchedulerParams()
    ray: RayParams = RayParams()
    first_plan: FirstPlanParams = FirstPlanParams()
    bound: BoundParams = BoundParams()
    fixing: FixingParams = FixingParams()
    restart: RestartParams = RestartParams()
    regularity: RegularityParams = RegularityParams()
    neighbourhoods: NeighbourhoodParams = field(default_factory=NeighbourhoodParams)
    maintenance: MaintenanceParams = MaintenanceParams()
    incident: IncidentParams = IncidentParams()
    alternatives: AlternativeParams = AlternativeParams()


DEFAULT = SearchParams()
