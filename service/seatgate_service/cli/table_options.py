"""This module defines the options of the commands that read a table, such as its encoding."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, get_args

import typer

from seatgate_solver.errors import InputError, field_errors

if TYPE_CHECKING:
    from seatgate_service.sheets.options import ReadOptions


_PAIR_FORMS = {
    "--column": "NAME=HEADING, as in 'fare=Net price'",
    "--where": "HEADING=VALUE, as in Origin=LIS",
    "--set": "NAME=VALUE, as in fare_class=Y",
}


def _option(description: str, metavar: str | None = None, *, flag: str | None = None) -> Any:
    """Declare an option, whose flag is by default named after its field."""
    flags, panel = [flag] if flag else [], "Reading the file"
    return typer.Option(*flags, help=description, metavar=metavar, rich_help_panel=panel)


@dataclass(frozen=True)
class TableFlags:
    """The flags for any table. A subclass adds those for its kind of table."""

    columns: Annotated[
        list[str] | None,
        _option(
            "The file's heading for a column, as in 'fare=Net price', or several that make one, as"
            " in departure=year+month+day. Repeat it for each.",
            "NAME=HEADING",
            flag="--column",
        ),
    ] = None
    where: Annotated[
        list[str] | None,
        _option(
            "Read only the rows with this value, as in Origin=LIS. * stands for any text. Repeat it"
            " for another column, or for another value of the same.",
            "HEADING=VALUE",
        ),
    ] = None
    constants: Annotated[
        list[str] | None,
        _option(
            "A value that a column has in every row. Repeat it for each.",
            "NAME=VALUE",
            flag="--set",
        ),
    ] = None
    encoding: Annotated[
        str | None, _option("The code page of a file that is not Unicode, such as cp1252.", "NAME")
    ] = None
    decimal_mark: Annotated[
        Literal["point", "comma"] | None, _option("Whether numbers are 1,234.5 or 1.234,5.")
    ] = None
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        _option("The order of day, month and year in 03/04/2027."),
    ] = None
    time_zone: Annotated[
        str | None, _option("The zone of times without a UTC offset, such as Europe/Paris.", "ZONE")
    ] = None
    sheet: Annotated[str | None, _option("The workbook's sheet to read.", "NAME")] = None
    saved: Annotated[
        Path | None,
        _option("Use the options saved in this file. Flags win.", "FILE", flag="--reading"),
    ] = None
    save_to: Annotated[
        Path | None,
        _option("Save this panel's options to a JSON file.", "FILE", flag="--save-reading"),
    ] = None

    def options(self, own: dict[str, Any] | None = None) -> "ReadOptions":
        """Merge the flags over any saved options, and save the result if that was asked for.

        `own` holds the command's options for its kind of table, with None for those not given.
        They are saved with the rest, and it is updated in place with those that were saved.
        """
        from pydantic import ValidationError

        from seatgate_service.sheets.options import ReadOptions
        from seatgate_service.sheets.saved_options import SavedOptions

        flags = {name: getattr(self, name, None) for name in ReadOptions.model_fields}
        where: dict[str, list[str]] = {}
        for heading, value in _parse_pairs("--where", self.where):
            where.setdefault(heading, []).append(value)
        columns = _parse_mapping("--column", self.columns, "headings")
        constants = _parse_mapping("--set", self.constants, "values")
        flags |= {"where": where, "columns": columns, "set": constants}
        nothing_saved = SavedOptions(reading=ReadOptions())
        before = SavedOptions.load(self.saved) if self.saved else nothing_saved
        own = {} if own is None else own
        if foreign := sorted(before.options.keys() - own.keys()):
            message = f"has the option {foreign[0]!r}, which this command does not take"
            raise InputError(f"{self.saved} {message}")
        own |= _merge_options(before.options, own)
        earlier = before.reading.model_dump()
        # A flag for a column replaces its saved heading or constant.
        for name in (*columns, *constants):
            earlier["columns"].pop(name, None)
            earlier["set"].pop(name, None)
        try:
            options = ReadOptions.model_validate(_merge_options(earlier, flags))
        except ValidationError as error:
            field, message = field_errors(error)[0]
            raise InputError(f"--{field.replace('_', '-')}: {message}") from None
        if self.save_to:
            given = {name: value for name, value in own.items() if value not in (None, {})}
            SavedOptions(reading=options, options=given).save(self.save_to)
        return options


@dataclass(frozen=True)
class HistoryFlags(TableFlags):
    """The flags for a table of past bookings."""

    outcomes: Annotated[
        list[str] | None,
        _option(
            "The file's word for an outcome, as in 'flown=Boarded'. Repeat it for each.",
            "NAME=WORD",
            flag="--outcome",
        ),
    ] = None
    flight: Annotated[
        str | None, _option("Read only the flights of this name. * stands for any text.", "NAME")
    ] = None
    amounts: Annotated[
        Literal["per-seat", "per-booking"] | None,
        _option("What a fare or a refund is for: per-seat or per-booking.", "UNIT"),
    ] = None
    accept_set_aside: Annotated[
        bool, _option("Go on even if many rows cannot be used.", flag="--accept-set-aside")
    ] = False

    def history_options(self) -> tuple[dict[str, Any], "ReadOptions"]:
        """Return the fields of `HistoryOptions`, and the options for any table."""
        own = {
            "outcomes": _parse_outcomes(self.outcomes),
            "flight": self.flight,
            "amounts": self.amounts,
            "accept_set_aside": self.accept_set_aside or None,
        }
        options = self.options(own)
        return {name: value for name, value in own.items() if value is not None}, options


def with_flags(kind: type[TableFlags]) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add each field of `kind` to a command's options, and pass them to it as `flags`."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        shared = inspect.signature(kind).parameters
        own = dict(inspect.signature(command, eval_str=True).parameters)
        del own["flags"]

        @wraps(command)
        def run(**values: Any) -> None:
            flags = kind(**{name: values.pop(name) for name in shared})
            command(**values, flags=flags)

        every = [each.replace(kind=each.KEYWORD_ONLY) for each in (own | dict(shared)).values()]
        vars(run)["__signature__"] = inspect.Signature(every)
        run.__annotations__ = {each.name: each.annotation for each in every}
        return run

    return decorate


def _parse_outcomes(pairs: list[str] | None) -> dict[str, str]:
    from seatgate_service.forecasts.messages import OutcomeName

    names = get_args(OutcomeName)
    meanings: dict[str, str] = {}
    for pair in pairs or []:
        name, _, word = (part.strip() for part in pair.partition("="))
        if name not in names or not word:
            raise InputError(
                f"--outcome takes NAME=WORD, as in 'flown=Boarded', not {pair!r}."
                f" NAME is one of {', '.join(names)}."
            )
        if meanings.setdefault(word, name) != name:
            raise InputError(f"--outcome gives two meanings for {word!r}")
    return meanings


def _merge_options(saved: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    merged = dict(saved)
    for name, value in flags.items():
        if isinstance(value, dict) and isinstance(saved.get(name), dict):
            merged[name] = saved[name] | value
        elif value not in (None, {}):
            merged[name] = value
    return merged


def _parse_pairs(flag: str, given: list[str] | None) -> list[tuple[str, str]]:
    pairs = []
    for pair in given or []:
        name, equals, value = (part.strip() for part in pair.partition("="))
        if not (name and equals):
            raise InputError(f"{flag} takes {_PAIR_FORMS[flag]}, not {pair!r}")
        pairs.append((name, value))
    return pairs


def _parse_mapping(flag: str, given: list[str] | None, what: str) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for name, value in _parse_pairs(flag, given):
        if mapping.setdefault(name, value) != value:
            raise InputError(f"{flag} gives two {what} for {name!r}")
    return mapping
