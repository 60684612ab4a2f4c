"""This module reads flight documents from JSON and YAML files."""

import json
import re
from collections import Counter
from itertools import starmap
from pathlib import Path, PurePath
from typing import Any

from pydantic import ValidationError

from seatgate._messages import MAX_DOCUMENT_BYTES
from seatgate_service.schedules.yaml_values import load_yaml
from seatgate_service.sheets.files import check_size, find_encoding, from_code_page, read_file
from seatgate_service.sheets.problems import FileError, FileIssue, quote
from seatgate_solver.errors import field_errors
from seatgate_solver.model.flight import Flight

VERSION = "exported_version"
"""The field, or the column, in which an export remembers a flight's version."""

# A file may be four times its document, for indentation, comments and UTF-16.
MAX_FLIGHT_FILE_BYTES = 4 * MAX_DOCUMENT_BYTES
_MAX_FLIGHT_VALUES = MAX_DOCUMENT_BYTES // 2
_MAX_SCHEDULE_VALUES = 20_000_000

_CODE_FENCE = re.compile(r"\s*```\w*(\n.*\n)```\s*", re.DOTALL)
_TABLE_SUFFIXES = {".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods"}


def read_flight(path: str | Path) -> Flight:
    """Read the flight in a JSON or YAML file, or on standard input if the path is `-`."""
    return parse_flight(*read_file(path, max_bytes=MAX_FLIGHT_FILE_BYTES))


def parse_flight(data: bytes, name: str) -> Flight:
    """Parse a file of one flight, which may carry a `flight_id` and an exported version."""
    check_size(len(data), name, MAX_FLIGHT_FILE_BYTES)
    if PurePath(name).suffix.lower() in _TABLE_SUFFIXES:
        message = "a flight file is JSON or YAML; a spreadsheet is for `seatgate import`"
        raise FileError.of(name, message)
    try:
        documents = load_documents(data, name, max_values=_MAX_FLIGHT_VALUES)
    except FileError as error:
        if error.problems[0].option is None:
            raise
        # The commands that take a flight file have no options for reading it.
        cause = error.problems[0].message.rpartition(";")[0]
        raise FileError.of(name, f"{cause}; save the file as UTF-8") from None
    if len(documents) != 1:
        raise FileError.of(name, f"the file has {len(documents):,} flights, where one is expected")
    fields = {k: v for k, v in documents[0].items() if k not in ("flight_id", VERSION)}
    try:
        return Flight.model_validate(fields)
    except ValidationError as error:
        problems = [FileIssue(message, column=field) for field, message in document_errors(error)]
        raise FileError(name, problems) from None


def document_errors(error: ValidationError) -> list[tuple[str, str]]:
    """Return each error's field and message, explaining any number that was written as text."""
    described = []
    for fault, (field, message) in zip(error.errors(), field_errors(error), strict=True):
        if fault["type"] in ("int_type", "float_type") and isinstance(fault["input"], str):
            advice = "write a plain number such as 0.95 or 1200, without quotes"
            message = f"{quote(fault['input'])} is text; {advice}"
        described.append((field, message))
    return described


def load_documents(
    data: bytes, name: str, *, encoding: str | None = None, max_values: int = _MAX_SCHEDULE_VALUES
) -> list[dict[str, Any]]:
    """Load unvalidated flights from a file of one flight, a list, or `{"flights": [...]}`."""
    encoding = find_encoding(data, name, encoding)
    text = data.decode(encoding or "latin-1").replace("\r\n", "\n").replace("\r", "\n")
    if fenced := _CODE_FENCE.fullmatch(text):
        text = fenced[1]
    try:
        if encoding is None:
            text = "\n".join(starmap(_decode_line, enumerate(text.split("\n"), 1)))
        values = _parse_json_or_yaml(text, name, max_values) if text.strip() else []
    except ValueError as error:
        raise FileError.of(name, str(error), option=getattr(error, "option", None)) from None
    if not values:
        raise FileError.of(name, "the file is empty")
    documents = [document for value in values for document in _flights_of(value)]
    for document in documents:
        if not isinstance(document, dict):
            message = f"a flight has fields such as capacity, but the file has {quote(document)}"
            raise FileError.of(name, message)
    return documents


def load_json(text: str) -> Any:
    """Parse JSON, raising `ValueError` if it is invalid or repeats a key."""
    try:
        return json.loads(text, object_pairs_hook=_reject_duplicate_keys)
    except RecursionError:
        raise ValueError("values are nested too deep") from None


def _reject_duplicate_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"{quote(key)} is given twice")
    return fields


def _parse_json_or_yaml(text: str, name: str, max_values: int) -> list[Any]:
    suffix = PurePath(name).suffix.lower()
    if suffix == ".json" or text.lstrip().startswith(("{", "[")):
        try:
            return [load_json(text)]
        except json.JSONDecodeError as error:
            if suffix == ".json" or text.lstrip("{[ \t\n").startswith('"'):
                raise ValueError(_describe_json_error(error)) from None
    # Text copied from a web page has no-break spaces where YAML needs spaces.
    text = re.sub(r"(?m)^[ \xa0-]*(?:\w+:\xa0+)?", lambda m: m[0].replace("\xa0", " "), text)
    return load_yaml(text, max_values=max_values)


def _decode_line(number: int, line: str) -> str:
    if line.lstrip().startswith("#"):
        return ""
    try:
        return from_code_page(line)
    except ValueError as error:
        error.args = (f"line {number}: {error}",)
        raise


def _describe_json_error(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if after.startswith(("//", "/*", "#")):
        cause = "JSON has no comments (YAML has)"
    elif before.endswith(",") and after.startswith(("}", "]")):
        cause = "remove the comma after the last item"
    else:
        cause = error.msg[0].lower() + error.msg[1:].removesuffix(" at")
    return f"line {error.lineno}, column {error.colno} is not valid JSON: {cause}"


def _flights_of(value: Any) -> list[Any]:
    if isinstance(value, dict) and value.keys() == {"flights"}:
        value = value["flights"]
    return value if isinstance(value, list) else [value]
