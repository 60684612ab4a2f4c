"""This module summarises a schedule in a few totals, so that a user can check how it was read."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime
from typing import Any

_CLASSES_SHOWN = 26


def totals_of(flights: Collection[Mapping[str, Any]]) -> dict[str, str]:
    """Summarise documents, which may be partial or invalid. A total with no data is omitted."""
    fares: defaultdict[object, list[float]] = defaultdict(list)
    demands = []
    for flight in flights:
        for name, terms in _classes_and_families(flight):
            if isinstance(fare := terms.get("fare"), int | float):
                fares[str(name) if str(name).isprintable() else ascii(name)].append(fare)
            demands.append(terms.get("demand"))
    totals = {"Flights": f"{len(flights):,}"}
    departures = (flight.get("departure") for flight in flights)
    if days := [each.date() for each in departures if isinstance(each, datetime)]:
        totals["Departures"] = _format_range(str(min(days)), str(max(days)))
    for label, figures in (("Seats", [f.get("capacity") for f in flights]), ("Demand", demands)):
        if numbers := [each for each in figures if isinstance(each, int | float)]:
            totals[label] = _format_number(sum(numbers))
    if fares:
        spans = [
            f"{name} {_format_range(_format_number(min(its)), _format_number(max(its)))}"
            for name, its in sorted(fares.items(), key=lambda item: min(item[1]))
        ]
        more = [f"and {len(spans) - _CLASSES_SHOWN:,} more"] * (len(spans) > _CLASSES_SHOWN)
        totals["Fares"] = ", ".join(spans[:_CLASSES_SHOWN] + more)
    return totals


def _classes_and_families(flight: Mapping[str, Any]) -> Iterator[tuple[object, Mapping[str, Any]]]:
    for part in (flight.get("fare_classes"), flight.get("families")):
        if isinstance(part, dict):
            yield from ((name, terms) for name, terms in part.items() if isinstance(terms, dict))
        elif isinstance(part, list | tuple):
            for each in part:
                terms = each if isinstance(each, dict) else getattr(each, "__dict__", {})
                yield terms.get("name"), terms


def _format_range(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"


def _format_number(value: float) -> str:
    return f"{value:,.2f}".rstrip("0").removesuffix(".") if abs(value) < 1e15 else "too large"
