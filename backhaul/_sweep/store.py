"""Taking a folder for a sweep. A run's file is named by a hash of all that defines it, so none is ever stale."""

from pathlib import Path

from analysis import MANIFEST, read_manifest, write_json
from backhaul._folders import refuse_occupied
from backhaul._sweep.grid import Grid
from emulator.records import Record
from userinput import InputError, quoted, warn

_FREE_TO_CHANGE = ("seed", "log.level")


def claim_for_sweep(folder: Path, grid: Grid) -> None:
    """The grid and the seeds may differ from the folder's; the base scenario and the input files may not."""
    if (folder / MANIFEST).exists():
        old = read_manifest(folder)
        if difference := _difference(old, grid.manifest):
            raise InputError(f"{folder} holds a sweep of a different scenario: {difference}. Choose another --out")
        if old.get("versions") != grid.manifest["versions"]:
            warn(f"{folder} was begun with other software versions ({old.get('versions')}); its finished runs are kept")
    else:
        refuse_occupied(folder)
    (folder / "runs").mkdir(exist_ok=True)
    for partial in folder.glob("**/.*.partial"):
        partial.unlink()
    grid.inputs.store(folder)
    write_json(folder / MANIFEST, grid.manifest)


def _difference(old: Record, new: Record) -> str | None:
    for name in sorted(old["inputs"].keys() & new["inputs"].keys()):
        if old["inputs"][name] != new["inputs"][name]:
            return f"the input file {name} has changed"
    varied = [f"{key.lower()}." for key in (*old["axes"], *new["axes"], *_FREE_TO_CHANGE)]
    # A key that only one side uses may just follow from what is varied; then some cells are common to both.
    related = not {cell["id"] for cell in old["cells"]}.isdisjoint(cell["id"] for cell in new["cells"])
    for key in sorted(old["base"].keys() | new["base"].keys()):
        before, now = old["base"].get(key), new["base"].get(key)
        is_varied = any(f"{key}.".startswith(axis) or axis.startswith(f"{key}.") for axis in varied)
        if before != now and not is_varied and not (related and None in (before, now)):
            return f"{key} was {quoted(before)} and is now {quoted(now)}".replace("None", "unset")
    return None
