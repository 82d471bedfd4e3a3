"""Imports the packages of each distribution that a constraints file pins."""

import sys
from importlib import import_module
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.utils import canonicalize_name

if __name__ == "__main__":
    pinned = {canonicalize_name(line.partition("==")[0]) for line in Path(sys.argv[1]).read_text().splitlines()}
    for package, distributions in packages_distributions().items():
        if (
            package.isidentifier()
            and not package.startswith("_")
            and pinned & set(map(canonicalize_name, distributions))
        ):
            import_module(package)
