"""Taking a folder for a grid: whether it is the same sweep, and what its earlier runs mean today."""

from collections import Counter
from pathlib import Path

from backhaul._inputs.files import without_hash
from backhaul._scenario.corrections import changed_libraries, corrections_since
from backhaul._scenario.raw import canonical_key
from backhaul._scenario.releases import has_newer_keys, keys_as_in_release_1, release_of, upgraded, with_untyped_params
from backhaul._scenario.slots import code_files, code_references
from backhaul._sweep.grid import SweepGrid, base_of
from backhaul._sweep.store import RunStore
from backhaul._sweep.worker import Job
from backhaul._verbs.folders import refuse_occupied
from backhaul_analysis import MANIFEST, read_manifest, versions_of, write_json
from backhaul_emulator.records import Record
from backhaul_userinput import InputError, quoted, warn

_FREE_TO_CHANGE = ("seed", "log.level")


def holds_release_1_form(folder: Path) -> bool:
    """Whether keys that are left out mean there what they meant in release 1.0. Once said, that never changes."""
    if not (folder / MANIFEST).is_file():
        return False
    manifest = read_manifest(folder)
    if "as_release_1" in manifest:
        return bool(manifest["as_release_1"])
    # Release 1.1 gave today's form to cells that it added to a folder which had no cell of the old form.
    scenarios = _scenarios(manifest)
    has_todays_form = any(map(has_newer_keys, scenarios)) and not any(map(keys_as_in_release_1, scenarios))
    return release_of(manifest["begun_with"].get("backhaul")) < (1, 1) and not has_todays_form


def claim_for_sweep(store: RunStore, grid: SweepGrid) -> None:
    """The grid, the seeds and the user's code may differ from the folder's; the base and other inputs may not."""
    folder = store.folder
    if (folder / MANIFEST).exists():
        old = read_manifest(folder)
        if "tuned" not in grid.manifest:  # or else the store of its trials has been claimed, with its defaults
            _check_against(old, grid.manifest, folder)
        grid.manifest["begun_with"] = old["begun_with"]
        for cell in old["cells"]:  # before format 3, only the manifest had them
            if cell["scenario"]:
                store.keep_scenario(cell["id"], cell["scenario"], old["inputs"], old["versions"])
    else:
        refuse_occupied(folder)
    store.prepare()
    write_json(folder / MANIFEST, grid.manifest)


def refuse_untuned(folder: Path) -> None:
    """A tuning takes a folder that holds no results, or its own."""
    if not (folder / MANIFEST).is_file() or "tuned" not in read_manifest(folder):
        refuse_occupied(folder)


def _check_against(old: Record, new: Record, folder: Path) -> None:
    if "tuned" in old:
        raise InputError(f"{folder} holds a tuning, which backhaul tune resumes. Choose another --out")
    if difference := _difference(old, new):
        raise InputError(f"{folder} holds a sweep of a different scenario: {difference}. Choose another --out")
    if edited := _edited_code(old, new):
        warn(f"{', '.join(edited)} changed since {folder} was written, so the runs that use it are done again")
    if _retypes_params(old, new):
        warn(f"the runs in {folder} got text or lists for params such as False or a tuple, so are done again")


def unfinished_jobs(store: RunStore, grid: SweepGrid) -> list[Job]:
    """Seed by seed, so that a sweep cut short has whole pairs, and a worker can reuse a seed's reference."""
    current, jobs = grid.manifest["versions"], []
    others: dict[tuple[str, str], list[str]] = {}  # the cells of kept runs, by the other versions that made them
    for seed in grid.manifest["seeds"]:
        for cell, scenario in grid.scenarios.items():
            found = store.ask(scenario, seed, cell)
            if isinstance(found, Job):
                jobs.append(found)
            elif (made_by := versions_of(found, grid.manifest)) != current:
                others.setdefault((str(made_by.get("backhaul")), changed_libraries(made_by, current)), []).append(cell)
    for doubt in sorted(store.doubts):
        warn(f"your code may have changed, since {doubt}. Its runs are done again; to resume, put it in a file")
    for (version, libraries), cells in others.items():
        warn(_about_other_versions(store.folder, grid, version, libraries, Counter(cells)))
    return jobs


def _about_other_versions(folder: Path, grid: SweepGrid, version: str, libraries: str, cells: Counter[str]) -> str:
    current = grid.manifest["versions"]["backhaul"]
    text = f"{folder} holds {cells.total():,} runs by backhaul {version}, and this is {current}."
    if corrections := corrections_since(version, [grid.scenarios[cell].table for cell in cells]):
        text += f" Their numbers may be wrong. Corrected since: {'; '.join(corrections)}."
    if release_of(version) < (1, 1):
        text += " Their status was judged by a rule that depended on log.interval."
    elif release_of(version) < (1, 2):
        text += " Their status, causes and staleness are by that release's rules."
    if release_of(version) < (1, 2) and any(cell.get("moves") for cell in grid.manifest["cells"]):
        text += " They lack steady_sum_rate, so the default score here stays the final sum_rate."
    if libraries:
        text += f" Changed since: {libraries}."
    return f"{text} They are kept, and the column backhaul_version names each row's. To redo them, choose another --out"


def _scenarios(manifest: Record) -> list[Record]:
    return [upgraded(cell["scenario"]) for cell in manifest["cells"] if cell["scenario"]]


def _edited_code(old: Record, new: Record) -> list[str]:
    """The code files, helpers and functions that both grids use, and that differ."""
    files = _code_files(new)
    names = [name for name in old["inputs"].keys() & new["inputs"].keys() if name.partition("/")[0] in files]
    edited = {name.rpartition("/")[2] for name in names if old["inputs"][name] != new["inputs"][name]}
    before, now = ({name for scenario in _scenarios(each) for name in code_references(scenario)} for each in (old, new))
    replaced = set(map(without_hash, before - now)) & set(map(without_hash, now - before))
    return sorted(edited | {name.lstrip(":") for name in replaced})


def _retypes_params(old: Record, new: Record) -> bool:
    """Whether the new grid has params that the old one had too, but as other types."""
    if release_of(old["versions"].get("backhaul")) >= (1, 2):
        return False

    def params(scenario: Record) -> str:
        return repr([scenario[table].get("params") for table in ("problem", "algorithm")])

    exact = {params(scenario) for scenario in _scenarios(old)}
    untyped = {params(with_untyped_params(scenario)) for scenario in _scenarios(old)}
    return any(params(each) not in exact and params(with_untyped_params(each)) in untyped for each in _scenarios(new))


def _code_files(manifest: Record) -> set[str]:
    return {file for scenario in _scenarios(manifest) for file in code_files(scenario)}


def _unhashed(value: object) -> object:
    """A key's value, as it stays when the code that it names is edited."""
    if isinstance(value, list):
        return [_unhashed(item) for item in value]
    return without_hash(value) if isinstance(value, str) and ":" in value else value


def _difference(old: Record, new: Record) -> str | None:
    code = _code_files(new)
    for name in sorted(old["inputs"].keys() & new["inputs"].keys()):
        if old["inputs"][name] != new["inputs"][name] and name.partition("/")[0] not in code:
            return f"the input file {name} has changed"
    free = [key for each in (old, new) for key in (*each["axes"], *each.get("searched", ()))]
    varied = [f"{canonical_key(key)}." for key in (*free, *_FREE_TO_CHANGE)]
    # A key that only one side uses may just follow from what is varied; then some cells are common to both.
    related = not {cell["id"] for cell in old["cells"]}.isdisjoint(cell["id"] for cell in new["cells"])
    old_base, new_base = base_of(_scenarios(old)), new["base"]
    if _retypes_params(old, new):
        old_base, new_base = (base_of(list(map(with_untyped_params, _scenarios(each)))) for each in (old, new))
    for key in sorted(old_base.keys() | new_base.keys()):
        before, now = old_base.get(key), new_base.get(key)
        is_varied = any(f"{key}.".startswith(axis) or axis.startswith(f"{key}.") for axis in varied)
        if _unhashed(before) != _unhashed(now) and not is_varied and not (related and None in (before, now)):
            return f"{key} was {quoted(before)} and is now {quoted(now)}".replace("None", "unset")
    return None
