"""The manual's examples run against a real server, and its links lead somewhere.

The blocks of a page run in order, in one folder. In a `console` block, a command must also print
what is shown below it, where `...` stands for any text.
"""

import doctest
import re
import runpy
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from seatgate import Flight
from tests.support.commands import seatgate
from tests.support.deployments import ask
from tests.support.servers import COMPILE_SECONDS, eventually, serve
from tests.support.tools import need

ROOT = Path(__file__).parents[2]
PAGES = {
    page.relative_to(ROOT).as_posix(): page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
BLOCK = re.compile(r"(<!-- not run: .+? -->\n)?^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = r"""(?:'[^']*'|"[^"]*"|\\\n|[^\n])+"""
"""A command goes on past the end of a line within quotes, or after a backslash."""
STRICT_CURL = 'curl() { command curl --silent --show-error --fail-with-body "$@"; }\n'


def examples(name):
    blocks = BLOCK.findall(PAGES[name].read_text())
    kinds = ("sh", "console", "python", "yaml")
    return [(kind, code) for exempt, kind, code in blocks if kind in kinds and not exempt]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("docs"), "--demo") as server:
        eventually(lambda: server.logs("The sample flights are stored"), COMPILE_SECONDS)
        eventually(lambda: "accept" in ask(server, "SG101"))
        yield server


@pytest.fixture
def checkout(demo, tmp_path, monkeypatch):
    """Work in a folder like the checkout, and afterwards undo any edits of SG101."""
    need("curl")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SEATGATE_URL", demo.url)
    before = demo.client.get_flight("SG101").flight
    yield
    demo.client.put_flight("SG101", before, wait=True)


def shell(command):
    done = subprocess.run(["sh", "-ec", STRICT_CURL + command], capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def run(command):
    """Return what a command prints. `seatgate` runs in this process, which saves its imports."""
    if not command.startswith("seatgate "):
        return shell(command)
    words, _, output_file = command.removeprefix("seatgate ").partition(" > ")
    arguments = shell(rf"printf '%s\0' {words}").split("\0")[:-1]  # The shell expands them.
    done = seatgate(*arguments)
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    if output_file:
        Path(*shlex.split(output_file)).write_text(done.stdout)
        return done.stderr
    return done.stderr + done.stdout


def matches(shown, printed):
    """Versions come from the clock, and the last digits of a price from the processor."""

    def comparable(text):
        text = re.sub(r'"version":\d+', '"version":0', text)
        return re.sub(r"\d+\.\d{5,}", lambda number: f"{float(number[0]):.2f}", text)

    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    return doctest.OutputChecker().check_output(comparable(shown), comparable(printed), flags)


def run_session(session):
    for entry in re.split(r"^\$ ", session, flags=re.MULTILINE)[1:]:
        command, shown = re.fullmatch(rf"({COMMAND})\n(.*)", entry, re.DOTALL).groups()
        if command.startswith("seatgate review"):
            wait_for_a_worker_to_process_the_result(command)
        printed = run(command)
        assert not shown or matches(shown, printed), f"{command}\n{printed}"


def wait_for_a_worker_to_process_the_result(review):
    eventually(lambda: "Demand is estimated" in run(review), every=0.2)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAGES if examples(name)])
def test_the_examples_run(name, demo, checkout):
    variables = {}
    for kind, text in examples(name):
        code = re.sub(r"(localhost|127\.0\.0\.1):8000", f"127.0.0.1:{demo.port}", text)
        if kind == "yaml":
            Flight.model_validate(yaml.safe_load(code))
        elif kind == "python":
            exec(compile(code, name, "exec"), variables)
        elif kind == "sh":
            for command in re.findall(COMMAND, code):
                run(command)
        else:
            run_session(code)


def test_an_example_fails_if_its_command_fails_or_prints_something_else():
    run_session("$ seatgate --version\nseatgate ...\n")
    for wrong in ("$ seatgate --version\nseatgate 0.1\n", "$ seatgate absent\n", "$ false\n"):
        with pytest.raises(AssertionError):
            run_session(wrong)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_index_lists_every_page():
    index = PAGES["docs/README.md"].read_text()
    unlisted = [name for name in PAGES if f"({name.removeprefix('docs/')})" not in index]
    assert unlisted == ["README.md", "docs/README.md"]


def test_the_command_reference_is_current():
    script = runpy.run_path(str(ROOT / "scripts/generate_commands.py"))
    is_current = script["TARGET"].read_text("utf-8") == script["generate"]()
    assert is_current, "Run: .venv/bin/python scripts/generate_commands.py"
