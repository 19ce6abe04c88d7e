"""The API for other systems, which the page uses too."""

import json
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from pydantic import Field

from circulation.io.files.sheets import csv_text
from circulation.model.clock import format_time
from circulation.model.incident import Incident
from circulation.model.plan import Plan
from circulation.model.record import Record
from railstitch.desk.desk import Desk
from railstitch.desk.journal import Decision
from railstitch.desk.proposal import Proposal, Until

Number = Annotated[int, Field(strict=True)]


class Options(Record):
    """The options for an incident, the best first. Each is a plan that has passed the checker."""

    id: str
    revision: int = Field(description="That of the plan that they were made for.")
    edition: int = Field(description="From 1. It rises whenever the options change.")
    searching: bool
    options: tuple[Plan, ...]


class Choice(Record):
    """The option to put in force."""

    option: Number = Field(ge=1)
    edition: Number | None = Field(None, ge=1, description="Needed if `searching` was true.")


class Undo(Record):
    """The revision in force, so that two people do not undo two decisions."""

    revision: Number


def as_json(text: str, headers: dict[str, str] | None = None) -> Response:
    """An answer that is already JSON."""
    return Response(text, headers=headers, media_type="application/json")


def _options(proposal: Proposal) -> Response:
    searching, edition = not proposal.has_ended.is_set(), len(proposal.editions)
    plans = proposal.editions[edition - 1] if edition else ()
    answer = Options.model_construct(
        id=proposal.id,
        revision=proposal.revision,
        edition=edition,
        searching=searching,
        options=plans,
    )
    return as_json(answer.model_dump_json(exclude_defaults=True))


def _table(decisions: list[Decision]) -> str:
    header = "number at by action undoes option day now events uncovered instructions"
    rows = (
        [
            *(d.number, d.at, d.by, d.action, d.undoes, d.option),
            *((d.incident.day, format_time(d.incident.now)) if d.incident else (None, None)),
            *(" ".join(d.events), ", ".join(d.uncovered)),
            "\n".join(f"{format_time(s.time)} {s.station}: {s.text}" for s in d.instructions),
        ]
        for d in decisions
    )
    return csv_text([header.split(), *rows])


def api(desk: Desk) -> APIRouter:
    """The routes. Each runs on a thread, so that a search delays no other request."""
    router = APIRouter(prefix="/api")

    @router.get("/plan", response_model=Plan)
    def plan_in_force() -> Response:
        """The plan as in a file. The header `Plan-Revision` has the number of decisions so far."""
        in_force = desk.in_force
        return as_json(in_force.json, {"Plan-Revision": str(in_force.revision)})

    @router.post("/incidents", response_model=Options)
    def report_an_incident(
        incident: Incident,
        until: Annotated[
            Until,
            Query(
                description="`covered`: end the search once no answer can cover more trips. "
                "`done`: let it rank them fully. `first`: answer at once, and search on."
            ),
        ] = "covered",
        feed: Annotated[bool, Query(description="Whether to add what the live feed says.")] = True,
    ) -> Response:
        """Find options. Nothing changes until one is accepted."""
        return _options(desk.report(incident, until, feed))

    @router.get("/incidents/{id}", response_model=Options)
    def options_so_far(id: str) -> Response:
        """The latest edition of an incident's options."""
        return _options(desk.proposal(id))

    @router.delete("/incidents/{id}", status_code=204)
    def discard_an_incident(id: str) -> None:
        """End its search and forget its options."""
        desk.discard(id)

    @router.post("/incidents/{id}/accept", response_model=Decision)
    def accept_an_option(id: str, choice: Choice, request: Request) -> Response:
        """The decision is on disk before the answer. If the plan has changed, the status is 409."""
        decision = desk.accept(id, choice.option, choice.edition, request.state.by)
        return as_json(decision.model_dump_json(exclude_defaults=True))

    @router.post("/undo", response_model=Decision)
    def undo_a_decision(undo: Undo, request: Request) -> Response:
        """Go back to the plan before the latest decision that stands."""
        decision = desk.undo(undo.revision, request.state.by)
        return as_json(decision.model_dump_json(exclude_defaults=True))

    @router.get("/decisions", response_model=list[Decision])
    def log_of_decisions() -> Response:
        """Every decision, the undone ones too."""
        rows = [d.model_dump(mode="json", exclude_defaults=True) for d in desk.decisions.log()]
        return as_json(json.dumps(rows))

    @router.get("/decisions.csv", response_class=Response)
    def log_as_a_table() -> Response:
        """The same for a spreadsheet."""
        save = {"Content-Disposition": 'attachment; filename="decisions.csv"'}
        return Response(_table(desk.decisions.log()).encode("utf-8-sig"), 200, save, "text/csv")

    return router
