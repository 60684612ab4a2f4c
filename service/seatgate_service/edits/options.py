"""What the query of a write may say about its edit."""

import secrets
from typing import Annotated

from fastapi import Depends, Request
from pydantic import BaseModel, ConfigDict

from seatgate._edit_messages import EditId, EditKind, Note
from seatgate_service.edits.log import EditHeader
from seatgate_service.http.access import Access
from seatgate_service.runtime.problems import ProblemError


class EditParameters(BaseModel):
    """Of every write."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    note: Note | None = None
    """Why, for the log."""
    edit_id: EditId | None = None
    """An id of your own, to follow the edit while it runs, or to send it again safely. Lists of
    flights that are sent under one id are one edit."""


class WriteParameters(EditParameters):
    """Of a write that is followed by a solve."""

    model_config = ConfigDict(extra="forbid")

    wait: bool = False
    """Answer 200 once this process decides by the new version, or 202 after 30 s."""


class BulkParameters(WriteParameters):
    """Of an edit of many flights."""

    dry_run: bool = False
    """Store nothing, and answer with what would happen."""
    revenue: bool = True
    """In a dry run, have a worker work out the effect on expected revenue."""


class EditAuthor:
    """Heads the edits of one request with its author."""

    def __init__(self, access: Access, author: str) -> None:
        self._access = access
        self._author = author

    def heading(
        self, kind: EditKind, naming: EditParameters, note: str | None = None
    ) -> EditHeader:
        """`note` is the body's, which comes before the query's."""
        edit_id = naming.edit_id or secrets.token_hex(8)
        if self._access.without_keys(edit_id) != edit_id:
            raise ProblemError.at("edit_id", "It holds a key, and the log would show it")
        note = self._access.without_keys(note or naming.note or "").strip()
        return EditHeader(edit_id, kind, self._author, note)


async def _signer(request: Request) -> EditAuthor:
    access: Access = request.app.state.services.access
    return EditAuthor(access, access.name_of(request.scope["headers"]))


AuthorDep = Annotated[EditAuthor, Depends(_signer)]
