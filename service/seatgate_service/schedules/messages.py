"""What the console's routes are asked, and what they answer."""

from typing import Annotated, Any

from pydantic import Base64Bytes, BaseModel, ConfigDict, Field

from seatgate._messages import Change, FlightId, Message, Served
from seatgate._selection import Filters
from seatgate_service.forecasts.messages import FitOptions, FitReport
from seatgate_service.schedules.exports import Format
from seatgate_service.sheets.options import ReadOptions
from seatgate_solver.outlook.results import Outlook
from seatgate_solver.simulation.results import Simulation

MAX_UPLOAD_BYTES = 48 * 2**20
"""The files of one request, before base64 makes them a third larger."""
MAX_PLANNED_FLIGHTS = 1_000
MAX_SIMULATED_REQUESTS = 30_000_000
"""Runs times total demand: about ten seconds of a worker."""


class _Request(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)


class PreviewQuery(_Request):
    """What to compare a draft with."""

    against: FlightId | None = None
    """A stored flight. If there is none of this id, the answer has no `live`."""


class SimulationQuery(_Request):
    """What to simulate, and how much."""

    runs: Annotated[int, Field(ge=2, le=100_000)] = 2_000
    """Lowered, if need be, so that the runs hold at most 30 million booking requests in all."""
    seed: Annotated[int, Field(ge=0, lt=2**32)] = 0
    days_to_departure: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    """When the runs start. By default, at the opening of sales."""
    reservations: Annotated[int, Field(ge=0, le=10_000)] = 0
    """The seats held at the start."""
    daily_controls: bool = False
    """Whether to add the policies of reservation systems that load controls once a day."""


class FormatQuery(_Request):
    """The kind of file to write."""

    format: Format = "csv"


class ExportQuery(Filters):
    """Which flights to write, and how."""

    format: Format = "csv"
    versions: bool = True
    """Whether each flight has its `exported_version`, by which an import finds conflicts."""


class PlanQuery(_Request):
    """How to take the list."""

    update: bool = False
    """Each item has only the fields to change."""


class UploadedFile(_Request):
    """A file as it was saved."""

    name: Annotated[str, Field(min_length=1, max_length=255)]
    content: Base64Bytes
    """Its bytes, in base64."""


class ScheduleUpload(_Request):
    """A schedule in CSV, XLSX, JSON or YAML."""

    file: UploadedFile
    reading: ReadOptions | None = None
    update: bool = False
    """The file has only the columns or fields to change."""


class BookingsUpload(_Request):
    """A table of the seats that flights hold, in CSV or XLSX."""

    file: UploadedFile
    reading: ReadOptions | None = None


class HistoryUpload(_Request):
    """A table of past bookings in CSV or XLSX, and how to fit a flight to it."""

    file: UploadedFile
    closed_periods: UploadedFile | None = None
    """A table of the times at which each class was not on sale."""
    options: FitOptions
    reading: ReadOptions | None = None


class Chart(Message):
    """A chart, ready to draw. Which charts an answer holds, and their looks, may change."""

    title: str
    note: str
    figure: dict[str, Any]
    """A Plotly figure: its `data` and `layout`."""


class FlightCharts(Served):
    """The charts of a flight's policy and, once it is computed, of its outlook."""

    charts: list[Chart]


class DraftCheck(Message):
    """A document that would be accepted."""

    warnings: list[str]
    """What is allowed in it, but probably not meant."""


class LiveFlight(Message):
    """The stored flight that a draft is compared with."""

    version: int
    """Of its newest document."""
    changes: list[Change]
    """From that document to the draft."""
    outlook: Outlook | None
    """Of the table that is being served. Null if it has none yet."""


class Preview(DraftCheck):
    """What a draft would do if it were published."""

    outlook: Outlook
    live: LiveFlight | None
    charts: list[Chart]


class Comparison(Message):
    """A flight's optimal policy against the EMSR ones."""

    simulation: Simulation
    charts: list[Chart]


class FileProblem(Message):
    """One fault in an uploaded file."""

    message: str
    row: int | None
    """Numbered as a spreadsheet shows it."""
    column: str | None
    """The column's name or, in JSON and YAML, the path of the field."""
    option: str | None
    """The field of `reading` or `options` that settles it, if one does."""


class FileProblems(Message):
    """Why an uploaded file cannot be used."""

    name: str
    problems: list[FileProblem]
    count: int
    """How many there are. A file with very many has only its first ones listed."""


class _Reading(Message):
    refusal: FileProblems | None = None
    notes: list[str] = Field(default_factory=list)
    """What was left out or assumed."""
    taken: dict[str, str] = Field(default_factory=dict)
    """For each column of a table, the heading or the constant that it came from."""
    totals: dict[str, str] = Field(default_factory=dict)
    """A few figures for a person to check. Which they are may change."""


class ScheduleReading(_Reading):
    """The flights of a file, or all that is wrong with it."""

    flights: list[dict[str, Any]] = Field(default_factory=list)
    """Checked documents, each with its `flight_id`, for `POST /flights`. Empty if refused.
    Those of an update are partial and unchecked, for `POST /schedules/plan?update=true`."""
    versions: dict[str, int] = Field(default_factory=dict)
    """By id, the `exported_version` that the file gives."""
    warnings: list[str] = Field(default_factory=list)
    """Unused columns that may change what the file means."""


class BookingsReading(_Reading):
    """The reports of a file, or why none can be read."""

    reports: list[dict[str, Any]] = Field(default_factory=list)
    """For `POST /bookings`."""
    rows: list[int] = Field(default_factory=list)
    """The first row of each report."""
    left_out: FileProblems | None = None
    """The faulty rows. Their flights have no report."""


class HistoryFit(Message):
    """The flight that a history shows, or all that is wrong with the file."""

    refusal: FileProblems | None = None
    fit: FitReport | None = None
