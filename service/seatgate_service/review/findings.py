"""Puts the totals of a review into words and charts, for both the console and the command."""

from seatgate._result_messages import ResultTotals
from seatgate_service.charts import theme
from seatgate_service.review.repository import Json

_NO_REPORTS = "This needs flights that had reports of bookings."


def findings(totals: ResultTotals) -> dict[str, str]:
    """Answer the questions that follow a departure."""
    overrides = "No flight with reports had a demand factor."
    if totals.overrides:
        overrides = (
            "The demand factor brought the forecast nearer to the estimated demand on"
            f" {totals.overrides_helped:,} of the {_flights(totals.overrides)} that had one."
        )
    return {
        "How accurate were the forecasts?": _accuracy(totals),
        "What did we earn against what was possible?": _revenue(totals),
        "Where did we spill or spoil?": (
            f"{_flights(totals.sold_out)} sold out before departure, and may have spilled demand."
            f" On flights that had closed their dearest class, {totals.spoiled_seats:,} of the"
            " seats flew empty."
            if totals.forecasts or totals.demand_level
            else _NO_REPORTS
        ),
        "Did the analysts' overrides help?": overrides,
        "How many passengers were denied boarding?": _denied(totals),
    }


def charts(totals: ResultTotals) -> list[Json]:
    """Draw expected against actual passengers at each checkpoint, boarded and denied."""
    if not (points := totals.forecasts):
        return []
    labels = [str(each.checkpoint) for each in points]

    def chart(title: str, unit: str, rows: list[tuple[float, float, float]]) -> Json:
        expected, actual, margins = zip(*rows, strict=True)
        margin = {"error_y": {"array": theme.numbers(margins), "color": theme.INK, "thickness": 1}}
        bars = [
            theme.bars("Expected", labels, expected, colour="#7fb5dd") | margin,
            theme.bars("Actual", labels, actual, colour=theme.ACCENT),
        ]
        x = theme.axis("Days to departure of the forecast", type="category")
        y = theme.axis(unit, hoverformat=",.1f", rangemode="nonnegative")
        note = "Chance explains a difference that is within the 95% margin."
        return {"title": title, "note": note, "figure": theme.figure(bars, x=x, y=y)}

    boarded = [
        (it.expected_boarded / it.flights, it.boarded / it.flights, it.bias_margin or 0)
        for it in points
    ]
    denied = [(it.expected_denied, float(it.denied), it.denied_margin or 0) for it in points]
    return [
        chart("Passengers boarded", "Mean per flight", boarded),
        chart("Denied boardings", "Passengers on all flights", denied),
    ]


def _accuracy(totals: ResultTotals) -> str:
    if (level := totals.demand_level) is None:
        return _NO_REPORTS
    verdict = _verdict(
        level - 1,
        totals.demand_level_margin,
        "The forecasts of demand were too low.",
        "The forecasts of demand were too high.",
        "That shows no bias.",
    )
    share = _percent(level, totals.demand_level_margin)
    return f"Demand is estimated at {share} of its forecast. {verdict}"


def _revenue(totals: ResultTotals) -> str:
    if totals.revenue_share is None:
        return "This needs flights that had reports of bookings, and a revenue in their result."
    return (
        f"Revenue was {_percent(totals.revenue_share, totals.revenue_share_margin)} of the"
        " estimated attainable revenue, which the optimal policy would expect had it known each"
        " flight's demand level from the start."
    )


def _denied(totals: ResultTotals) -> str:
    count = f"The total was {totals.denied:,}."
    if not totals.forecasts:
        return count
    most = max(each.flights for each in totals.forecasts)
    last = [each for each in totals.forecasts if 2 * each.flights > most][-1]
    margin = "" if last.denied_margin is None else f" ± {last.denied_margin:,.1f}"
    verdict = _verdict(
        last.denied - last.expected_denied,
        last.denied_margin,
        "That is more than chance explains, so check the show and cancellation rates.",
        "That is fewer than chance explains, so check the show and cancellation rates.",
        "Chance explains that difference.",
    )
    return (
        f"{count} On the {_flights(last.flights)} with a forecast at the"
        f" {last.checkpoint}-day checkpoint, {last.expected_denied:,.1f}{margin} were"
        f" expected and there were {last.denied:,}. {verdict}"
    )


def _verdict(difference: float, margin: float | None, above: str, below: str, within: str) -> str:
    if margin is None:
        return "There are too few flights to tell whether that is chance."
    return above if difference > margin else below if difference < -margin else within


def _percent(share: float, margin: float | None) -> str:
    return f"{share:.1%}" + ("" if margin is None else f" ± {margin:.1%}")


def _flights(count: int) -> str:
    return f"{count:,} flight{'' if count == 1 else 's'}"
