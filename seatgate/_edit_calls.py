"""The clients' calls about edits."""

import json
import re
from collections.abc import Collection, Mapping, Sequence
from datetime import date, time
from typing import Any

from seatgate._calls import Call, FlightLike, document_of
from seatgate._edit_messages import EDIT_ID_PATTERN, Edit, EditPage, EditResult
from seatgate_solver.errors import InputError

_result = EditResult.model_validate_json


def edit_flights(
    select: Mapping[str, Any],
    patch: Mapping[str, Any] | None,
    scale: Mapping[str, float] | None,
    note: str | None,
    **query: object,
) -> Call[EditResult]:
    body = {"select": select, "patch": patch or {}, "scale": scale or {}, "note": note}
    return Call("POST", "/edits", _result, query, body)


def update_flights(updates: Sequence[Mapping[str, Any]], **query: object) -> Call[EditResult]:
    body = [
        {**update, "flight": document_of(update["flight"])} if update.get("flight") else update
        for update in updates
    ]
    return Call("PATCH", "/flights", _result, query, body)


def make_season(
    flight: FlightLike | str,
    id_pattern: str,
    dates: tuple[date | str, date | str],
    weekdays: Collection[str | int],
    local_time: time | str | None,
    time_zone: str,
    replace: bool,
    note: str | None,
    **query: object,
) -> Call[EditResult]:
    body = {
        **({"copy_of": flight} if isinstance(flight, str) else {"flight": document_of(flight)}),
        "id_pattern": id_pattern,
        "departs_from": dates[0],
        "departs_until": dates[1],
        "weekdays": weekdays if isinstance(weekdays, str) else list(weekdays),
        "local_time": f"{local_time:%H:%M}" if isinstance(local_time, time) else local_time,
        "time_zone": time_zone,
        "replace": replace,
        "note": note,
    }
    return Call("POST", "/seasons", _result, query, body)


def undo_edit(undone_id: str, note: str | None, **query: object) -> Call[EditResult]:
    return Call("POST", _path(undone_id, "/undo"), _result, query, {"note": note})


def finish_edit(edit_id: str, wait: bool) -> Call[EditResult]:
    return Call("POST", _path(edit_id, "/finish"), _result, {"wait": wait})


def get_edit(edit_id: str, limit: int, cursor: str | None) -> Call[Edit]:
    query = {"limit": limit, "cursor": cursor}
    return Call("GET", _path(edit_id), Edit.model_validate_json, query)


def list_edits(**query: object) -> Call[EditPage]:
    return Call("GET", "/edits", EditPage.model_validate_json, query)


def _path(edit_id: str, rest: str = "") -> str:
    # Checked here, since an id with a slash or a question mark would reach another route.
    if not re.fullmatch(EDIT_ID_PATTERN, edit_id):
        raise InputError(
            f"edit_id: {json.dumps(edit_id[:200])} must be 1 to 64 letters, digits and . _ : -"
            " and start with a letter or a digit"
        )
    return f"/edits/{edit_id}{rest}"
