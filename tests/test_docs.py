"""The docs' commands and code, and the examples, are run as written."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import reference
from support import ROOT, cli, logged

from backhaul._scenario.raw import open_scenario
from backhaul._sweep.grid import build_grid

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"(?:<!-- (file|not run): (.*) -->\n)?```(\w+)\n((?s:.*?))```")


def blocks(page):
    return [block for block in BLOCK.findall(page.read_text("utf-8")) if block[0] != "not run" and block[2] != "text"]


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_a_pages_commands_and_code_run(page):
    shutil.copytree(ROOT / "examples", "examples")
    for kind, name, language, text in blocks(page):
        if kind == "file":
            Path(name).write_text(text, "utf-8")
        elif language == "python":
            exec(text, {})
        else:
            for line in text.replace("\\\n", " ").splitlines():
                program, *arguments = shlex.split(line, comments=True)
                result = cli(*arguments)
                assert (program, result.exit_code) == ("backhaul", 0), f"{line}\n{result.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_matches_the_schema():
    assert reference.PAGE.read_text("utf-8") == reference.page()


def test_the_map_of_equations_names_real_functions():
    rows = re.findall(r"\| `([\w/]+\.py)`: (.*) \|", (ROOT / "docs/reference/algorithm.md").read_text("utf-8"))
    assert len(rows) > 10
    for file, names in rows:
        source = (ROOT / "beamforming/backhaul_beamforming" / file).read_text("utf-8")
        assert all(re.search(rf"(def|class) {name}\b", source) for name in re.findall(r"\w+", names)), names


@pytest.mark.parametrize("example", sorted(ROOT.glob("examples/*.toml")), ids=lambda path: path.stem)
def test_an_example_runs_and_its_grid_is_valid(example):
    assert logged(example).summary["status"].endswith("converged")
    assert build_grid(open_scenario(example), None, None).scenarios
