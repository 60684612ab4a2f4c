"""The binary format of a leg's connecting demand, which is stored beside the leg's document."""

import struct

import numpy as np

from seatgate_solver.errors import SolveError
from seatgate_solver.model.rates import Streams

_FORMAT_VERSION = 1
_SIZES = struct.Struct("<III")
"""The format version, and the number of streams and of periods."""


def streams_to_bytes(streams: Streams) -> bytes:
    """The sizes, then little-endian arrays."""
    arrays = streams.days, streams.sizes, streams.rates, streams.net_fares
    body = b"".join(array.astype("<f8").tobytes() for array in arrays)
    return _SIZES.pack(_FORMAT_VERSION, *streams.rates.shape) + body


def streams_from_bytes(data: bytes, horizon_days: float | None = None) -> Streams:
    """Read what `streams_to_bytes` wrote, for a leg whose horizon may have changed since."""
    version, count, periods = _SIZES.unpack_from(data)
    if version != _FORMAT_VERSION:
        raise SolveError(f"The connecting demand has format {version}. Upgrade this worker")
    numbers = np.frombuffer(data, "<f8", offset=_SIZES.size).astype(np.float64)
    days, sizes, rest = np.split(numbers, [periods + 1, periods + 1 + count])
    rates, net_fares = rest.reshape(2, count, periods)
    # Stretching keeps every request and their order, which will do until the network's next turn.
    if horizon_days is not None and horizon_days != days[-1]:
        days, rates = days / days[-1] * horizon_days, rates * (days[-1] / horizon_days)
    return Streams(days, sizes.astype(np.int64), rates, net_fares)
