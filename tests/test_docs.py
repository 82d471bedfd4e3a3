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

# The project's folders hold code or pages, unlike an environment or a folder of runs.
FOLDERS = sorted({path.parent for suffix in ("py", "md") for path in ROOT.glob(f"[!.]*/*.{suffix}")})
PAGES = sorted(
    {ROOT / "README.md", ROOT / "CONTRIBUTING.md", *ROOT.glob("[!.]*/README.md"), *ROOT.glob("docs/**/*.md")}
)
BLOCK = re.compile(r"(?:<!-- (file|not run): (.*) -->\n)?```(\w+)\n((?s:.*?))```")


def blocks(page):
    return [block for block in BLOCK.findall(page.read_text("utf-8")) if block[0] != "not run" and block[2] != "text"]


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def links(page):
    """The file and the anchor of each link within the project. Either may be empty."""
    return re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page))


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    broken = []
    for file, anchor in links(page):
        target = page.parent / (file or page.name)
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append((file, anchor))
    return broken


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=name_of)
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


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_a_pages_links_lead_somewhere(page):
    assert broken_links(page) == []


def test_a_link_to_a_missing_page_or_heading_is_found():
    Path("other.md").write_text("## What is `V^t`, then?\n\n```sh\n# comment\n```\n", "utf-8")
    targets = ["#own", "#gone", "other.md", "other.md#what-is-vt-then", "other.md#comment", "gone.md"]
    Path("page.md").write_text("# Own\n" + " ".join(f"[text]({target})" for target in targets), "utf-8")
    assert broken_links(Path("page.md")) == [("", "gone"), ("other.md", "comment"), ("gone.md", "")]


@pytest.mark.parametrize("folder", FOLDERS, ids=name_of)
def test_a_top_level_folder_says_what_it_is_for(folder):
    text = (folder / "README.md").read_text("utf-8")
    subfolders = {path.name for path in folder.rglob("*") if path.is_dir()}
    assert set(re.findall(r"`(\w+)/`", text)) <= subfolders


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
