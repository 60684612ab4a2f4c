"""The warning about an aircraft swap that leaves fewer seats than are already sold."""


def capacity_warnings(old: object, new: int, held: int | None) -> list[str]:
    """Warn if the capacity changes to fewer than the seats `held` in the newest report.

    A capacity that stays the same gives no warning, since a flight may be overbooked on purpose.
    """
    if new == old or held is None or held <= new:
        return []
    return [f"The new capacity, {new:,}, is below the {held:,} seats held in the newest report."]
