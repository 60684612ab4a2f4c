"""Decides which edits a flight retains, so that automated edits do not evict a person's.

Repeated similar edits are treated as automated, and evicted first. Edits are *similar* if they
share their author, their kind, the fields that they change in any class, and their note apart from
any words with digits. A flight keeps only the last few similar edits, but it spares any that was
the last to change some field, and any made by `POST /edits` or an undo. If it has too many edits or
bytes even so, the source with the most of them loses its oldest, whatever the notes say.
"""

import re
import zlib
from collections import Counter
from collections.abc import Collection, Sequence
from contextlib import suppress

import orjson

from seatgate._edit_messages import EditKind
from seatgate_service.flights.differences import Difference
from seatgate_service.runtime.encoding import to_json

MAX_EDITS = 200
MAX_SIMILAR = 20
MAX_BYTES = 20_000

_ALWAYS_KEPT = 3
"""The newest edits are kept whatever their size, so that they can be undone in reverse order."""
_SMALL_SOURCE_BYTES = 3_000
"""A source whose entries are no larger than this in all loses none to `MAX_BYTES`."""


class RetainedEdits:
    """The ids of the edits that a flight retains, oldest first."""

    def __init__(self, stored: bytes | None) -> None:
        self._edits: dict[str, Sequence[int]] = {}
        """For each, checksums of its source, and of that with its note, and its entry's size."""
        self._last: dict[str, str] = {}
        """For each field, the edit that last changed it. The empty one stands for the flight."""
        with suppress(ValueError):  # Its loss must not keep anyone from writing the flight.
            self._edits, self._last = orjson.loads(stored or b"[{}, {}]")

    def edit_ids(self) -> list[str]:
        """List the edits, newest first."""
        return list(reversed(self._edits))

    def add(
        self,
        edit_id: str,
        kind: EditKind,
        author: str,
        note: str,
        made: Sequence[Difference] | None,
        size: int = 0,
    ) -> list[str]:
        """Add an edit, and return those that it evicts. `made` is None if it made the flight."""
        fields = {each.path[-1 if len(each.path) > 2 else 0] for each in made or ()}
        source = zlib.crc32(orjson.dumps([author, kind, sorted(fields)]))
        similarity = zlib.crc32(re.sub(r"\b[^\W\d]*\d\w*", "", note).encode(), source)
        # Release 1.1 records no sizes. Its entries from this source are about as large as this one.
        for each, sums in self._edits.items():
            if len(sums) == 2 and sums[0] == source:
                self._edits[each] = (*sums, size)
        self._edits[edit_id] = (source, similarity, size)
        self._last |= dict.fromkeys([""] if made is None else [e.field for e in made], edit_id)
        spared = {edit_id, *self._last.values()}
        evicted = []
        if kind not in ("edit", "undo"):
            similar = [each for each, sums in self._edits.items() if sums[1] == similarity]
            evicted = [each for each in similar[:-MAX_SIMILAR] if each not in spared]
        if not evicted and len(self._edits) > MAX_EDITS:
            sizes = Counter(sums[0] for sums in self._edits.values())
            earlier = list(self._edits)[:-1]
            evicted = [min(earlier, key=lambda e: (e in spared, -sizes[self._edits[e][0]]))]
        for each in evicted:
            del self._edits[each]
        while oversized := self._next_oversized(spared):
            evicted.append(oversized)
            del self._edits[oversized]
        self._last = {field: each for field, each in self._last.items() if each in self._edits}
        return evicted

    def _next_oversized(self, spared: Collection[str]) -> str | None:
        """If the entries are too large in all, choose the oldest of the largest source."""
        sizes = Counter[int]()
        for source, _, *size in self._edits.values():
            sizes[source] += sum(size)
        if sizes.total() <= MAX_BYTES:
            return None
        earlier = list(self._edits.items())[:-_ALWAYS_KEPT]
        weights = {each: sizes[sums[0]] for each, sums in earlier if each not in spared}
        chosen = max(weights, key=weights.__getitem__, default=None)
        return chosen if chosen and weights[chosen] > _SMALL_SOURCE_BYTES else None

    def __bytes__(self) -> bytes:
        return to_json([self._edits, self._last])
