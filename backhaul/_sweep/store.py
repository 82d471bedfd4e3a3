"""Taking a folder for a sweep. A run's file is named by a hash of all that defines it, so none is ever stale."""

import re
from collections import Counter
from pathlib import Path

from backhaul._folders import refuse_occupied
from backhaul._inputs import FUNCTION_FILE, code_file
from backhaul._releases import changed_libraries, corrections_since, has_release_1_form, release_of, upgraded
from backhaul._sweep.grid import Grid, base_of
from backhaul._sweep.worker import Job
from backhaul_analysis import MANIFEST, read_manifest, read_run, run_path, versions_of, write_json
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, quoted, warn

_FREE_TO_CHANGE = ("seed", "log.level")


def holds_release_1_form(folder: Path) -> bool:
    """Whether release 1.0 began the folder with asynchronous consensus-sca, whose meaning it must keep."""
    if not (folder / MANIFEST).is_file():
        return False
    manifest = read_manifest(folder)
    is_old = release_of(manifest["begun_with"].get("backhaul")) < (1, 1)
    return is_old and any(has_release_1_form(cell["scenario"]) for cell in manifest["cells"])


def claim_for_sweep(folder: Path, grid: Grid) -> None:
    """The grid, the seeds and the user's code may differ from the folder's; the base and other inputs may not."""
    if (folder / MANIFEST).exists():
        old = read_manifest(folder)
        if difference := _difference(old, grid.manifest):
            raise InputError(f"{folder} holds a sweep of a different scenario: {difference}. Choose another --out")
        if edited := _edited_code(old, grid.manifest):
            warn(f"{', '.join(edited)} changed since {folder} was written, so the runs that use it are done again")
        grid.manifest["begun_with"] = old["begun_with"]
    else:
        refuse_occupied(folder)
    (folder / "runs").mkdir(exist_ok=True)
    for partial in folder.glob("**/.*.partial"):
        partial.unlink()
    grid.inputs.store(folder)
    write_json(folder / MANIFEST, grid.manifest)


def unfinished_jobs(folder: Path, grid: Grid) -> list[Job]:
    """Seed by seed, so that a sweep cut short has whole pairs, and a worker can reuse a seed's reference."""
    current = grid.manifest["versions"]
    jobs, doubts = [], set()
    others: dict[tuple[str, str], list[str]] = {}  # the cells of kept runs, by the other versions that made them
    for seed in grid.manifest["seeds"]:
        for cell, plan in grid.plans.items():
            stored = read_run(run_path(folder, cell, seed))
            identity = grid.inputs.fingerprints.get(code_file(plan.resolved) or "")
            if stored and identity and identity.doubt:
                stored = None
                doubts.add(identity.doubt)
            if stored is None or stored.get("retry"):
                jobs.append(Job(cell, seed, plan.resolved, current["backhaul"]))
            elif (made_by := versions_of(stored, grid.manifest)) != current:
                others.setdefault((str(made_by.get("backhaul")), changed_libraries(made_by, current)), []).append(cell)
    for doubt in sorted(doubts):
        warn(f"the algorithm may have changed, since {doubt}. Its runs are done again; to resume, put it in a file")
    for (version, libraries), cells in others.items():
        warn(_about_other_versions(folder, grid, version, libraries, Counter(cells)))
    return jobs


def _about_other_versions(folder: Path, grid: Grid, version: str, libraries: str, cells: Counter[str]) -> str:
    current = grid.manifest["versions"]["backhaul"]
    text = f"{folder} holds {cells.total():,} runs by backhaul {version}, and this is {current}."
    if corrections := corrections_since(version, [grid.plans[cell].resolved for cell in cells]):
        text += f" Their numbers may be wrong. Corrected since: {'; '.join(corrections)}."
    if release_of(version) < (1, 1):
        text += " Their status was judged by a rule that depended on log.interval."
    if libraries:
        text += f" Changed since: {libraries}."
    return f"{text} They are kept, and the column backhaul_version names each row's. To redo them, choose another --out"


def _scenarios(manifest: Record) -> list[Record]:
    return [upgraded(cell["scenario"]) for cell in manifest["cells"] if cell["scenario"]]


def _edited_code(old: Record, new: Record) -> list[str]:
    """The code files, helpers and functions that both grids use, and that differ."""
    files = set(map(code_file, _scenarios(new)))
    names = [name for name in old["inputs"].keys() & new["inputs"].keys() if name.partition("/")[0] in files]
    edited = {name.rpartition("/")[2] for name in names if old["inputs"][name] != new["inputs"][name]}
    before, now = ({str(scenario["algorithm"]["name"]) for scenario in _scenarios(each)} for each in (old, new))
    replaced = set(map(_without_hash, before - now)) & set(map(_without_hash, now - before))
    return sorted(edited | {name.lstrip(":") for name in replaced})


def _without_hash(algorithm: object) -> str:
    """An algorithm's name, as it stays when its code is edited."""
    return re.sub(rf"^({FUNCTION_FILE}[0-9a-f]{{8}}|[0-9a-f]{{8}}-)", "", str(algorithm))


def _difference(old: Record, new: Record) -> str | None:
    code = set(map(code_file, _scenarios(new)))
    for name in sorted(old["inputs"].keys() & new["inputs"].keys()):
        if old["inputs"][name] != new["inputs"][name] and name.partition("/")[0] not in code:
            return f"the input file {name} has changed"
    varied = [f"{key.lower()}." for key in (*old["axes"], *new["axes"], *_FREE_TO_CHANGE)]
    # A key that only one side uses may just follow from what is varied; then some cells are common to both.
    related = not {cell["id"] for cell in old["cells"]}.isdisjoint(cell["id"] for cell in new["cells"])
    old_base, new_base = base_of(_scenarios(old)), new["base"]
    for key in sorted(old_base.keys() | new_base.keys()):
        before, now = old_base.get(key), new_base.get(key)
        is_varied = any(f"{key}.".startswith(axis) or axis.startswith(f"{key}.") for axis in varied)
        is_edit = key == "algorithm.name" and _without_hash(before) == _without_hash(now)
        if before != now and not is_varied and not is_edit and not (related and None in (before, now)):
            return f"{key} was {quoted(before)} and is now {quoted(now)}".replace("None", "unset")
    return None
