"""Two ways to run the `seatgate` command without the cost of starting a new interpreter."""

import signal
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from subprocess import CompletedProcess
from unittest.mock import patch

import pytest

from seatgate_service.app.main import main
from tests.support.forkserver import ForkedProcess
from tests.support.servers import clean_environment


def seatgate(*arguments):
    """Run the command in this process."""
    argv = ["seatgate", *map(str, arguments)]
    with (
        patch.object(sys, "argv", argv),
        redirect_stdout(StringIO()) as out,
        redirect_stderr(StringIO()) as err,
        pytest.raises(SystemExit) as ending,
    ):
        main()
    return CompletedProcess(argv, ending.value.code, out.getvalue(), err.getvalue())


def seatgate_process(*arguments, stdin="", **settings):
    """Run the command in a process of its own, with this input and these `SEATGATE_*` settings."""
    argv = ["-m", "seatgate", *map(str, arguments)]
    with tempfile.TemporaryDirectory(prefix="seatgate-test-") as folder:
        streams = {name: Path(folder, name) for name in ("stdin", "stdout", "stderr")}
        streams["stdin"].write_text(stdin, encoding="utf-8")
        process = ForkedProcess(argv, env=clean_environment(**settings), **streams)
        try:
            exit_code = process.wait(timeout=300)
        finally:
            process.send_signal(signal.SIGKILL)
        printed = [streams[name].read_text(encoding="utf-8") for name in ("stdout", "stderr")]
    return CompletedProcess(argv, exit_code, *printed)
