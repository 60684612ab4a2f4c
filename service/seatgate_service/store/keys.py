"""The name of every key. What stands in braces is the hash tag that places it in a cluster."""

PREFIX = "seatgate:1:"
"""With the version of this layout."""

INDEX = f"{PREFIX}index"
"""Sorted set: the id of every flight, in order."""
DEPARTURES = f"{PREFIX}{{departures}}:in-order"
DEPARTURE_OF = f"{PREFIX}{{departures}}:by-flight"
"""Sorted set and hash: an entry for every flight, in order of departure and by its id."""
EDITS = f"{PREFIX}{{edits}}:log"
"""Sorted set: every edit, by author, kind and time."""
CHANGES = f"{PREFIX}changes"
"""Stream: the ids of the flights that have changed, for the API processes."""
UNDERWAY = f"{PREFIX}underway"
"""Sorted set: the writes that have begun and not ended, by when each counts as cut short."""
URGENT_JOBS = f"{PREFIX}{{jobs}}:urgent"
BULK_JOBS = f"{PREFIX}{{jobs}}:bulk"
"""Streams: flights to solve."""
REPORT_JOBS = f"{PREFIX}{{jobs}}:reports"
"""Stream: flights whose newest report of bookings is to be worked out."""
NETWORKS = f"{PREFIX}{{networks}}:index"
NETWORKS_DUE = f"{PREFIX}{{networks}}:due"
"""Sorted sets: the id of every network, in order; and those to optimise, by when."""
NETWORK_OF = f"{PREFIX}{{networks}}:by-flight"
"""Hash: the network that each leg is in."""
NETWORK_TOKEN = f"{PREFIX}{{networks}}:token"
"""String: a number that only rises, and so orders the networks' writes to their legs."""
TASK_QUEUE = f"{PREFIX}{{tasks}}:queue"
"""Sorted set: the tasks that wait for a worker, by the time that they came."""
WORKERS = f"{PREFIX}workers"
"""Sorted set: the workers, by the time until which each counts as alive."""
SOLVE_COUNTS = f"{PREFIX}solves"
"""Hash: how many solves all workers have done, by outcome and by duration."""
SWEEP_TURN = f"{PREFIX}sweep"
"""String: while it lasts, no other worker sweeps."""


def flight(flight_id: str) -> str:
    """Hash: a flight's newest document, its table and its outlook."""
    return f"{PREFIX}flight:{{{flight_id}}}"


def flight_id_of(key: bytes) -> str:
    """The reverse of `flight`."""
    return key.decode().partition("{")[2].removesuffix("}")


def history(flight_id: str) -> str:
    """List: a flight's earlier documents, newest first."""
    return f"{PREFIX}history:{{{flight_id}}}"


def last_version(flight_id: str) -> str:
    """String: for a day after a delete, the version that a new flight of that id must pass."""
    return f"{PREFIX}deleted:{{{flight_id}}}"


def removal(flight_id: str) -> str:
    """Hash: for a week after a delete, the edit that made it, with the document."""
    return f"{PREFIX}removal:{{{flight_id}}}"


def edit_field(edit_id: str) -> str:
    """The field of a flight's hash, or of its removal's, that says what an edit did to it."""
    return f"edit:{edit_id}"


def edit(edit_id: str) -> str:
    """Hash: an edit's author, note and progress."""
    return f"{PREFIX}{{edits}}:edit:{edit_id}"


def edit_flights(edit_id: str) -> str:
    """Sorted set: an edit's flights, in order of id."""
    return f"{PREFIX}{{edits}}:flights:{edit_id}"


def edit_pending(edit_id: str) -> str:
    """Sorted set: those of them that are still to be written, in their turn."""
    return f"{PREFIX}{{edits}}:pending:{edit_id}"


def network(network_id: str) -> str:
    """Hash: a network's newest document, and what its last optimisation found."""
    return f"{PREFIX}{{networks}}:network:{network_id}"


def task(task_id: str) -> str:
    """Hash: a task, and later its result. It lasts only while its caller keeps asking."""
    return f"{PREFIX}{{tasks}}:task:{task_id}"
