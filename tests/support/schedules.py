"""A small schedule, and ways to save it."""

import csv
import io

import xlsxwriter

from seatgate_service.schedules.reading import read_schedule
from seatgate_service.sheets.options import ReadOptions

SCHEDULE = """\
flight_id,capacity,horizon_days,departure,show_probability,denied_boarding_cost,fare_class,fare,demand,arrivals
SG1,150,200,2027-07-21T09:30+02:00,0.95,3000,Q,50.5,140,early
SG1,150,200,2027-07-21T09:30+02:00,0.95,3000,Économie,1250.75,70,late
SG2,1200,330,2027-12-03T18:05+01:00,0.9,4500,Y,99,1400,even
"""


def rows_of(text=SCHEDULE):
    return list(csv.reader(io.StringIO(text)))


def as_csv(rows, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **dialect).writerows(rows)
    return buffer.getvalue()


def as_workbook(fill=None, **sheets):
    """Each sheet's rows, numbers as numbers. `fill(workbook, first sheet)` writes over them."""
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"strings_to_numbers": True, "in_memory": True}) as workbook:
        for title, rows in (sheets or {"Schedule": rows_of()}).items():
            sheet = workbook.add_worksheet(title)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
        if fill:
            fill(workbook, workbook.worksheets()[0])
    return buffer.getvalue()


def read(content, name="schedule", update=False, **options):
    data = content.encode() if isinstance(content, str) else content
    return read_schedule(data, name, ReadOptions(**options), update=update)


def flights(content=SCHEDULE, name="schedule", **options):
    """As plain data, with the defaults written out."""
    found = read(content, name, **options).flights
    return {flight_id: flight.model_dump() for flight_id, flight in found.items()}
