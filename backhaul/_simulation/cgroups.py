"""The memory limits of the Linux control groups that hold this process, as SLURM, systemd and containers set them."""

import os
import re
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_SELF = Path("/proc/self")


def cgroup_limits() -> Iterator[tuple[int, Path]]:
    """Each hard limit in bytes, and the file that states it, from the process's own group upwards. None off Linux."""
    for line in _lines(_SELF / "cgroup"):
        controllers, _, group = line.partition(":")[2].partition(":")
        if not controllers:
            for folders in _lineages(PurePosixPath(group), "cgroup2"):
                for folder in folders:
                    yield from _stated(folder / "memory.max")
        elif "memory" in controllers.split(","):
            for own, *above in _lineages(PurePosixPath(group), "cgroup"):
                binding = [folder for folder in above if _lines(folder / "memory.use_hierarchy") != ["0"]]
                for folder in (own, *binding):
                    yield from _stated(folder / "memory.limit_in_bytes")
                # Version 1 also tells of the groups above the mount, which a container cannot see.
                yield from _stated(own / "memory.stat", prefix="hierarchical_memory_limit ")


def _lineages(group: PurePosixPath, file_system: str) -> Iterator[list[Path]]:
    """For each mount that shows the group or one above it, their folders from the lowest up."""
    for root, top in _mounts(file_system):
        if group.is_relative_to(root) and ".." not in (below := group.relative_to(root).parts):
            yield [top.joinpath(*below[:depth]) for depth in range(len(below), -1, -1)]
        elif set(root.parts[1:]) == {".."}:  # mounted above the cgroup namespace, which hides the names on the way down
            yield [top]


def _mounts(file_system: str) -> Iterator[tuple[PurePosixPath, Path]]:
    """The group at the top of each mount that can hold memory limits, and where it is mounted."""
    for line in _lines(_SELF / "mountinfo"):
        mount, _, source = (part.split(" ") for part in line.partition(" - "))
        if source[0] == file_system and (file_system == "cgroup2" or "memory" in source[-1].split(",")):
            root, top = (re.sub(r"\\([0-7]{3})", lambda code: chr(int(code[1], 8)), field) for field in mount[3:5])
            yield PurePosixPath(root), Path(top)


def _stated(file: Path, prefix: str = "") -> Iterator[tuple[int, Path]]:
    for line in _lines(file):
        if line.startswith(prefix) and (number := line.removeprefix(prefix)).isdecimal():
            yield int(number), file


def _lines(file: Path) -> list[str]:
    try:
        return os.fsdecode(file.read_bytes()).splitlines()
    except OSError:
        return []
