"""The binary format in which workers store a table and API processes read it."""

import json
import struct
import zlib
from collections.abc import Container

import numpy as np

from seatgate_solver.errors import DamagedTableError
from seatgate_solver.table.packed import AdjustedFares, TableData
from seatgate_solver.table.table import Table

_PLAIN_FORMAT, _ADJUSTED_FORMAT, _WEIGHTED_FORMAT = 1, 2, 3
"""Release 1.0 reads the first and 1.1 the first two, so a table takes the lowest that it can."""
_MAGIC = b"SGTB"
_PREFIX = struct.Struct("<4sHI")
"""The magic, the format version, and the CRC-32 of all that follows."""
_SIZES = struct.Struct("<III")
"""The length of the JSON header, and the number of rows and of counts."""


def table_to_bytes(table: Table) -> bytes:
    """The stored form: a prefix, sizes, a JSON header, then little-endian arrays."""
    fields = {
        "terms": table.terms,
        "show_probability": table.show_probability,
        "expected_revenue": table.expected_revenue,
        "departure_timestamp": table.departure_timestamp,
    }
    arrays = [
        table.days.astype("<f8").tobytes(),
        table.survival.astype("<f8").tobytes(),
        table.seat_costs.astype("<f4").tobytes(),
        table.limits.astype("<i4").tobytes(),
    ]
    if adjusted := table.adjusted:
        columns = {name: list(by_size.items()) for name, by_size in adjusted.columns.items()}
        fields["adjusted"] = {"knots": len(adjusted.days), "columns": columns}
        arrays += adjusted.days.astype("<f8").tobytes(), adjusted.fares.astype("<f4").tobytes()
    if table.class_rates:
        fields["class_rates"] = table.class_rates
    header = json.dumps(fields).encode()
    body = b"".join([_SIZES.pack(len(header), *table.seat_costs.shape), header, *arrays])
    return _PREFIX.pack(_MAGIC, _format_of(fields), zlib.crc32(body)) + body


def table_from_bytes(data: bytes) -> Table:
    """Read what `table_to_bytes` wrote, or raise `DamagedTableError`."""
    found = read_table_data(data)
    return Table(found._replace(seat_costs=found.seat_costs.copy()))  # Kernels need it aligned.


def read_table_data(data: bytes) -> TableData:
    """Like `table_from_bytes`, for a caller that will pack the table."""
    if len(data) < _PREFIX.size + _SIZES.size or not data.startswith(_MAGIC):
        raise DamagedTableError("These bytes are not a table")
    _, version, checksum = _PREFIX.unpack_from(data)
    if version not in (_PLAIN_FORMAT, _ADJUSTED_FORMAT, _WEIGHTED_FORMAT):
        raise DamagedTableError(f"The table has format {version}, which this release cannot read")
    body = memoryview(data)[_PREFIX.size :]
    if zlib.crc32(body) != checksum:
        raise DamagedTableError("The table does not match its checksum")
    header_length, rows, counts = _SIZES.unpack_from(body)
    arrays = _SIZES.size + header_length
    header = json.loads(bytes(body[_SIZES.size : arrays]))
    days, survival = np.frombuffer(body, "<f8", 2 * rows, arrays).reshape(2, rows)
    seat_costs = np.frombuffer(body, "<f4", rows * counts, arrays + 16 * rows)
    offset = arrays + 16 * rows + seat_costs.nbytes
    limits = np.frombuffer(body, "<i4", rows * len(header["terms"]), offset)
    if version != _format_of(header):
        raise DamagedTableError("The table does not match its format")
    if version != _PLAIN_FORMAT:
        header["adjusted"] = _adjusted_fares(body[offset + limits.nbytes :], **header["adjusted"])
    return TableData(
        days=days.astype(np.float64),
        survival=survival.astype(np.float64),
        seat_costs=seat_costs.reshape(rows, counts).astype(np.float32, copy=False),
        limits=limits.reshape(-1, rows).astype(np.int32),
        terms={name: tuple(terms) for name, terms in header.pop("terms").items()},
        **header,
    )


def _format_of(header: Container[str]) -> int:
    if "class_rates" in header:
        return _WEIGHTED_FORMAT
    return _ADJUSTED_FORMAT if "adjusted" in header else _PLAIN_FORMAT


def _adjusted_fares(
    arrays: memoryview, knots: int, columns: dict[str, list[tuple[int, int]]]
) -> AdjustedFares:
    return AdjustedFares(
        np.frombuffer(arrays, "<f8", knots).astype(np.float64),
        np.frombuffer(arrays, "<f4", offset=8 * knots).reshape(knots, -1).astype(np.float32),
        {name: dict(by_size) for name, by_size in columns.items()},
    )
