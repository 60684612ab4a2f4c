"""Decides which edits a flight retains, so that automated edits do not evict a person's.

Repeated similar edits are treated as automated, and evicted first. Edits are *similar* if they
share their author, their kind, the fields that they change in any class, and their note apart from
its digits. A flight keeps only the last few similar edits, but it spares any that was the last to
change some field, and any made by `POST /edits` or an undo. If it is full even so, the source with
the most edits loses its oldest.
"""

import re
import zlib
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress

import orjson

from seatgate._edit_messages import EditKind
from seatgate_service.flights.differences import Difference

MAX_EDITS = 200
MAX_SIMILAR = 20


class RetainedEdits:
    """The ids of the edits that a flight retains, oldest first."""

    def __init__(self, stored: bytes | None) -> None:
        self._edits: dict[str, Sequence[int]] = {}
        """For each, checksums of its source, and of that with its note."""
        self._last: dict[str, str] = {}
        """For each field, the edit that last changed it. The empty one stands for the flight."""
        with suppress(ValueError):  # Its loss must not keep anyone from writing the flight.
            self._edits, self._last = orjson.loads(stored or b"[{}, {}]")

    def edit_ids(self) -> list[str]:
        """Newest first."""
        return list(reversed(self._edits))

    def add(
        self,
        edit_id: str,
        kind: EditKind,
        author: str,
        note: str,
        made: Sequence[Difference] | None,
    ) -> list[str]:
        """Add an edit, and return those forgotten for it. `made` is None if it made the flight."""
        fields = {each.path[-1 if len(each.path) > 2 else 0] for each in made or ()}
        source = zlib.crc32(orjson.dumps([author, kind, sorted(fields)]))
        similarity = zlib.crc32(re.sub(r"\d", "", note).encode(), source)
        self._edits[edit_id] = (source, similarity)
        self._last |= dict.fromkeys([""] if made is None else [e.field for e in made], edit_id)
        spared = {edit_id, *self._last.values()}
        forgotten = []
        if kind not in ("edit", "undo"):
            similar = [each for each, sums in self._edits.items() if sums[1] == similarity]
            forgotten = [each for each in similar[:-MAX_SIMILAR] if each not in spared]
        if not forgotten and len(self._edits) > MAX_EDITS:
            sizes = Counter(sums[0] for sums in self._edits.values())
            earlier = list(self._edits)[:-1]
            forgotten = [min(earlier, key=lambda e: (e in spared, -sizes[self._edits[e][0]]))]
        for each in forgotten:
            del self._edits[each]
        self._last = {field: each for field, each in self._last.items() if each in self._edits}
        return forgotten

    def __bytes__(self) -> bytes:
        return orjson.dumps([self._edits, self._last])
