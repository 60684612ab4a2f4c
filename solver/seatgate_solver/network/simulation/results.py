"""What the simulation of a network reports. Nothing here needs Numba."""

from seatgate_solver.model.fields import Result


class NetworkPolicyResult(Result):
    """How one policy did. Amounts and counts are means for the whole network."""

    mean_revenue: float
    """Fares, less refunds and the costs of denied boardings."""
    sd_revenue: float
    gap: float
    """The mean revenue of `network` less this one's. Negative if this one earned more."""
    gap_low: float
    """The low end of the gap's 95% confidence interval, from the differences run by run."""
    gap_high: float
    """The high end of that interval."""
    gap_share: float | None
    """The gap over the mean revenue of `network`; null unless that is above 0."""
    load_factor: float
    """The share of all legs' seats that fly full."""
    denied_boardings: float
    local_passengers: float
    """The seats sold in the legs' own classes, including those that later cancel."""
    connecting_passengers: float
    """Those to whom an itinerary is sold, likewise."""
    load_factors: dict[str, float]
    """By leg."""
    seats_sold: dict[str, float]
    """By itinerary."""


class NetworkSimulation(Result):
    """A network, sold many times from empty, with every policy facing the same requests."""

    runs: int
    seed: int
    policies: dict[str, NetworkPolicyResult]
    """`network` is the policy of `solve_network`. In `legs_alone`, each leg is solved for its share
    of each fare, and must accept that. `linear_program` has the bid prices of expected demand,
    worked out five times in each sale."""
