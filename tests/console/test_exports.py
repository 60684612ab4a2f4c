"""The fit page reads an export by options, shows how, and keeps the options in a file."""

from playwright.sync_api import expect

from seatgate_service.cli.table_options import HistoryFlags

EXPORT = b"""\
Year,Month,Day,Notice,Class,Pax,Total,Currency
2024,May,6,12,<b>M</b>,1,90,EUR
2024,May,6,4,<b>M</b>,3,270,EUR
2024,May,7,9,<b>M</b>,2,220,EUR
2024,May,7,9,<b>M</b>,1,1100,SEK
"""


def fit(console):
    console.upload("Booking history", "export.csv", EXPORT)
    console.field("Capacity").fill("10")
    console.field("Denied-boarding cost").fill("500")
    console.press("Fit")


def test_an_export_is_read_by_options_that_are_saved_and_used_again(console, tmp_path):
    page, saved = console.page, tmp_path / "reading.json"
    console.open("/fit")
    fit(console)
    expect(console.field("Column mapping")).to_be_focused()
    page.keyboard.type("departure = Year + Month + Day\nlead_days = Notice\nfare = Total")
    console.field("Constant columns").fill("outcome = flown")
    console.field("Amounts").select_option("Per booking")
    console.field("Rows set aside").select_option("Accept them")
    console.press("Fit")
    expect(console.field("Row filter")).to_be_focused()
    assert "the currencies 'EUR', 'SEK'" in console.rows("Problems")[0][2]
    page.keyboard.type("Currency = EUR")

    saved.write_bytes(console.download("Save these options")[1])
    meaning, reading = HistoryFlags(saved=saved).history_options()
    assert meaning == {"outcomes": {}, "amounts": "per-booking", "accept_set_aside": True}
    assert (reading.where, reading.set) == ({"Currency": ["EUR"]}, {"outcome": "flown"})
    HistoryFlags(saved=saved, save_to=saved).history_options()

    page.reload()
    page.get_by_text("How to read the file").click()
    for content, message in ((EXPORT, "does not hold reading"), (saved.read_bytes(), "Loaded")):
        with page.expect_file_chooser() as chooser:
            console.press("Load options")
        chooser.value.set_files({"name": "a.json", "mimeType": "text/plain", "buffer": content})
        expect(page.locator(".saved-reading")).to_contain_text(message)
    fit(console)
    assert console.rows("Fares per seat") == [["<b>M</b>", "6", "90.00", "96.67", "110.00"]]
    expect(page.locator(".as-read")).to_contain_text("departure'Year' + 'Month' + 'Day'")
    expect(page.locator(".as-read")).to_contain_text("3 rows for 6 seats on 2 departures")
