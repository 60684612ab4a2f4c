"""Partial imports, exports that have fallen behind, and today's bookings, through the browser."""

from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from tests.support.flights import EXAMPLE


def fares(console):
    return {it.flight_id: it.flight.fare_classes[0].fare for it in console.client.list_flights()}


def actions(console):
    return [row[1:3] for row in console.rows("What would change")]


def test_an_old_export_shows_a_conflict_and_rows_can_be_unticked(console):
    client = console.client
    client.put_flights(dict.fromkeys(["PA1", "PA2", "PA3", "PA4", "OTHER"], EXAMPLE))
    exported = console.server.http.get("/schedules/export", params={"search": "pa"}).content
    client.recompute("PA2", {"capacity": 180})
    client.recompute("PA4")  # A new version, but no work to lose.
    console.open("/import")
    console.upload("Schedule file", "<b>.csv", exported.replace(b",Q,50,", b",Q,55,"))
    assert actions(console) == [["PA2", "Conflict"], *([f"PA{i}", "Update"] for i in (1, 3, 4))]
    assert "since the export:Capacity 180 → 150" in console.rows("What would change")[0][3]
    console.field("Import PA3").uncheck()
    console.field("Note for the log").fill("<i>July & fares")
    console.press("Import 2 flights")
    expect(console.page.get_by_text("Imported 2 flights.")).to_be_visible()
    assert fares(console) == {"OTHER": 50, "PA1": 55, "PA2": 50, "PA3": 50, "PA4": 55}
    assert client.get_flight("PA2").flight.capacity == 180
    assert next(client.list_edits()).note == "<i>July & fares"

    console.upload("Schedule file", "<b>.csv", exported.replace(b",Q,50,", b",Q,55,"))
    console.field("Import all that have no conflict").uncheck()
    console.field("Import PA2").check()
    console.press("Import 1 flight")
    expect(console.page.get_by_text("Imported 1 flight.")).to_be_visible()
    assert (client.get_flight("PA2").flight.capacity, fares(console)["PA3"]) == (150, 50)


def test_a_forecast_changes_only_its_columns_and_can_be_undone(console):
    client = console.client
    client.put_flights(dict.fromkeys(["F1", "F2"], EXAMPLE | {"demand_factor": 1.2}))
    before = client.get_flight("F1").flight
    console.open("/import")
    console.field("What the file changes").select_option("update")
    console.upload("Schedule file", "a.csv", b"Flight,RBD,Mean\nF1,Q,99\nF2,Q,-1\nGONE,Q,5")
    assert actions(console) == [["F2", "Invalid"], ["GONE", "Left out"], ["F1", "Update"]]
    expect(console.page.locator(".pair")).to_contain_text("demand'Mean'")
    expect(console.page.locator(".pair")).to_contain_text("Demand103")
    console.press("Import 1 flight")
    expect(console.page.get_by_text("Imported 1 flight.")).to_be_visible()
    after = client.get_flight("F1").flight
    assert ([each.demand for each in after.fare_classes], after.demand_factor) == ([99, 70], 1.2)
    console.follow("Undo")
    console.rows("Changes")
    console.press("Undo it")
    expect(console.page.locator("#toast")).to_contain_text("1 flight")
    assert client.get_flight("F1").flight == before


def test_the_columns_that_the_page_asks_for_are_enough_and_it_asks_about_a_heading(console):
    console.open("/import")
    asked = console.page.locator(".with-aside p code")
    asked.first.wait_for()
    header = ",".join([*asked.all_text_contents()[:7], "Cancel rate"])
    console.upload("Schedule file", "a.csv", f"{header}\nF1,10,30,Y,100,12,500,8%".encode())
    expect(console.field("Column mapping")).to_be_focused()
    console.page.keyboard.type("cancellation_share = Cancel rate")
    console.page.keyboard.press("Tab")
    console.press("Import 1 flight")
    expect(console.page.get_by_text("Imported 1 flight.")).to_be_visible()
    assert round(console.client.get_flight("F1").flight.cancelling_share(), 4) == 0.08


def test_loading_saved_options_reads_the_file_again_by_them(console):
    console.open("/bookings")
    console.upload("Bookings file", "today.csv", b"flight_id,Count,days_to_departure\nF1,8,3")
    expect(console.field("Column mapping")).to_be_focused()
    saved = b'{"reading": {"columns": {"held": "Count"}}}'
    file = {"name": "reading.json", "mimeType": "application/json", "buffer": saved}
    console.page.locator(".saved-reading input").set_input_files(file)
    expect(console.page.get_by_role("button", name="Send 1 report")).to_be_visible()


def test_bookings_are_stored_but_for_the_flights_of_bad_rows(console):
    departure = (datetime.now(UTC) + timedelta(days=30)).isoformat()
    console.client.put_flights(
        dict.fromkeys(["F1", "F2", "F3"], EXAMPLE | {"departure": departure})
    )
    rows = "Flight,Class,Booked\nF1,Q,80\nF1,Y,7\nF2,Q,<b>x\nF2,Y,3\nF3,Z,1\nGONE,Q,1"
    console.open("/bookings")
    console.upload("Bookings file", "today.csv", rows.encode())
    assert console.rows("Left out") == [["4", "held", "'<b>x' is not a number"]]
    console.press("Send 3 reports")
    expect(console.page.get_by_text("Stored 1 report.")).to_be_visible()
    assert [row[0] for row in console.rows("Left out")] == ["4", "6", "7"]
    assert console.client.get_bookings("F1").held == {"Q": 80, "Y": 7}
    assert console.server.http.get("/flights/F2/bookings").json()["code"] == "no-bookings"
