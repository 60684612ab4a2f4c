"""Reading a JSON list piece by piece gives what reading it whole gives."""

import asyncio
import json
from unittest.mock import patch

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from seatgate_service.http import bodies
from seatgate_service.http.bodies import is_json_list, parse_json, parse_json_list
from seatgate_service.runtime.problems import ProblemError

values = st.recursive(
    st.none() | st.integers() | st.text('[],"\\é '),
    lambda inner: st.lists(inner) | st.dictionaries(st.text("],"), inner),
    max_leaves=6,
)
lists = st.builds(json.dumps, st.lists(values), indent=st.sampled_from([None, 1]))
scraps = st.text('[]{},1"\\ \n', max_size=8).map("[{}".format)


def read_in_pieces(body, scan_bytes):
    async def read():
        return [item async for item in parse_json_list(body)]

    with patch.object(bodies, "_SCAN_BYTES", scan_bytes):
        return asyncio.run(read())


@pytest.mark.extensive
@pytest.mark.parametrize("scan_bytes", [1, 3, 1000])
@settings(derandomize=True, deadline=None, max_examples=300, database=None)
@given(lists | scraps)
@example("\ufeff [ ] ")
@example("[1,]")
@example("[1}")
@example("[{]}]")
@example("[1] 2")
@example('["\\ud800"]')
@example("[" * 5000)
def test_a_list_is_read_or_refused_as_it_would_be_whole(scan_bytes, text):
    body = text.encode()
    assert is_json_list(body)
    try:
        whole = parse_json(body)
    except ProblemError as problem:
        with pytest.raises(ProblemError) as refusal:
            read_in_pieces(body, scan_bytes)
        assert str(refusal.value) == str(problem)
    else:
        assert read_in_pieces(body, scan_bytes) == whole
