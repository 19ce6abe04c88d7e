"""Changes to some units' steps, measured exactly by making them for a moment."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise, takewhile
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from circulation.problem import LEAST_GAIN, Composition, Night, Path, Step
from circulation.problem.limits import Usage
from subproblems.maintenance.intervals import Interval, Node
from subproblems.maintenance.links import Link

if TYPE_CHECKING:
    from subproblems.maintenance.fleet import Fleet


class Splice(NamedTuple):
    """After `head` a unit takes the steps of `middle`, and then goes on as `tail` did.

    A head that is no part of the fleet is a unit that is called out. With no tail, the period ends.
    """

    head: Node
    middle: Path
    tail: Node | None
    replaced: tuple[Node, ...] = ()
    """The nodes that came after the head, and that no unit keeps."""

    def trimmed(self) -> "Splice":
        """The same without the steps at either end that stay as they are."""
        head, middle, tail, replaced = self
        while middle and replaced and middle[0] == replaced[0].step:
            head, middle, replaced = replaced[0], middle[1:], replaced[1:]
        while middle and replaced and middle[-1] == replaced[-1].step:
            tail, middle, replaced = replaced[-1], middle[:-1], replaced[:-1]
        return Splice(head, middle, tail, replaced)


class Relink(NamedTuple):
    """A node's way on."""

    node: Node
    next: Node | None
    link: Link


@dataclass(eq=False)
class Exchange:
    """Splices that are made together, and all that they change."""

    relinks: list[Relink]
    old_nodes: list[Node]
    new_nodes: list[Node]
    removed: list[Interval]
    added: list[Interval]
    trains: dict[int, Composition]
    usage: Usage
    extra_cost: float
    extra_steering: float
    """What it adds to the objective, and to the charge for exceptions that cost nothing."""
    claims: frozenset[Hashable]
    """What no other exchange of the same round may touch."""

    @property
    def is_free(self) -> bool:
        """Whether it spends no money, and makes no exception."""
        return self.extra_cost < LEAST_GAIN and self.extra_steering < LEAST_GAIN


def exchange_of(fleet: "Fleet", splices: Sequence[Splice]) -> Exchange | None:
    """What some splices come to; `None` if they break any rule but the limits between visits."""
    heads = [splice.head for splice in splices]
    old = [node for splice in splices for node in splice.replaced]
    tails = [splice.tail for splice in splices if splice.tail]
    if len({*heads, *old}) < len(heads) + len(old) or not set(old).isdisjoint(tails):
        return None
    if fleet.links.tied and _parts(fleet, splices):
        return None
    kept = [head for head in heads if head.row >= 0]
    new, relinks = [head for head in heads if head.row < 0], list[Relink]()
    for head, middle, tail, _ in splices:
        own = [Node.of(fleet.problem, head.type, step) for step in middle]
        relinks += map(fleet.relink, [head, *own], [*own, tail])
        new += own
    if (cost := sum(link.cost for _, _, link in relinks)) == inf:
        return None
    cost -= sum(node.link.cost for node in (*kept, *old))
    touched = {node for end in kept + old for node in _between_legs(end)}
    trips_before = [trip for head in kept if (trip := _last_trip_of_the_day(head))]
    strayed = _straying(fleet, [*trips_before, *old], {})
    with relinked(relinks):
        if not all(map(fleet.is_timely_around, [*heads, *tails])):
            return None
        idle = {node for head in heads for node in _only_standing(fleet, head)}
        old += sorted((n for n in idle.difference(new)), key=lambda node: node.row)
        new = [node for node in new if node not in idle]
        trains = _trains(fleet, old, new)
        if not all(fleet.links.keeps_its_length(*change) for change in trains.items()):
            return None
        strays = _straying(fleet, [*trips_before, *new], trains)
        added = fleet.evaluator.through(node for node in (*kept, *new) if node not in idle)
    usage = _usage(fleet, old, new, trains)
    cost += fleet.price_of(usage) + _cost_of_steps(fleet, old, new, trains)
    if cost == inf:
        return None
    removed = dict.fromkeys(it for node in (*kept, *old) for it in node.intervals.values())
    names = (node.unit for node in new if node.unit)
    scarce = (limit for limit, more in usage.items() if fleet.is_scarce(limit, more))
    claims = frozenset((*removed, *touched, *trains, *scarce, *names))
    prices = cost + strays[0] - strayed[0], strays[1] - strayed[1]
    return Exchange(relinks, old, new, [*removed], added, trains, usage, *prices, claims)


def _parts(fleet: "Fleet", splices: Sequence[Splice]) -> bool:
    """Whether the splices leave fewer units on some tied link."""
    links: Counter[tuple[Step, Step]] = Counter()
    for head, middle, tail, replaced in splices:
        links.update((n.step, n.next.step) for n in (head, *replaced) if n.next)
        links.subtract(pairwise((head.step, *middle, tail.step) if tail else (head.step, *middle)))
    return not fleet.links.tied.isdisjoint(+links)


def link_up(relinks: Iterable[Relink]) -> None:
    """Give some nodes other ways on."""
    for node, after, link in relinks:
        node.next, node.link = after, link
        if after is not None:
            after.previous = node


@contextmanager
def relinked(relinks: Sequence[Relink]) -> Iterator[None]:
    """The same for a moment."""
    as_they_were = [Relink(node, node.next, node.link) for node, _, _ in relinks]
    came_from = [(after, after.previous) for _, after, _ in relinks if after]
    link_up(relinks)
    try:
        yield
    finally:
        for node, after, link in as_they_were:
            node.next, node.link = after, link
        for node, previous in came_from:
            node.previous = previous


def _is_night(node: Node) -> bool:
    return isinstance(node.step, Night)


def _between_legs(node: Node) -> Iterator[Node]:
    """The nodes whose links lie between the same two legs as this one's, and share their time."""
    yield node
    yield from takewhile(_is_night, node.onward())
    for earlier in node.backward() if _is_night(node) else ():
        yield earlier
        if not _is_night(earlier):
            break


def _last_trip_of_the_day(node: Node) -> Node | None:
    while node.is_visit and node.previous:
        node = node.previous
    return None if _is_night(node) else node


def _straying(
    fleet: "Fleet", nodes: Iterable[Node], trains: Mapping[int, Composition]
) -> tuple[float, float]:
    """What some nodes are charged for exceptions: those with a price, and those without."""
    links, priced, free = fleet.links, 0.0, 0.0
    for node in dict.fromkeys(nodes) if links.usual else ():
        if isinstance(leg := node.step, int) and leg in links.usual:
            after = next(later.step for later in node.onward() if not later.is_visit)
            follower = after if isinstance(after, int) else None
            charge = links.straying(leg, trains.get(leg) or fleet.trains[leg], follower)
            priced, free = (
                (priced + charge, free) if leg in links.priced else (priced, free + charge)
            )
    return priced, free


def _only_standing(fleet: "Fleet", node: Node) -> list[Node]:
    """A unit's nodes, if it never leaves its depot. Such a unit is given up."""
    problem, first = fleet.problem, node
    for earlier in node.backward():
        if not _is_night(first):
            return []
        first = earlier
    is_at_home = isinstance(first.step, Night) or problem.legs[first.step].is_at_home
    if not is_at_home:
        return []
    station, own = problem.place_after(first.step)[1], {first: None}
    for later in first.onward():
        if not isinstance(later.step, Night) or later.step.station != station:
            return []
        own[later] = None
    return list(own)


def _trains(fleet: "Fleet", old: Sequence[Node], new: Sequence[Node]) -> dict[int, Composition]:
    """The new train of each leg whose units change."""
    trains: dict[int, list[str]] = {}
    for nodes, change in ((old, list.remove), (new, list.append)):
        for node in nodes:
            if isinstance(leg := node.step, int):
                change(trains.setdefault(leg, list(fleet.trains.get(leg, ()))), node.type)
    return {leg: tuple(sorted(train)) for leg, train in trains.items()}


def _usage(
    fleet: "Fleet", old: Sequence[Node], new: Sequence[Node], trains: Mapping[int, Composition]
) -> Usage:
    problem, usage = fleet.problem, Usage()
    for nodes, times in ((old, -1), (new, 1)):
        for node in nodes:
            if isinstance(node.step, Night):
                usage.add(problem.limits.of_stay(*node.step, node.type), times)
    for leg, train in trains.items():
        for limit in problem.legs[leg].limits:
            weight = problem.limits.counting[limit].weight
            usage[limit] += weight(train) - weight(fleet.trains.get(leg, ()))
    return Usage((limit, more) for limit, more in usage.items() if abs(more) > 1e-9)


def _cost_of_steps(
    fleet: "Fleet", old: Sequence[Node], new: Sequence[Node], trains: Mapping[int, Composition]
) -> float:
    """What the legs and the units cost more."""
    problem = fleet.problem

    def of_leg(leg: int, train: Composition) -> float:
        return problem.legs[leg].costs.get(train, inf) if train else problem.legs[leg].skip

    def of_units(nodes: Sequence[Node]) -> float:
        starts = (node for node in nodes if isinstance(node.step, Night) and not node.step.number)
        return sum(problem.unit_costs[node.type] for node in starts)

    changed = ((leg, train, fleet.trains.get(leg, ())) for leg, train in trains.items())
    legs = sum(of_leg(leg, now) - of_leg(leg, was) for leg, now, was in changed if now != was)
    return legs + of_units(new) - of_units(old)
