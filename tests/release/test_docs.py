"""The manual's examples run against a real server, and its links lead somewhere."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from seatgate import Flight
from tests.support.deployments import ask
from tests.support.servers import clean_environment, eventually, serve
from tests.support.tools import need

ROOT = Path(__file__).parents[2]
PAGES = {
    page.relative_to(ROOT).as_posix(): page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
BLOCK = re.compile(r"(<!-- not run: .+? -->\n)?^```(\w+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
STRICT_CURL = 'curl() { command curl --silent --show-error --fail-with-body "$@"; }\n'


def examples(name):
    blocks = BLOCK.findall(PAGES[name].read_text())
    kinds = ("sh", "console", "python", "yaml")
    return [(kind, code) for exempt, kind, code in blocks if kind in kinds and not exempt]


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    with serve(tmp_path_factory.mktemp("docs"), "--demo") as server:
        eventually(lambda: "accept" in ask(server, "SG101"))
        yield server


@pytest.fixture
def run(demo, tmp_path):
    """Run a program in a folder like the checkout, and afterwards undo its edits of SG101."""
    need("curl")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    environment = clean_environment(url=demo.url) | {"PATH": path}

    def run(program, code):
        code = re.sub(r"(localhost|127\.0\.0\.1):8000", f"127.0.0.1:{demo.port}", code)
        done = subprocess.run(
            [*program, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{code}\n{done.stdout}\n{done.stderr}"
        return done.stdout

    before = demo.client.get_flight("SG101").flight
    yield run
    demo.client.put_flight("SG101", before, wait=True)


def comparable(answer):
    """Versions come from the clock, and the last digits of a price from the processor."""
    return json.loads(answer, parse_float=lambda text: round(float(text), 2)) | {"version": None}


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in PAGES if examples(name)])
def test_the_examples_run(name, run):
    script = []
    for kind, code in examples(name):
        if kind == "yaml":
            Flight.model_validate(yaml.safe_load(code))
        elif kind == "python":
            script.append(code)
        elif kind == "sh":
            run(["sh", "-e"], STRICT_CURL + code)
        else:
            command, _, shown = code.removeprefix("$ ").partition("\n{")
            answer = run(["sh", "-e"], STRICT_CURL + command)
            assert not shown or comparable(answer) == comparable("{" + shown)
    run([sys.executable], "\n".join(script))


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
