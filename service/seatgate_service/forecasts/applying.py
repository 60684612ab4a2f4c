"""This module applies a forecast to an existing flight, as a patch like that of `recompute`."""

from pydantic import ValidationError

from seatgate_service.flights.patches import apply_patch
from seatgate_service.sheets.problems import quote, quote_list
from seatgate_solver.errors import InputError, describe
from seatgate_solver.forecasting.forecast import Fields, from_lower_fare
from seatgate_solver.model.flight import Flight

_CLASS_RATES = ("cancellation_rate_per_day", "show_probability")


def apply_forecast(flight: Flight, forecast: Fields) -> tuple[Flight, Fields, list[str]]:
    """Return the updated flight, the patch, and warnings about what could not be applied."""
    patch, warnings = _patch_for(flight, forecast)
    return valid_flight(apply_patch(flight.document(), patch)), patch, warnings


def valid_flight(document: Fields, role: str = "fitted flight") -> Flight:
    try:
        return Flight.model_validate(document)
    except ValidationError as error:
        raise InputError(f"The {role} is not valid. {describe(error)}") from None


def _patch_for(flight: Flight, forecast: Fields) -> tuple[Fields, list[str]]:
    """Build the patch and its warnings. The patch neither adds nor removes a class."""
    fares = {each.name: each.fare for each in flight.fare_classes}
    sold = _by_name(forecast["fare_classes"])
    if not sold.keys() & fares.keys():
        raise InputError(
            f"The flight has none of the history's classes, which are {quote_list(list(sold))}."
        )
    warnings = []
    if unknown := [name for name in sold if name not in fares]:
        warnings.append(
            f"The flight has no class {quote_list(unknown)}, so that demand is left out."
        )

    # Sales to shoppers would count twice, or not at all, if only one side had their family.
    live = {family.name: list(family.classes) for family in flight.families}
    fitted, families, untouched = _by_name(forecast.get("families", [])), {}, set[str]()
    for name in live | fitted:
        classes = fitted[name]["classes"] if name in fitted else []
        members = live.get(name, [each for each in classes if each in fares])
        taken = {each for other in live.keys() - {name} for each in live[other]}
        # The fit's classes come dearest first.
        lowest = next((each for each in reversed(sold) if each in classes), "")
        same_classes = set(classes) & fares.keys() == (sold.keys() - taken) & set(members)
        if lowest in members and same_classes:
            families[name] = fitted[name] | {"classes": members}
            least = min(fares[each] for each in members)
            if 0 < least < min(fares[lowest], fitted[name]["reference_fare"]):
                families[name] = from_lower_fare(families[name], least, flight.horizon_days)
            if any(each.name == name and each.sell_up is not None for each in flight.families):
                warnings.append(
                    f"The sell_up that was set for family {quote(name)} is replaced by the fitted"
                    " frat5."
                )
        else:
            untouched |= {*classes, *members}
            warnings.append(
                f"Family {quote(name)} is not the same in the flight as in the fit (--family), so"
                " its classes keep their forecast."
            )
    grouped = untouched.union(*live.values())
    if unsold := [name for name in fares if name not in sold and name not in grouped]:
        warnings.append(
            f"Class {quote_list(unsold)} has no sale in the history, and keeps its forecast."
        )

    patch = {field: value for field, value in forecast.items() if field != "families"}
    patch["fare_classes"] = {n: sold[n] for n in sold if n in fares and n not in untouched}
    # A class that no longer differs from its flight must not keep the rates of an earlier forecast.
    for each in flight.fare_classes:
        if each.name in patch["fare_classes"]:
            stale = {field: None for field in _CLASS_RATES if getattr(each, field) is not None}
            patch["fare_classes"][each.name] = stale | sold[each.name]
    return patch | ({"families": families} if families else {}), warnings


def _by_name(members: list[Fields]) -> dict[str, Fields]:
    return {each["name"]: {k: v for k, v in each.items() if k != "name"} for each in members}
