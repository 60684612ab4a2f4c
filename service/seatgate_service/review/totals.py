"""Adds up results in one pass, with memory that does not grow with their number.

Margins treat the flights as independent, so they are too narrow for an event that hit many at once.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable

from seatgate._result_messages import CheckpointTotals, ResultTotals
from seatgate_service.review.repository import Json

Z_95 = 1.96
_MIN_FLIGHTS_FOR_MARGIN = 5
_NOTABLE_FLIGHTS = 5
_SUMMED = ("capacity", "boarded", "denied", "revenue", "spoiled_seats", "attainable_revenue")
_MEASURES: dict[str, Callable[[Json], float | None]] = {
    "Most denied boardings": lambda it: it["denied"],
    "Most spoiled seats": lambda it: it["spoiled_seats"],
    "Earliest sell-outs": lambda it: it["sold_out_days"],
    "Furthest below attainable revenue": lambda it: (
        it["revenue"] is not None and (it["attainable_revenue"] or 0) - it["revenue"]
    ),
    "Demand furthest from its forecast": lambda it: (
        it["demand_level"] and abs(it["demand_level"] - 1) - it["demand_level_margin"]
    ),
}


class Totals:
    """The running sums of a selection, and its worst flights by each measure."""

    def __init__(self) -> None:
        self._counts = Counter[str]()
        self._sums: defaultdict[str, float] = defaultdict(float)
        self._checkpoints: defaultdict[int, defaultdict[str, float]] = defaultdict(
            lambda: defaultdict(float)
        )
        self._worst: dict[str, list[tuple[float, Json]]] = {title: [] for title in _MEASURES}

    def add(self, result: Json | None) -> None:
        """Count a `FlightResult`, or None for a departure without one."""
        if result is None or result["cancelled"]:
            self._counts["cancelled" if result else "without_result"] += 1
            return
        counts, sums = self._counts, self._sums
        counts["flights"] += 1
        counts["sold_out"] += result["sold_out_days"] is not None
        for name in _SUMMED:
            sums[name] += result[name] or 0
        if (level := result["demand_level"]) is not None:
            counts["levels"] += 1
            sums["level"] += level
            sums["level²"] += level**2
            sums["attainable_margin²"] += result["attainable_revenue_margin"] ** 2
            if (factor := result["demand_factor"]) != 1:
                counts["overrides"] += 1
                counts["helped"] += abs(level * factor - factor) < abs(level * factor - 1)
            if (earned := result["revenue"]) is not None:
                counts["compared"] += 1
                attainable = result["attainable_revenue"]
                sums["earned"] += earned
                sums["possible"] += attainable
                sums["earned²"] += earned**2
                sums["possible²"] += attainable**2
                sums["earned·possible"] += earned * attainable
        for forecast in result["forecasts"]:
            at = self._checkpoints[forecast["checkpoint"]]
            at["flights"] += 1
            at["absolute_error"] += abs(forecast["expected_boarded"] - result["boarded"])
            for name in ("boarded", "denied"):
                error = forecast[f"expected_{name}"] - result[name]
                at[name] += result[name]
                at[f"{name}_error"] += error
                at[f"{name}_error²"] += error**2
        for title, measure in _MEASURES.items():
            if (value := measure(result) or 0) > 0:
                (worst := self._worst[title]).append((value, result))
                worst.sort(key=lambda each: -each[0])
                del worst[_NOTABLE_FLIGHTS:]

    def notable(self) -> dict[str, list[Json]]:
        """Return the worst flights by each measure that has any."""
        return {title: [it for _, it in worst] for title, worst in self._worst.items() if worst}

    def message(self) -> ResultTotals:
        """Return the totals of the results so far."""
        counts, sums = self._counts, self._sums
        share = share_margin = None
        if sums["possible"] > 0:  # The ratio's variance is found by the delta method.
            share = sums["earned"] / sums["possible"]
            squares = sums["earned²"] - 2 * share * sums["earned·possible"]
            squares += share**2 * sums["possible²"]
            share_margin = _margin_of_sum(counts["compared"], 0, squares, sums["possible"])
        levels = counts["levels"]
        return ResultTotals(
            **{name: counts[name] for name in ("flights", "cancelled", "without_result")},
            boarded=int(sums["boarded"]),
            denied=int(sums["denied"]),
            load_factor=sums["boarded"] / sums["capacity"] if sums["capacity"] else None,
            revenue=round(sums["revenue"], 2),
            attainable_revenue=round(sums["attainable_revenue"], 2),
            attainable_revenue_margin=math.sqrt(sums["attainable_margin²"]),
            revenue_share=share,
            revenue_share_margin=share_margin,
            spoiled_seats=int(sums["spoiled_seats"]),
            sold_out=counts["sold_out"],
            demand_level=sums["level"] / levels if levels else None,
            demand_level_margin=_margin_of_sum(levels, sums["level"], sums["level²"], levels),
            overrides=counts["overrides"],
            overrides_helped=counts["helped"],
            forecasts=[_checkpoint(*each) for each in sorted(self._checkpoints.items())[::-1]],
        )


def _checkpoint(days: int, at: dict[str, float]) -> CheckpointTotals:
    count, expected_denied = int(at["flights"]), max(at["denied"] + at["denied_error"], 0)
    denied_margin = _margin_of_sum(count, at["denied_error"], at["denied_error²"])
    if denied_margin is not None:  # A sample with no denied boarding would show no variance.
        denied_margin = max(denied_margin, Z_95 * math.sqrt(expected_denied))
    return CheckpointTotals(
        checkpoint=days,
        flights=count,
        expected_boarded=at["boarded"] + at["boarded_error"],
        boarded=int(at["boarded"]),
        bias=at["boarded_error"] / count,
        bias_margin=_margin_of_sum(count, at["boarded_error"], at["boarded_error²"], count),
        mean_absolute_error=at["absolute_error"] / count,
        expected_denied=expected_denied,
        denied=int(at["denied"]),
        denied_margin=denied_margin,
    )


def _margin_of_sum(count: int, total: float, squares: float, divisor: float = 1) -> float | None:
    """Return the margin of a sample's total over `divisor`, or None for a very small sample."""
    if count < _MIN_FLIGHTS_FOR_MARGIN:
        return None
    freedom = count - 1
    student = Z_95 + 2.4 / freedom + 3.4 / freedom**2  # This is within 0.01 of Student's quantile.
    return student * math.sqrt(count * max(squares - total**2 / count, 0) / freedom) / divisor
