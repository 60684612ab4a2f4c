"""Reads and writes network files in every format, with or without their flights."""

import json
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from pathlib import Path, PurePath

import yaml
from pydantic import ValidationError

from seatgate_service.networks.itinerary_table import ItineraryTable, write_itineraries
from seatgate_service.schedules.documents import document_errors, load_documents, parse_flight
from seatgate_service.schedules.exports import Format, whole_floats_to_ints
from seatgate_service.schedules.reading import Schedule, read_schedule
from seatgate_service.sheets.files import read_file
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError, FileIssue, quote_list
from seatgate_service.sheets.workbook import is_workbook
from seatgate_solver.model.flight import Flight
from seatgate_solver.network.document import Network
from seatgate_solver.network.legs import Timing, network_faults

FindFlights = Callable[[Collection[str]], Mapping[str, Flight]]
"""A function that looks up flights by id, and omits those that do not exist."""


@dataclass(frozen=True)
class NetworkFile:
    """A network that has been read from a file and validated against its flights."""

    network: Network
    flights: dict[str, Flight]
    """The flights that the file defines, and the legs that were looked up."""
    own: Schedule = field(default_factory=Schedule)
    """The flights that the file itself has."""
    taken: dict[str, str] = field(default_factory=dict)
    """Where each column of a table came from."""
    notes: list[str] = field(default_factory=list)


def read_flight_or_network(path: Path, schedule: Path | None) -> Flight | NetworkFile:
    """Read the input of `solve` or `simulate`. `schedule` supplies a network's missing flights."""
    data, name = read_file(path)
    if schedule is None and not _has_itineraries(data):
        try:
            return parse_flight(data, name)
        except FileError:
            if not holds_network(data, name, ReadOptions()):
                raise
    flights = _read_flights(*read_file(schedule)) if schedule else {}

    def find(legs: Collection[str]) -> dict[str, Flight]:
        if legs and schedule is None:
            message = f"the file lacks the flights {quote_list(sorted(legs))}"
            listing = ", or list them under `flights`" if _has_itineraries(data) else ""
            raise FileError.of(name, f"{message}; give a schedule with --flights{listing}")
        return {leg: flight for leg, flight in flights.items() if leg in legs}

    return read_network(data, name, ReadOptions(), find)


def read_network(data: bytes, name: str, options: ReadOptions, find: FindFlights) -> NetworkFile:
    """Read a network from CSV, XLSX, JSON or YAML, or raise `FileError` with all its errors."""
    if _has_itineraries(data) or PurePath(name).suffix.lower() in {".json", ".yaml", ".yml"}:
        return _read_document(data, name, options, find)
    table = ItineraryTable(data, name, options)
    if not len(table.sheet):
        raise FileError.of(name, "the file has no itineraries")
    flights = dict(find(table.flight_ids))
    network = table.network({leg: Timing.of(flight) for leg, flight in flights.items()})
    return NetworkFile(network, flights, taken=table.sheet.taken, notes=table.sheet.notes)


def write_network(network: Network, format: Format) -> bytes:
    """Return a file that reads back to the same network."""
    if format in ("csv", "xlsx"):
        return write_itineraries(network, format)
    document = whole_floats_to_ints(network.document())
    if format == "yaml":
        return yaml.safe_dump(
            document, sort_keys=False, allow_unicode=True, default_flow_style=None, width=10_000
        ).encode()
    lines = ",\n".join(f"  {json.dumps(it, ensure_ascii=False)}" for it in document["itineraries"])
    return f'{{"itineraries": [\n{lines}\n]}}\n'.encode()


def holds_network(data: bytes, name: str, options: ReadOptions) -> bool:
    """Tell whether a file is meant as a network, whatever faults it has."""
    try:
        return _has_itineraries(data) or bool(len(ItineraryTable(data, name, options).sheet))
    except FileError:
        return False


def explain_if_network(error: FileError, data: bytes, options: ReadOptions | None) -> FileError:
    """Return a clearer error if a file that failed as a schedule is in fact a network."""
    if not holds_network(data, error.name, options or ReadOptions()):
        return error
    advice = "store it with `seatgate import FILE --network ID`"
    return FileError.of(error.name, f"this is a network of itineraries, not a schedule; {advice}")


def _read_flights(data: bytes, name: str) -> dict[str, Flight]:
    """Read the flights of a schedule, or those that a network file lists."""
    if not _has_itineraries(data):
        return read_schedule(data, name).flights
    document, *_ = load_documents(data, name) or [{}]
    return _parse_flights(document.get("flights"), name, ReadOptions()).flights


def _has_itineraries(data: bytes) -> bool:
    text = data.replace(b"\0", b"")  # Dropping the zeros makes UTF-16 searchable.
    key = rb"""(?m)(?:^(?:\xef\xbb\xbf|\xff\xfe|\xfe\xff)?|[{,])\s*["']?itineraries["']?\s*:"""
    return b"itineraries" in text and not is_workbook(data) and bool(re.search(key, text))


def _read_document(data: bytes, name: str, options: ReadOptions, find: FindFlights) -> NetworkFile:
    document, *others = load_documents(data, name, encoding=options.encoding) or [{}]
    if others or "itineraries" not in document:
        raise FileError.of(name, "a network is one document, with a list called `itineraries`")
    own = _parse_flights(document.pop("flights", None), name, options)
    try:
        network = Network.model_validate(document)
    except ValidationError as error:
        problems = [FileIssue(message, column=at) for at, message in document_errors(error)]
        raise FileError(name, problems) from None
    missing = [leg for leg in network.flight_ids if leg not in own.flights]
    flights = own.flights | dict(find(missing))
    if problems := [FileIssue(text, column=at) for at, text in network_faults(flights, network)]:
        raise FileError(name, problems)
    return NetworkFile(network, flights, own)


def _parse_flights(given: object, name: str, options: ReadOptions) -> Schedule:
    """Parse a network's `flights`, which is either a list as in a schedule or a mapping by id."""
    if isinstance(given, dict):
        given = [{**it, "flight_id": i} if isinstance(it, dict) else it for i, it in given.items()]
    if not given:
        return Schedule()
    try:
        as_schedule = json.dumps(given, default=str).encode()
        dates = ReadOptions(date_order=options.date_order, time_zone=options.time_zone)
        return read_schedule(as_schedule, "flights.json", dates)
    except FileError as error:
        raise FileError(name, error.problems, error.count) from None
