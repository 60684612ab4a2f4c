"""This module defines the errors that say what is wrong with a file, and where."""

from collections.abc import Sequence
from dataclasses import dataclass

from seatgate_solver.errors import InputError

_MAX_PROBLEMS_SHOWN = 20
_QUOTED_CHARACTERS = 40


@dataclass(frozen=True, slots=True)
class FileIssue:
    """One problem in a file. `row` is the spreadsheet's row number, or None in JSON and YAML."""

    message: str
    row: int | None = None
    column: str | None = None
    """The column's name or, in JSON and YAML, the path of the field."""
    option: str | None = None
    """The option that resolves the problem, if any. It is usually a field of `ReadOptions`."""

    def __str__(self) -> str:
        place = self.column
        if self.row is not None:
            place = f"row {self.row}, column {place}" if place else f"row {self.row}"
        text = f"{place}: {self.message}" if place else self.message
        # A field's path can hold a user's key, and a terminal would obey its control characters.
        return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


class FileError(InputError):
    """A file that cannot be used. `count` exceeds `len(problems)` if not all were kept."""

    def __init__(self, name: str, problems: Sequence[FileIssue], count: int = 0) -> None:
        super().__init__(name, problems, count)
        self.name = name
        self.problems = tuple(problems)
        self.count = max(count, len(problems))

    @classmethod
    def of(
        cls, name: str, message: str, *, row: int | None = None, option: str | None = None
    ) -> "FileError":
        return cls(name, [FileIssue(message, row=row, option=option)])

    def report(self, limit: int | None = None) -> str:
        """List the problems, one to a line."""
        if self.count == 1:
            return f"{self.name}: {self.problems[0]}"
        shown = self.problems[:limit]
        lines = [f"{self.name} has {self.count:,} problems:", *(f"  {each}" for each in shown)]
        if self.count > len(shown):
            lines.append(f"  and {self.count - len(shown):,} more")
        return "\n".join(lines)

    def __str__(self) -> str:
        return self.report(_MAX_PROBLEMS_SHOWN)


class FileTooLargeError(FileError):
    """A file past one of the size limits."""


class AmbiguousError(ValueError):
    """A value has two interpretations. `option` is the `ReadOptions` field that chooses one."""

    def __init__(self, message: str, option: str) -> None:
        super().__init__(message)
        self.option = option


def quote_list(values: Sequence[object], limit: int = 8) -> str:
    """Quote the first few of a user's values, and say how many more there are."""
    more = f" and {len(values) - limit:,} more" if len(values) > limit else ""
    return ", ".join(map(quote, values[:limit])) + more


def quote(value: object) -> str:
    """Quote a user's value for a message, truncating it and escaping control characters."""
    text = str(value)
    return repr(text if len(text) <= _QUOTED_CHARACTERS else text[:_QUOTED_CHARACTERS] + "...")
