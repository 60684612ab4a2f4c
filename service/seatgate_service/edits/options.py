"""The query parameters of edits, and the author that a request's key gives them."""

import secrets
from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from pydantic import BaseModel, ConfigDict, Field

from seatgate._edit_messages import EditId, EditKind, Note
from seatgate_service.edits.log import EditHeader
from seatgate_service.http.access import Access
from seatgate_service.http.parameters import service
from seatgate_service.runtime.problems import ProblemError


class EditParameters(BaseModel):
    """Query parameters that all writes accept."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    note: Note | None = None
    """Why, for the log."""
    edit_id: EditId | None = None
    """An id of your own, to follow the edit while it runs, or to send it again safely. Lists of
    flights that are sent under one id are one edit."""


class WriteParameters(EditParameters):
    """Query parameters of a write that is followed by a solve."""

    model_config = ConfigDict(extra="forbid")

    wait: bool = False
    """Answer 200 once this process decides by the new version, or 202 after 30 s."""


class BulkParameters(WriteParameters):
    """Query parameters of an edit of many flights."""

    dry_run: bool = False
    """Store nothing, and answer with what would happen."""
    revenue: bool = True
    """In a dry run, have a worker work out the effect on expected revenue."""
    if_preview: Annotated[str, Field(pattern=r"^[0-9]{1,20}\.[0-9a-f]{24}$")] | None = None
    """The `preview_id` of a dry run. The edit is refused with 412 unless it makes those changes."""


@dataclass(frozen=True)
class EditAuthor:
    """Makes the header of a request's edit, under the name of the request's key."""

    access: Access
    name: str

    def header(
        self, kind: EditKind, parameters: EditParameters, note: str | None = None
    ) -> EditHeader:
        """Make the header. `note` is the body's, and takes precedence over the query's."""
        edit_id = parameters.edit_id or secrets.token_hex(8)
        if self.access.without_keys(edit_id) != edit_id:
            raise ProblemError.at("edit_id", "It holds a key, and the log would show it")
        note = self.access.without_keys(note or parameters.note or "").strip()
        return EditHeader(edit_id, kind, self.name, note)


async def _author(request: Request, access: Annotated[Access, service(Access)]) -> EditAuthor:
    return EditAuthor(access, access.name_of(request.scope["headers"]))


AuthorDep = Annotated[EditAuthor, Depends(_author)]
