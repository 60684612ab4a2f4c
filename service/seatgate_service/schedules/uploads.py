"""This module has the size limit, the messages and the schema that all file uploads share."""

from base64 import b64encode
from dataclasses import asdict
from typing import Annotated, Any

from pydantic import Base64Bytes, BaseModel, Field

from seatgate._messages import MAX_DOCUMENT_BYTES, Message
from seatgate_service.http.parameters import Parameters
from seatgate_service.http.schema import json_body
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.sheets.problems import FileError, FileTooLargeError

MAX_UPLOAD_BYTES = 48 * 2**20
"""The files of one request, before base64 makes them a third larger."""
UPLOAD_BODY_BYTES = MAX_UPLOAD_BYTES * 4 // 3 + MAX_DOCUMENT_BYTES


class UploadedFile(Parameters):
    """A file as it was saved."""

    name: Annotated[str, Field(min_length=1, max_length=255)]
    content: Base64Bytes
    """Its bytes, in base64."""


class FileProblem(Message):
    """One fault in an uploaded file."""

    message: str
    row: int | None
    """Numbered as a spreadsheet shows it."""
    column: str | None
    """The column's name or, in JSON and YAML, the path of the field."""
    option: str | None
    """The field of `reading` or `options` that settles it, if one does, or else `update`."""


class FileProblems(Message):
    """Why an uploaded file cannot be used."""

    name: str
    problems: list[FileProblem]
    count: int
    """How many there are. A file with very many has only its first ones listed."""


class FileReading(Message):
    """What the answer to every upload of a table says about how the file was read."""

    refusal: FileProblems | None = None
    notes: list[str] = Field(default_factory=list)
    """What was left out or assumed."""
    taken: dict[str, str] = Field(default_factory=dict)
    """For each column of a table, the heading or the constant that it came from."""
    totals: dict[str, str] = Field(default_factory=dict)
    """A few figures for a person to check. Which they are may change."""


def upload_body(model: type[BaseModel], example: bytes, **fields: object) -> dict[str, Any]:
    """Return the `openapi_extra` of a body that only the worker parses, with models inlined."""
    schema = model.model_json_schema()
    models = schema.pop("$defs")

    def inlined(node: Any) -> Any:
        if isinstance(node, list):
            return [inlined(item) for item in node]
        if not isinstance(node, dict):
            return node
        target = models[node["$ref"].rpartition("/")[2]] if "$ref" in node else {}
        return {key: inlined(value) for key, value in (target | node).items() if key != "$ref"}

    file = {"name": "example.csv", "content": b64encode(example).decode()}
    return json_body(inlined(schema), {"file": file} | fields)


def refusal_of(error: FileError) -> FileProblems:
    """List a file's faults for the caller, or raise if the file is too large to be read."""
    if isinstance(error, FileTooLargeError):
        raise ProblemError.at("file", str(error), "too-large")
    problems = [FileProblem(**asdict(problem)) for problem in error.problems]
    return FileProblems(name=error.name, problems=problems, count=error.count)
