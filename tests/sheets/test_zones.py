"""The newer of the system's zone files and the `tzdata` package is used."""

import zoneinfo
from datetime import datetime, timedelta
from importlib.resources import files

import pytest

from seatgate_service.sheets import options
from seatgate_service.sheets.options import parse_zone


@pytest.fixture
def system_zones(tmp_path):
    """A folder of system zone files in which Oslo keeps the time of Tokyo."""
    (tmp_path / "Europe").mkdir()
    (tmp_path / "Europe/Oslo").write_bytes((files("tzdata") / "zoneinfo/Asia/Tokyo").read_bytes())
    zoneinfo.reset_tzpath([tmp_path])
    options._ignore_older_system_files.cache_clear()
    yield tmp_path
    zoneinfo.reset_tzpath()
    options._ignore_older_system_files.cache_clear()


@pytest.mark.parametrize(
    ("file", "line", "hours"),
    [
        ("tzdata.zi", "# version 2019c", 1),
        ("tzdata.zi", "# version 2999a", 9),
        ("+VERSION", "2999a", 9),
        ("README", "These files record no release.", 1),
    ],
)
def test_the_newer_database_wins(system_zones, file, line, hours):
    (system_zones / file).write_text(line + "\n")
    assert parse_zone("Europe/Oslo").utcoffset(datetime(2030, 1, 15)) == timedelta(hours=hours)
