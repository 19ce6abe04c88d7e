"""Plan railway rolling stock with an ILP master and QUBO neighbourhoods.

The names here are the public API. Everything else may change between releases.
"""

from circulation.checking.assessment import check
from circulation.checking.faults import Fault
from circulation.errors import InputError, NoPlanError, RailstitchError
from circulation.generator import generate
from circulation.io.files.instances import read_instance, sanity_check, write_instance
from circulation.io.gtfs.importing import import_gtfs
from circulation.model.incident import Incident
from circulation.model.instance import Instance
from circulation.model.plan import Plan
from orchestrator.options import SearchOptions
from orchestrator.planning import improve, plan, reschedule
from orchestrator.result import Progress, Result
from railstitch.reports import report
from railstitch.reports.comparison import compare
from railstitch.storage import read_incident, read_plan, tables, write_plan
from subproblems.neighbourhoods.layout import Layout
from subproblems.neighbourhoods.neighbourhood import Neighbourhood

__all__ = [
    "Fault",
    "Incident",
    "InputError",
    "Instance",
    "Layout",
    "Neighbourhood",
    "NoPlanError",
    "Plan",
    "Progress",
    "RailstitchError",
    "Result",
    "SearchOptions",
    "check",
    "compare",
    "generate",
    "import_gtfs",
    "improve",
    "plan",
    "read_incident",
    "read_instance",
    "read_plan",
    "report",
    "reschedule",
    "sanity_check",
    "tables",
    "write_instance",
    "write_plan",
]
