"""The search, and the public API, which is documented as `import railstitch`.

Everything but the names here may change between releases.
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
from orchestrator.comparison import compare
from orchestrator.options import SearchOptions
from orchestrator.planning import improve, plan, reschedule
from orchestrator.reports import report
from orchestrator.search.result import Progress, Result
from orchestrator.storage import read_incident, read_plan, tables, write_plan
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
