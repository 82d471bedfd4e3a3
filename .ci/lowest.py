"""Prints the lowest version that pyproject.toml allows of each dependency and of Dask, as constraints for pip."""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement


def lowest(dependency: str) -> str:
    requirement = Requirement(dependency)
    bounds = [bound.version for bound in requirement.specifier if bound.operator in (">=", "==", "~=")]
    if len(bounds) != 1:
        raise SystemExit(f"pyproject.toml: {dependency!r} needs one lower bound, written with >=")
    pin = f"{requirement.name}=={bounds[0]}"
    return f"{pin}; {requirement.marker}" if requirement.marker else pin


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    for dependency in project["dependencies"] + project["optional-dependencies"]["cluster"]:
        print(lowest(dependency))
