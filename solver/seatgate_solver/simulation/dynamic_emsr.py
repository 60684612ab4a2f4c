"""The EMSR policies that are recomputed at every request. Their kernel module has the formulas."""

import numpy as np

from seatgate_solver.errors import UnknownFareClassError
from seatgate_solver.model.curves import Floats, middles
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import FareClass
from seatgate_solver.model.periods import periods_of
from seatgate_solver.model.rates import (
    arrival_rate,
    cancellation_rate,
    has_class_rates,
    requests_to_come,
)
from seatgate_solver.outlook.forward import pooled_flight
from seatgate_solver.policy import solve_table
from seatgate_solver.simulation.dynamic_emsr_kernel import (
    MEAN,
    WORTH,
    RemainingDemand,
    emsr_accepts,
)
from seatgate_solver.simulation.shoppers import as_independent
from seatgate_solver.simulation.timeline import timeline

NO_CAP = 2**53
_MOST_ROWS = 2048
_CHECKPOINTS = 8
_LEAST_SURVIVAL = 1e-100  # Worth is divided by survival.


class ReoptimisedEmsr:
    """Decides single requests by `emsr_reoptimised`, or by `emsr_rolling` if `rolling` is set."""

    def __init__(self, flight: Flight, *, rolling: bool = False) -> None:
        if has_class_rates(flight):
            flight = pooled_flight(flight, solve_table(flight))
        days = timeline(flight)
        self._forecast = forecast_of(as_independent(flight, days), days)
        self._periods = {
            c.name: periods_of(c.on_sale, flight.horizon_days) for c in flight.fare_classes
        }
        self._horizon_days = flight.horizon_days
        self._rolling = rolling
        self._terms = {
            c.name: (c.fare, flight.refund_of(c), c.no_show_refund) for c in flight.fare_classes
        }

    def accepts(
        self,
        fare_class: str,
        days: float,
        reservations: int,
        seats: int = 1,
        fare: float | None = None,
        refund: float | None = None,
        no_show_refund: float | None = None,
    ) -> bool:
        """Whether to sell. The arguments are those of `Table.decide`."""
        if fare_class not in self._terms:
            raise UnknownFareClassError(f"There is no fare class {fare_class!r}")
        days = min(days, self._horizon_days)
        if not any(end <= days <= start for start, end in self._periods[fare_class]):
            return False
        class_fare, class_refund, class_no_show_refund = self._terms[fare_class]
        return emsr_accepts(
            self._forecast,
            self._rolling,
            float(days),
            int(reservations),
            int(seats),
            float(class_fare if fare is None else fare),
            float(class_refund if refund is None else refund),
            float(class_no_show_refund if no_show_refund is None else no_show_refund),
        )


def cap_of(flight: Flight) -> int:
    """The flight's own cap. The automatic cap is a numerical device, and binds no other policy."""
    return min(flight.max_reservations or NO_CAP, NO_CAP)


def forecast_of(flight: Flight, days: Floats) -> RemainingDemand:
    """The remaining demand of a flight without families, at each time of a timeline."""
    rows = np.unique(np.linspace(0, len(days) - 1, _MOST_ROWS).round().astype(int))
    checkpoints = np.concatenate([[0.0], _cap_checkpoints(flight, days)])
    counted = np.concatenate([[flight.show_probability], 1 / survival_at(flight, checkpoints[1:])])
    pools = np.array(
        [
            [_to_come(flight, c, days, checkpoint, factor)[rows] for c in flight.fare_classes]
            for checkpoint, factor in zip(checkpoints, counted, strict=True)
        ]
    ).swapaxes(1, 2)
    ranking = np.argsort(pools[..., WORTH], axis=2, kind="stable")
    pools = np.take_along_axis(pools, ranking[..., np.newaxis], axis=2)
    accumulate(pools, flight.demand_cv)
    return RemainingDemand(
        days=days[rows],
        survival=survival_at(flight, days[rows]),
        pools=np.ascontiguousarray(pools),
        checkpoints=checkpoints,
        counted=counted,
        denied_boarding_tariff=np.array(flight.denied_boarding_tariff, dtype=np.float64),
        show_probability=float(flight.show_probability),
        capacity=flight.capacity,
        cap=cap_of(flight),
    )


def accumulate(pools: Floats, demand_cv: float) -> None:
    """Pool each rank with those above it, and add the cumulants of the gamma level they share."""
    pools[:, :, ::-1, MEAN:] = np.cumsum(pools[:, :, ::-1, MEAN:], axis=2)
    mean, variance, third = np.moveaxis(pools[..., MEAN:], -1, 0)
    spread = demand_cv**2 * mean
    third += spread * (3 * variance + 2 * spread * mean)
    variance += spread * mean


def _cap_checkpoints(flight: Flight, days: Floats) -> Floats:
    """The times at which the cap is checked. Without cancellations, departure is enough."""
    if not flight.max_reservations:
        return np.empty(0)
    requests = requests_to_come(flight, days)
    count = _CHECKPOINTS if cancellation_rate(flight).area else 1
    return np.unique(days[np.searchsorted(requests, requests[-1] * np.arange(count) / count)])


def _to_come(
    flight: Flight, fare_class: FareClass, days: Floats, checkpoint: float, counted: float
) -> Floats:
    """(days, 4): a class's worth, and the cumulants of its future seats that will count."""
    survival = survival_at(flight, middles(days))
    k, shares = np.array(list(fare_class.party_sizes.items())).T
    shares *= k <= cap_of(flight)
    staying = np.minimum(counted * survival, 1.0)
    each = [
        shares @ k * net_fare(flight, fare_class, survival),
        *cumulants(shares @ k, shares @ (k * (k - 1)), shares @ (k * (k - 1) * (k - 2)), staying),
    ]
    to_checkpoint = arrival_rate(flight, fare_class).integral(np.maximum(days, checkpoint))
    requests = np.maximum(np.diff(to_checkpoint), 0.0)
    revenue, mean, variance, third = np.pad(np.cumsum(each * requests, axis=1), ((0, 0), (1, 0)))

    # With nothing to come, a class ranks by what a request would be worth just then.
    survival = survival_at(flight, days)
    just_then = net_fare(flight, fare_class, survival) / (counted * survival)
    worth = np.divide(revenue, mean, out=just_then, where=mean > 0)
    return np.column_stack([np.maximum(worth, 0.0), mean, variance, third])


def net_fare(flight: Flight, fare_class: FareClass, survival: Floats) -> Floats:
    """A class's fare less its expected refunds."""
    no_show_refund = fare_class.no_show_refund * (1 - flight.show_probability)
    refund = flight.refund_of(fare_class)
    return fare_class.fare - refund + survival * (refund - no_show_refund)


def cumulants(singles: Floats, pairs: Floats, triples: Floats, staying: Floats) -> list[Floats]:
    """The first three moments of one request's seats that stay, from its party's factorial ones.

    Summed over Poisson requests, they are the cumulants of the total.
    """
    singles, pairs, triples = singles * staying, pairs * staying**2, triples * staying**3
    return [singles, singles + pairs, singles + 3 * pairs + triples]


def survival_at(flight: Flight, days: Floats) -> Floats:
    """S: the chance that a seat held at each of `days` is never cancelled."""
    return np.maximum(np.exp(-cancellation_rate(flight).integral(days)), _LEAST_SURVIVAL)
