"""`seatgate edit` applies one change to many stored flights."""

import json
import math
from typing import TYPE_CHECKING, Annotated, Any

import typer

from seatgate_service.cli import client_options, edit_runner
from seatgate_solver.errors import InputError

if TYPE_CHECKING:
    from seatgate._client import Client
    from seatgate._edit_messages import EditResult


def _change_option(flag: str, metavar: str, description: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=description, rich_help_panel="What to change")


def command(
    flight_ids: Annotated[
        list[str] | None, typer.Argument(help="Only these flights.", show_default=False)
    ] = None,
    prefix: client_options.Prefix = "",
    search: client_options.Search = "",
    departs_from: client_options.DepartsFrom = None,
    departs_until: client_options.DepartsUntil = None,
    weekdays: client_options.Weekdays = "",
    values: Annotated[
        list[str] | None,
        _change_option("--set", "FIELD=VALUE", "As in fare_classes.Q.fare=60. JSON; null removes."),
    ] = None,
    factors: Annotated[
        list[str] | None,
        _change_option("--scale", "FIELD=FACTOR", "As in 'fare_classes.*.fare=1.1', or =+10%."),
    ] = None,
    closed: Annotated[
        list[str] | None, _change_option("--close", "CLASS", "Take a class off sale.")
    ] = None,
    reopen: Annotated[
        list[str] | None,
        _change_option("--reopen", "CLASS", "Put a closed class on sale in its earlier periods."),
    ] = None,
    round_to: Annotated[
        float | None,
        _change_option("--round-to", "AMOUNT", "Round scaled money to a multiple, such as 1."),
    ] = None,
    local_time: Annotated[
        str | None,
        _change_option(
            "--local-time", "HH:MM", "A new departure time. Each flight keeps its date."
        ),
    ] = None,
    time_zone: Annotated[
        str | None, _change_option("--time-zone", "ZONE", "Of that time, such as Europe/Paris.")
    ] = None,
    note: edit_runner.Note = None,
    dry_run: edit_runner.DryRun = False,
    if_preview: edit_runner.IfPreview = None,
    wait: edit_runner.Wait = False,
    finish: Annotated[
        str | None, typer.Option(metavar="EDIT_ID", help="Go on with an interrupted edit instead.")
    ] = None,
    as_json: edit_runner.AsJson = False,
    url: client_options.Url = client_options.DEFAULT_URL,
    key: client_options.Key = None,
) -> None:
    """Change many flights at once. If any result would be invalid, nothing is stored.

    A refund that equals its fare follows it. If a family's lowest fare changes and it has no
    reference_fare, that is set to the old fare.

    Example: seatgate edit --prefix SG101- --scale fare_classes.Q.fare=1.1 --dry-run
    """
    select: dict[str, Any] = {
        **client_options.validate_filters(prefix, search, departs_from, departs_until, weekdays)
    }
    select |= {
        name: given for name, given in (("prefix", prefix), ("flight_ids", flight_ids)) if given
    }
    patch: dict[str, Any] = {}
    assignments = dict(_parse_assignments("--set", values, "fare_classes.Q.fare=60"))
    for path, text in assignments.items():
        _set_path(patch, path, _parse_value(text))
    for name in closed or ():
        _set_path(patch, f"fare_classes.{name}.on_sale", False)
    scale = {
        path: _parse_factor(text)
        for path, text in _parse_assignments("--scale", factors, "capacity=1.1")
    }
    moves_fares = any(path.endswith((".fare", ".classes")) for path in (*assignments, *scale))
    has_changes = patch or scale or reopen or local_time or time_zone
    if finish and (select or has_changes or round_to or note or dry_run or if_preview):
        raise InputError("--finish goes on with the edit as it was asked for; give nothing else")
    if not (finish or select):
        raise InputError("Name the flights, or choose them with --prefix, --search or dates")
    if not (finish or has_changes):
        raise InputError(
            "Say what to change, with --set, --scale, --close, --reopen or --local-time"
        )
    if both := set(closed or ()) & set(reopen or ()):
        raise InputError(f"The class {min(both)!r} is given to both --close and --reopen")

    def send(client: "Client", edit_id: str) -> "EditResult":
        if finish:
            return client.finish_edit(edit_id, wait=wait)
        return client.edit_flights(
            select,
            patch=patch,
            scale=scale,
            round_to=round_to,
            reopen=reopen or (),
            keep_reference_fares=moves_fares,
            local_time=local_time,
            time_zone=time_zone,
            note=note,
            edit_id=edit_id,
            dry_run=dry_run,
            if_preview=if_preview,
            wait=wait,
        )

    edit_runner.run_edit(url, key, send, dry_run=dry_run, as_json=as_json, edit_id=finish)


def _parse_assignments(flag: str, given: list[str] | None, example: str) -> list[tuple[str, str]]:
    pairs: dict[str, str] = {}
    for item in given or ():
        path, _, text = (part.strip() for part in item.rpartition("="))
        if not (path and text):
            raise InputError(f"{flag}: write a field and a value, as in {example}, not {item!r}")
        if pairs.setdefault(path, text) != text:
            raise InputError(f"{flag}: {path!r} is given twice")
    return list(pairs.items())


def _set_path(patch: dict[str, Any], path: str, value: object) -> None:
    """Set a dotted path in a nested patch. The name of a class may itself contain dots."""
    part, _, rest = path.partition(".")
    name, _, field = rest.rpartition(".")
    *parents, last = filter(None, (part, name, field)) if part else [path]
    for parent in parents:
        if not isinstance(patch := patch.setdefault(parent, {}), dict):
            raise InputError(f"--set: {path!r} lies within a field that is given whole")
    if patch.setdefault(last, value) != value:
        raise InputError(f"--set: {path!r} is given twice")


def _parse_value(text: str) -> object:
    """Parse JSON, or else keep the text, as for a time. The service checks the type."""
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _parse_factor(text: str) -> float:
    is_change = text.endswith("%") and text[0] in "+-"
    try:
        factor = 1 + float(text[:-1]) / 100 if is_change else float(text)
    except ValueError:
        factor = math.nan
    if not 0 <= factor < math.inf or (text[0] == "+" and not is_change):
        raise InputError(
            f"--scale: give a factor such as 1.1, or a change such as +10%, not {text!r}"
        )
    return factor
