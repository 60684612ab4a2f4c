"""This module expands a table's shorthand into a standard flight document, and validates it.

The shorthand is `early` for a curve, the share of bookings that cancel, and a class's `family` and
`sell_up` on the class's own row. Expanding each of them needs the whole flight.
"""

import math
from typing import Any

import numpy as np

from seatgate._messages import MAX_DOCUMENT_BYTES
from seatgate_service.schedules.cells import INVALID
from seatgate_service.schedules.layout import ARRIVAL_WORDS, arrival_line
from seatgate_service.sheets.files import MEGABYTE
from seatgate_solver.model.fields import MAX_HORIZON_DAYS, Fault, refuse
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import requests_to_come

Json = dict[str, Any]


def check_flight(document: Json) -> Flight:
    """Validate a flight as the service will, so that an import is not refused halfway through."""
    flight = Flight.model_validate(document)
    written = flight.model_dump_json(exclude_unset=True).encode()
    if len(written) - written.count(b".0") * 2 > MAX_DOCUMENT_BYTES:  # 2.0 may be typed as 2.
        limit = MAX_DOCUMENT_BYTES // MEGABYTE
        refuse([((), f"The flight is past the limit of {limit} MB; give its curves fewer points")])
    return flight


def expand_and_validate(document: Json) -> Flight:
    """Expand the document in place and return its flight, or raise `ValidationError`."""
    classes, families = document["fare_classes"], document.get("families", [])
    horizon_days = document.get("horizon_days")
    is_usable = isinstance(horizon_days, float | int) and 0 < horizon_days <= MAX_HORIZON_DAYS
    for terms in (*classes, *families):
        if isinstance(word := terms.get("arrivals"), str) and word in ARRIVAL_WORDS:
            terms["arrivals"] = arrival_line(word, horizon_days) if is_usable else INVALID
    if faults := _gather_families(classes, families):
        refuse(faults)
    share = document.pop("cancellation_share", None)
    if share is None or share is INVALID:
        return check_flight(document)
    if not (isinstance(share, float | int) and 0 <= share < 1):
        refuse([(("cancellation_share",), "Give a share from 0 to below 1")])
    rate = _daily_rate(Flight.model_validate(document), share)
    return check_flight(document | {"cancellation_rate_per_day": rate})


def _gather_families(classes: list[Json], families: list[Json]) -> list[Fault]:
    """Move each class's `family` and `sell_up` to where a document has them."""
    faults: list[Fault] = []
    for index, terms in enumerate(classes):
        name = terms.get("name")
        named, sell_up = terms.pop("family", None), terms.pop("sell_up", None)
        if (named is None and sell_up is None) or named is INVALID or isinstance(name, list | dict):
            continue
        holders = [each for each in families if name in each.get("classes", ())]
        family = next((each for each in families if each.get("name") == named), None)
        if named is not None and family is None:
            message = "The flight has no such family. Give it a row with its demand, and no class"
            faults.append((("fare_classes", index, "family"), message))
        elif family is None and not holders:
            faults.append((("fare_classes", index, "sell_up"), "The class is in no family"))
        elif family is not None and family not in holders:
            for other in holders:
                remove_from_family(other, [name])
            family["classes"] = [*family.get("classes", ()), name]
        if sell_up is not None and (family := family or next(iter(holders), None)):
            family["sell_up"] = (family.get("sell_up") or {}) | {name: sell_up}
    for family in families:
        family.setdefault("classes", [])
        fares = [each.get("fare") for each in classes if each.get("name") in family["classes"]]
        if family.get("frat5") is None and all(fare == fares[0] for fare in fares):
            family["sell_up"] = family.get("sell_up") or {}  # One fare needs no sell-up.
    return faults


def remove_from_family(family: Json, names: list[Any]) -> None:
    family["classes"] = [name for name in family["classes"] if name not in names]
    if family.get("sell_up"):
        family["sell_up"] = {k: v for k, v in family["sell_up"].items() if k not in names}


def _daily_rate(flight: Flight, share: float) -> float:
    """Find the constant rate μ at which this share cancels: Σ w (1 - exp(-μ t)) = share."""
    edges = flight.horizon_days * np.linspace(0, 1, 201) ** 2
    days, weights = (edges[1:] + edges[:-1]) / 2, np.diff(requests_to_come(flight, edges))
    weights = weights if weights.any() else np.diff(edges)
    weights, rate = weights / weights.sum(), 0.0
    # The log of the share that stays is convex in the rate, so Newton's steps never overshoot.
    for _ in range(12):
        staying = weights * np.exp(-rate * days)
        rate += math.log(staying.sum() / (1 - share)) * staying.sum() / (staying @ days)
    return float(f"{rate:.5g}") if share else 0.0
