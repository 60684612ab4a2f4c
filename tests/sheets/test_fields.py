"""The table of fields covers the models, and the documentation covers the table."""

from pathlib import Path

import pytest

from seatgate_service.flights.fields import CLASS_FIELDS, FAMILY_FIELDS, FIELD_TABLES, FLIGHT_FIELDS
from seatgate_service.schedules.layout import COLUMNS, FIELD_OF_COLUMN
from seatgate_service.sheets.header import fold


@pytest.mark.parametrize("table", FIELD_TABLES.values(), ids=FIELD_TABLES)
def test_every_field_of_a_model_is_in_its_table(table):
    assert table.keys() == table.model.model_fields.keys() - {"fare_classes", "families"}


def test_only_a_class_and_a_family_share_a_column_and_they_write_it_alike():
    for field in (*FLIGHT_FIELDS.values(), *CLASS_FIELDS.values()):
        assert FIELD_OF_COLUMN[field.column] is field, f"Give {field.name} a column of its own"
    for field in FAMILY_FIELDS.values():
        shared = FIELD_OF_COLUMN[field.column]
        assert (shared.name, shared.notation) == (field.name, field.notation)


def test_no_heading_could_mean_two_columns():
    headings = [fold(heading) for column in COLUMNS for heading in (column.name, *column.aliases)]
    assert len(set(headings)) == len(headings)


def test_the_column_of_every_field_is_documented():
    page = (Path(__file__).parents[2] / "docs/reference/file-formats.md").read_text("utf-8")
    assert [column for column in FIELD_OF_COLUMN if f"`{column}`" not in page] == []
