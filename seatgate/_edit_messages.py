"""The messages for edits, which change many flights at once, and for the edit log."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from seatgate._messages import Change, FlightId, Message
from seatgate._selection import Day, Selection, Weekdays
from seatgate_solver.model.fields import MAX_FARE_CLASSES, Count, Document, Quantity, refuse
from seatgate_solver.model.inputs import ClassName

EDIT_ID_PATTERN = r"^[A-Za-z0-9][A-Za-z0-9._:-]{0,63}$"
MAX_NOTE_LENGTH = 1_000
MAX_SCALED_FIELDS = 256
MAX_SEASON_DAYS = 1_100
_TIME_PATTERN = r"^([01]?[0-9]|2[0-3]):[0-5][0-9]$"


def _check_time_format(given: object) -> object:
    if isinstance(given, str) and not re.fullmatch(_TIME_PATTERN, given):
        refuse([((), "Give hours and minutes on the 24-hour clock, as in 09:30")])
    return given


LocalTime = Annotated[str, Field(pattern=_TIME_PATTERN), BeforeValidator(_check_time_format)]
TimeZoneName = Annotated[str, Field(max_length=64)]
EditId = Annotated[str, Field(pattern=EDIT_ID_PATTERN)]
Note = Annotated[str, Field(max_length=MAX_NOTE_LENGTH)]
EditKind = Literal[
    "put", "recompute", "rollback", "delete", "import", "update", "edit", "season", "undo"
]
EditOutcome = Literal["created", "changed", "removed"]


class Noted(Document):
    """The base class of requests that make an edit, and so may carry a note."""

    note: Note | None = None
    """The reason for the edit, which the log keeps."""


class EditRequest(Noted):
    """A request to apply one change to many flights."""

    select: Selection
    patch: dict[str, Any] = Field(default={})
    """As for `recompute`, but it adds no class. The name `*` stands for every class or family."""
    scale: Annotated[dict[str, Quantity], Field(max_length=MAX_SCALED_FIELDS)] = Field(default={})
    """A factor for each field, as in `{"fare_classes.Q.fare": 1.1}`. It follows the patch."""
    round_to: Annotated[Quantity, Field(gt=0)] | None = None
    """Round each amount of money that `scale` changes to a multiple of this, such as 1 or 0.05."""
    reopen: Annotated[tuple[ClassName, ...], Field(max_length=MAX_FARE_CLASSES)] = ()
    """Closed classes to put on sale again, in the periods that each flight had for them."""
    keep_reference_fares: bool = False
    """If a family's lowest fare changes, set a missing `reference_fare` to the old fare."""
    local_time: LocalTime | None = None
    """A new time of departure, as in `09:30`. Each flight keeps its own date."""
    time_zone: TimeZoneName | None = None
    """The zone of `local_time`, as in `Europe/Paris`."""

    @field_validator("select")
    @classmethod
    def _not_empty(cls, select: Selection) -> Selection:
        given = select.given() - (set() if select.search.strip() else {"search"})
        if not (given or select.flight_ids) or select.flight_ids == ():
            raise ValueError("Give flight_ids or a filter. An empty selection is never all flights")
        return select

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not (self.patch or self.scale or self.reopen or self.local_time or self.time_zone):
            refuse([(("patch",), "Give a patch, a scale, classes to reopen or a local_time")])
        if self.local_time and not self.time_zone:
            refuse([(("time_zone",), "Give the airport's time zone, as in Europe/Paris")])
        if self.time_zone and not self.local_time:
            refuse([(("local_time",), "Give the new time of departure, as in 09:30")])
        if self.local_time and "departure" in self.patch:
            refuse([(("local_time",), "Give either this or a departure in the patch")])
        if self.round_to and not self.scale:
            refuse([(("round_to",), "Only scaled amounts are rounded, and nothing is scaled")])
        return self


class FlightUpdate(Document):
    """A patch or a whole document for one flight, within a batch of updates."""

    flight_id: FlightId
    patch: dict[str, Any] | None = None
    """The fields to change, as for `recompute`."""
    flight: dict[str, Any] | None = None
    """In place of `patch`: a whole document, which adds or replaces the flight."""
    if_version: Count | None = None
    """Skip the flight unless this is its version. 0 means that it must not exist."""

    @model_validator(mode="after")
    def _check_patch_or_flight(self) -> Self:
        if (self.patch is None) == (self.flight is None):
            refuse([(("patch",), "Give either patch or flight")])
        return self


class SeasonRequest(Noted):
    """A request to repeat a flight over a range of dates."""

    flight: dict[str, Any] | None = None
    """The document to repeat. Each date gets a `departure` of its own."""
    copy_of: FlightId | None = None
    """In place of `flight`: the id of a stored flight."""
    id_pattern: Annotated[str, Field(max_length=160)]
    """`SG101-{date}` gives `SG101-2027-07-01`, and `SG101-{date:%d%b%y}` gives `SG101-01Jul27`."""
    departs_from: Day
    departs_until: Day
    """The last date, which is included."""
    weekdays: Weekdays = ()
    """`mon` to `sun`, or 1 (Monday) to 7 (Sunday). Every day by default."""
    local_time: LocalTime | None = None
    """As in `09:30`. By default, the time of day that the flight's `departure` shows."""
    time_zone: TimeZoneName
    """As in `Europe/Paris`."""
    replace: bool = False
    """Overwrite flights that have these ids. By default they are skipped."""

    @model_validator(mode="after")
    def _check_source_and_dates(self) -> Self:
        if (self.flight is None) == (self.copy_of is None):
            refuse([(("flight",), "Give either flight or copy_of")])
        if self.departs_until < self.departs_from:
            refuse([(("departs_until",), f"It is before departs_from, {self.departs_from}")])
        if (self.departs_until - self.departs_from).days >= MAX_SEASON_DAYS:
            refuse([(("departs_until",), f"A season may span at most {MAX_SEASON_DAYS:,} days")])
        return self


class EditedFlight(Message):
    """The changes that an edit made to one flight."""

    flight_id: str
    outcome: EditOutcome
    version: int | None
    """The version that it made, or removed. Null in a dry run."""
    changes: list[Change]
    """Of a flight that was created or removed, only the departure is listed."""
    warnings: list[str] = Field(default=[])
    """What is allowed, but probably not meant. The log does not keep them."""


class Skipped(Message):
    """A flight, or a field of one, that an edit skipped, and the reason."""

    flight_id: str
    field: str | None
    """Null for the whole flight."""
    code: str
    """As in errors: `version-conflict` if it has changed since, `unknown-flight`, and so on."""
    reason: str


class Effect(Message):
    """The effect of an edit on an expected figure, summed over its flights."""

    before: float
    after: float
    change: float
    standard_error: float | None
    """The standard error of `change`: 0 if every flight was solved, null for a sample of one."""


class RevenueEffect(Effect):
    """The effect of an edit on its flights' expected revenue, from the opening of sales."""

    solved: int
    """How many of the flights were solved. Fewer than all are a random sample, scaled up."""
    reported: int = 0
    """How many of the flights have a report of bookings."""
    to_come: Effect | None = None
    """The revenue to come, from each flight's newest report or, without one, from empty."""
    denied_boardings: Effect | None = None
    """The passengers expected to be denied boarding, from the same start."""


class EditResult(Message):
    """The changes that an edit made or, in a dry run, would make."""

    edit_id: str | None
    """Null in a dry run, and if nothing changed."""
    flights: list[EditedFlight]
    """The flights that changed."""
    skipped: list[Skipped]
    unchanged: int
    """The number of flights that already had the requested values."""
    revenue: RevenueEffect | None = None
    """Only in a dry run."""
    warnings: list[str] = Field(default=[])
    """Warnings about the edit as a whole."""
    preview_id: str | None = None
    """Only in a dry run. Send it as `if_preview` to store exactly these changes, or none."""


class EditSummary(Message):
    """An entry of the edit log."""

    edit_id: str
    time: datetime
    author: str | None
    """The name of the key that made it, if that has one."""
    note: str | None
    kind: str
    """`put`, `recompute`, `rollback`, `delete`, `import`, `update`, `edit`, `season` or `undo`."""
    status: Literal["running", "done", "interrupted", "stopped"]
    """One that was `interrupted` can be finished. Undoing it instead leaves it `stopped`."""
    total: int
    """The flights that are stored, and those still to come."""
    checked: int
    """The number of flights validated so far. All are validated before any is stored."""
    stored: int
    created: int
    """How many of the flights counted in `stored` were created."""
    removed: int
    """How many of the flights counted in `stored` were removed."""
    first_flight_ids: list[str]
    """The ids of up to three of its flights, to tell edits apart."""
    fields: list[str]
    """The fields that it changed in any flight; only the first ones, if they are very many."""
    undoes: str | None
    undone_by: str | None
    partly_undone: bool = False
    """Whether that undo skipped some of its flights or fields."""
    flight: EditedFlight | None = None
    """In the log of one flight: what the edit did to it."""


class Edit(EditSummary):
    """An entry of the edit log, with a page of its flights."""

    request: dict[str, Any] | None
    """What an `edit` or a `season` was asked to do, without any `flight_ids`."""
    flights: list[EditedFlight]
    """The flights whose own log still holds the edit, in order of id."""
    next_cursor: str | None


class EditPage(Message):
    """One page of the edit log, newest first."""

    edits: list[EditSummary]
    next_cursor: str | None
