"""The `seatgate` command in this process, which spares a test the second that it takes to start."""

import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from subprocess import CompletedProcess
from unittest.mock import patch

import pytest

from seatgate_service.app.main import main


def seatgate(*arguments):
    argv = ["seatgate", *map(str, arguments)]
    with (
        patch.object(sys, "argv", argv),
        redirect_stdout(StringIO()) as out,
        redirect_stderr(StringIO()) as err,
        pytest.raises(SystemExit) as ending,
    ):
        main()
    return CompletedProcess(argv, ending.value.code, out.getvalue(), err.getvalue())
