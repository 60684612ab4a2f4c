"""The Redis keys of flights. The part in braces is the hash tag that places a key in a cluster."""

from seatgate_service.store.connection import PREFIX

INDEX = f"{PREFIX}index"
"""A sorted set of the id of every flight."""
DEPARTURES = f"{PREFIX}{{departures}}:in-order"
DEPARTURE_OF = f"{PREFIX}{{departures}}:by-flight"
"""A sorted set and a hash with an entry for every flight, in order of departure and by id."""


def flight(flight_id: str) -> str:
    """Name the hash that holds a flight's newest document, its table and its outlook."""
    return f"{PREFIX}flight:{{{flight_id}}}"


def flight_id_of(key: bytes) -> str:
    """Take the id out of a key that `flight` has named."""
    return key.decode().partition("{")[2].removesuffix("}")


def versions(flight_id: str) -> str:
    """Name the list of a flight's earlier documents, newest first."""
    return f"{PREFIX}history:{{{flight_id}}}"


def last_version(flight_id: str) -> str:
    """Name the key that keeps a deleted flight's version for a day, so that versions only rise."""
    return f"{PREFIX}deleted:{{{flight_id}}}"


def removal(flight_id: str) -> str:
    """Name the hash that keeps, for a week, the edit that deleted a flight and its document."""
    return f"{PREFIX}removal:{{{flight_id}}}"


def edit_field(edit_id: str) -> str:
    """Name the field of a flight's hash, or of its removal's, that says what an edit did to it."""
    return f"edit:{edit_id}"
