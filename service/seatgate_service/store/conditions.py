"""Conditional writes: the versions on which a write may go ahead, as `If-Match` gives them."""

from collections.abc import Sequence
from typing import Literal

from seatgate_service.runtime.problems import ProblemError

Condition = Sequence[int | Literal["*", "absent"]] | None
"""The allowed versions. `*` allows any that exists, `absent` only none, and None allows all."""

# This is `meets` for scripts. Every version from `first` to `last` has the same document.
MEETS = """
local function meets(allowed, first, last)
  if allowed == '' then return true end
  if not last then return allowed == 'absent' end
  for tag in string.gmatch(allowed, '%d+') do
    if tonumber(tag) >= tonumber(first or last) and tonumber(tag) <= tonumber(last) then
      return true
    end
  end
  return allowed == '*'
end
"""


def meets(condition: Condition, versions: range) -> bool:
    """Tell whether a write may replace the document that has these versions, or none at all."""
    if condition is None or not versions:
        return condition is None or "absent" in condition
    return any(tag == "*" or (isinstance(tag, int) and tag in versions) for tag in condition)


def encode_condition(condition: Condition) -> str:
    """Write a condition as the `allowed` argument of `MEETS`."""
    return "" if condition is None else " ".join(map(str, condition)) or "never"


def version_conflict(name: str, version: int | None, noun: str = "flight") -> ProblemError:
    """Describe a write whose condition does not hold."""
    state = f"is now at version {version}" if version else "does not exist"
    return ProblemError(
        "version-conflict",
        f"The {noun} {name!r} {state}, which If-Match or If-None-Match rules out."
        f" Nothing was changed. Read the {noun} again, then repeat the edit",
    )
