"""The web application: the API, the page, the desk's status, and errors in a few words."""

import json
import warnings
from importlib.metadata import version

from fastapi import APIRouter, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import HTMLResponse
from pydantic import Field
from pydantic.warnings import UnsupportedFieldAttributeWarning

from circulation.dates import Moment
from circulation.errors import InputError
from circulation.io.files.documents import in_words
from circulation.model.clock import format_time
from circulation.model.incident import Incident
from circulation.model.record import Record
from railstitch.desk import views
from railstitch.desk.api import api, as_json
from railstitch.desk.desk import Desk
from railstitch.desk.errors import BusyError, DeskError
from railstitch.desk.live import FeedStatus, FeedWatch
from railstitch.desk.proposal import Proposal
from railstitch.web.guard import Access, Guard
from railstitch.web.pages import asset

MAX_REQUEST_BYTES = 10**6
_SCRIPTS = (
    *("canvas.js", "trains.js", "zoom.js"),
    *("desk/events.js", "desk/charts.js", "desk/forms.js", "desk/options.js", "desk/desk.js"),
)


class Refusal(Record):
    """Why nothing was done."""

    detail: str


class Incoming(Record):
    """An incident that has options, and no decision."""

    id: str
    revision: int = Field(description="Its options can be accepted only while this is in force.")
    edition: int
    searching: bool
    from_feed: bool
    events: tuple[str, ...]
    failure: str | None


class Status(Record):
    """The desk at a glance."""

    revision: int
    day: int
    now: str
    remark: str = Field(description="Why the time is not the real one, if it is not.")
    feed: FeedStatus | None
    incidents: tuple[Incoming, ...]


def application(desk: Desk, access: Access, watch: FeedWatch | None = None) -> Guard:
    """The framework's own pages would load scripts from elsewhere, and it could export traces."""
    # FastAPI silences this about its own fields, but not where a model is built on first use.
    warnings.filterwarnings("ignore", category=UnsupportedFieldAttributeWarning)
    app = FastAPI(
        title="railstitch desk",
        version=version("railstitch"),
        docs_url=None,
        redoc_url=None,
        telemetry={"auto_configure": False, "tracing": False, "metrics": False, "logs": False},
        max_body_size=MAX_REQUEST_BYTES,
        separate_input_output_schemas=False,
        responses={"4XX": {"model": Refusal, "description": "Nothing was done."}},
        exception_handlers=dict.fromkeys((InputError, DeskError, RequestValidationError), _refuse),
    )
    app.include_router(api(desk))
    app.include_router(_page(desk))

    @app.get("/api/status")
    def status_of_the_desk() -> Status:
        """The time, the revision in force, the live feed, and the incidents that wait."""
        seconds, remark = desk.now()
        day, now = Moment.at(seconds, desk.instance.days)
        return Status(
            revision=desk.in_force.revision,
            day=day,
            now=format_time(now),
            remark=remark,
            feed=watch.status if watch else None,
            incidents=tuple(_incoming(p) for p in desk.proposals.values() if p.editions),
        )

    return Guard(app, access)


def _incoming(proposal: Proposal) -> Incoming:
    searching = not proposal.has_ended.is_set()
    return Incoming(
        id=proposal.id,
        revision=proposal.revision,
        edition=len(proposal.editions),
        searching=searching,
        from_feed=proposal.reported is None,
        events=tuple(proposal.in_words),
        failure=proposal.failure,
    )


def _page(desk: Desk) -> APIRouter:
    router = APIRouter(include_in_schema=False)
    script = "\n".join(['"use strict";', *map(asset, _SCRIPTS)])
    style = "\n".join(map(asset, ("style.css", "desk/desk.css")))

    @router.get("/")
    def page() -> Response:
        return HTMLResponse(views.page(desk.in_force))

    @router.get("/page/desk.js")
    def its_script() -> Response:
        return Response(script, media_type="text/javascript")

    @router.get("/page/desk.css")
    def its_style() -> Response:
        return Response(style, media_type="text/css")

    @router.get("/page/day")
    def day() -> Response:
        return as_json(views.day_json(desk.in_force))

    @router.post("/page/options")
    def first_options(incident: Incident, feed: bool) -> Response:
        """The API would send whole plans, which grow with every decision."""
        proposal = desk.report(incident, "first", feed)
        return as_json(views.options_json(proposal, len(proposal.editions)))

    @router.get("/page/options/{id}")
    def options(id: str) -> Response:
        """A proposal may go between the page's learning of it and its asking."""
        proposal = desk.proposals.get(id)
        if proposal is None or not proposal.editions:
            return as_json("null")
        return as_json(views.options_json(proposal, len(proposal.editions)))

    return router


async def _refuse(request: Request, error: Exception) -> Response:
    cause = _what_is_wrong(request, error) if isinstance(error, RequestValidationError) else error
    status = error.status if isinstance(error, DeskError) else 422
    again = {"Retry-After": "1"} if isinstance(error, BusyError) else None
    return Response(json.dumps({"detail": str(cause)}), status, again, "application/json")


def _what_is_wrong(request: Request, error: RequestValidationError) -> str:
    first = error.errors()[0]
    where, *place = first["loc"]
    if first["type"] == "json_invalid":
        return f"character {place[0]}: not valid JSON ({first['ctx']['error']})"
    if where != "body":
        return in_words(first | {"loc": place}, dict(request.query_params))
    if error.body is None or isinstance(error.body, bytes):
        return "send a JSON object, with the header Content-Type: application/json"
    return in_words(first | {"loc": place}, error.body)
