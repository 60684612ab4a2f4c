"""This module saves reading options in a file, so that a recurring export can reuse them."""

from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from seatgate_service.sheets.files import MEGABYTE, read_file
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError
from seatgate_solver.errors import field_errors


class SavedOptions(BaseModel):
    """Reading options as JSON, with the same two fields as the body of an upload."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    reading: ReadOptions
    options: dict[str, Any] = Field(default_factory=dict)
    """Options that are specific to one kind of table. The command that reads it validates them."""

    @classmethod
    def load(cls, path: Path) -> "SavedOptions":
        data, name = read_file(path, max_bytes=MEGABYTE)
        try:
            return cls.model_validate_json(data.removeprefix(b"\xef\xbb\xbf"))
        except ValidationError as error:
            cause = ": ".join(filter(None, field_errors(error)[0]))
            raise FileError.of(name, f"this is not a file of reading options: {cause}") from None

    def save(self, path: Path) -> None:
        """Write the options. Refuse to overwrite any other kind of file, such as the export."""
        try:
            if path.is_file() and path.stat().st_size:
                self.load(path)
            text = self.model_dump_json(indent=2, exclude_defaults=True)
            path.write_text(text + "\n", encoding="utf-8")
        except FileError:
            message = "this file holds something else; save the reading options under another name"
            raise FileError.of(str(path), message) from None
        except OSError as error:
            raise FileError.of(str(path), f"cannot be written: {error.strerror}") from None
