"""What the console shows of flights that learn from their bookings."""

from playwright.sync_api import expect

from tests.support.flights import EXAMPLE

WEEKLY_SALES = {"BUSY": 24, "FIXED": 24, "QUIET": 5}


def test_the_level_is_listed_sorted_explained_and_simulated(console):
    page, client = console.page, console.client
    learning = EXAMPLE | {"demand_cv": 0.3}
    client.put_flights({"BUSY": learning, "FIXED": EXAMPLE, "QUIET": learning}, wait=True)
    for week in range(4):
        reports = [
            {"flight_id": name, "days_to_departure": 200 - 7 * week, "reservations": seats * week}
            for name, seats in WEEKLY_SALES.items()
        ]
        busy, _, quiet = (each.current for each in client.put_bookings_batch(reports, wait=True))

    console.open("/")
    cells = page.locator(".schedule td[data-label='Demand level']")
    high, low = f"{busy.demand_level:.2f}", f"{quiet.demand_level:.2f}"
    expect(cells).to_have_text([high, "–", low])
    console.press("Demand level")
    expect(cells).to_have_text([high, low, "–"])

    console.follow("BUSY")
    expect(page.locator(".notice.info")).to_have_text(
        f"The bookings so far put this departure's demand {busy.demand_level - 1:.0%} above its"
        " forecast, and as a result the lowest open class is Y; without learning, Q would be open."
    )
    console.open("/flights/QUIET")
    expect(page.locator(".notice.info")).to_contain_text(
        "below its forecast, and the lowest open class is Q, as it would be without learning."
    )
    console.open("/flights/QUIET/compare")
    expect(page.get_by_role("cell", name="Not learning")).to_be_visible()
    expect(page.get_by_role("cell", name="Knowing the level")).to_be_visible()
