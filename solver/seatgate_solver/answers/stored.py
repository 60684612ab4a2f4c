"""A table as bytes, which workers store and API processes read."""

import json
import struct
import zlib

import numpy as np

from seatgate_solver.answers.table import Table
from seatgate_solver.errors import DamagedTableError

_FORMAT_VERSION = 1
_MAGIC = b"SGTB"
_PREFIX = struct.Struct("<4sHI")
"""The magic, the format version, and the CRC-32 of all that follows."""
_SIZES = struct.Struct("<III")
"""The length of the JSON header, and the number of rows and of counts."""


def table_to_bytes(table: Table) -> bytes:
    """The stored form: a prefix, sizes, a JSON header, then little-endian arrays."""
    header = json.dumps(
        {
            "terms": table.terms,
            "show_probability": table.show_probability,
            "expected_revenue": table.expected_revenue,
            "departure_timestamp": table.departure_timestamp,
        }
    ).encode()
    body = b"".join(
        [
            _SIZES.pack(len(header), *table.seat_costs.shape),
            header,
            table.days.astype("<f8").tobytes(),
            table.survival.astype("<f8").tobytes(),
            table.seat_costs.astype("<f4").tobytes(),
            table.limits.astype("<i4").tobytes(),
        ]
    )
    return _PREFIX.pack(_MAGIC, _FORMAT_VERSION, zlib.crc32(body)) + body


def table_from_bytes(data: bytes) -> Table:
    """Read what `table_to_bytes` wrote, or raise `DamagedTableError`."""
    if len(data) < _PREFIX.size + _SIZES.size or not data.startswith(_MAGIC):
        raise DamagedTableError("These bytes are not a table")
    _, version, checksum = _PREFIX.unpack_from(data)
    if version != _FORMAT_VERSION:
        raise DamagedTableError(f"The table has format {version}, not {_FORMAT_VERSION}")
    body = memoryview(data)[_PREFIX.size :]
    if zlib.crc32(body) != checksum:
        raise DamagedTableError("The table does not match its checksum")
    header_length, rows, counts = _SIZES.unpack_from(body)
    arrays = _SIZES.size + header_length
    header = json.loads(bytes(body[_SIZES.size : arrays]))
    days, survival = np.frombuffer(body, "<f8", 2 * rows, arrays).reshape(2, rows)
    seat_costs = np.frombuffer(body, "<f4", rows * counts, arrays + 16 * rows)
    limits = np.frombuffer(body, "<i4", offset=arrays + 16 * rows + seat_costs.nbytes)
    return Table(
        days=days.astype(np.float64),
        survival=survival.astype(np.float64),
        seat_costs=seat_costs.reshape(rows, counts).astype(np.float32, copy=False),
        limits=limits.astype(np.int32),
        terms={name: tuple(terms) for name, terms in header.pop("terms").items()},
        **header,
    )
