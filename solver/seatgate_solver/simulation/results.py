"""The result models of a single-flight simulation. This module does not import Numba."""

from seatgate_solver.model.fields import Result

MAX_RUNS = 10_000_000


class SimulatedSales(Result):
    """One fare class under one policy, in means per flight."""

    seats_sold: float
    """Those to a family's shoppers included."""
    seats_refused: float
    """Asked for in this very class, and not sold."""


class SimulatedShoppers(Result):
    """One family's shoppers under one policy, in means per flight."""

    seats_sold: float
    """Each is also counted in the class that was bought."""
    seats_refused: float
    """Of those who found nothing open that they would pay for."""
    lost_to_buy_down: float
    """What buyers would have paid for the dearest class on sale within their means, less what they
    paid."""


class RevenueStatistics(Result):
    """A policy's revenue, against that of the optimal policy or, in a network, of `network`."""

    mean_revenue: float
    """Fares, less refunds and the costs of denied boardings."""
    sd_revenue: float
    """The standard deviation of one flight's net revenue."""
    gap: float
    """The optimal policy's mean revenue less this one's. Negative if this one earned more."""
    gap_low: float
    """The low end of the gap's 95% confidence interval, from the differences run by run."""
    gap_high: float
    """The high end of that interval."""
    gap_share: float | None
    """The gap over the optimal policy's mean revenue; null unless that is above 0."""


class PolicyResult(RevenueStatistics):
    """How one policy did. Amounts and counts are means per flight."""

    fares: float
    refunds: float
    denied_boarding_costs: float
    cancellations: float
    no_shows: float
    show_ups: float
    """Passengers at the gate, those denied boarding included."""
    load_factor: float
    """The share of the seats that fly full."""
    denied_boardings: float
    sd_denied_boardings: float
    denied_boarding_probability: float
    """The share of flights with at least one denied boarding."""
    fare_classes: dict[str, SimulatedSales]
    revenue_histogram: list[int]
    """The number of runs between each two of the simulation's `revenue_bin_edges`."""
    denied_boardings_histogram: list[int]
    """The number of runs with 0, 1, 2, ... denied boardings."""
    families: dict[str, SimulatedShoppers] = {}  # noqa: RUF012 (Pydantic copies defaults)
    lost_to_buy_down: float = 0.0
    """The sum over the families. `fares` is what is left after it."""


class Simulation(Result):
    """One flight, sold many times, with every policy facing the same requests.

    From a later start, money and seats by class are those of the sales still to be made. Denied
    boardings, and the counts of passengers, include the seats held at the start.
    """

    runs: int
    seed: int
    expected_revenue: float
    """What the solver expects of the optimal policy, which its simulated mean tends to. On a flight
    with `demand_cv`, it is the expectation at a demand level of 1."""
    policies: dict[str, PolicyResult]
    """`optimal`, `emsr_reoptimised`, `emsr_rolling`, `emsr_risk`, `emsr_mp`, `emsr_no`,
    `first_come`, and `hindsight`, a bound that no policy can pass. A flight with families adds
    `emsr_mr`, `emsr_mr_rolling` and `no_buy_down`. One with `demand_cv` adds `no_learning` and
    `known_level`. Asking for daily controls adds `daily_bid_prices`,
    `daily_threshold` and `daily_net`."""
    revenue_bin_edges: list[float]
    days_to_departure: float | None = None
    """When the runs start. Null for the opening of sales."""
    reservations: int = 0
    """The seats held at the start."""
