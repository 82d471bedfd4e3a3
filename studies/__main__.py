import argparse
import re
import sys
from importlib.metadata import version
from pathlib import Path

from studies.catalogue import STUDIES
from studies.tools import ROOT, Workspace


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m studies", description="Redo the tables and figures of the findings."
    )
    parser.add_argument("names", nargs="*", help=f"of {', '.join(STUDIES)}; all by default")
    parser.add_argument("--quick", action="store_true", help="use at most 3 channel draws, and leave the docs alone")
    folder = Path("runs", f"findings-{version('backhaul')}")
    parser.add_argument("--out", type=Path, default=folder, help="where the sweeps are kept and resumed")
    parser.add_argument("--workers", type=int, help="local processes; by default one a core")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - STUDIES.keys():
        parser.error(f"unknown study {min(unknown)!r}")
    sys.stdout.reconfigure(errors="backslashreplace")  # a Windows code page lacks some of the tables' signs
    workspace = Workspace(arguments.out, arguments.quick, arguments.workers)
    for name in arguments.names or STUDIES:
        for marker, table in STUDIES[name](workspace).items():
            print(f"\n{marker}\n{table}", flush=True)
            if not arguments.quick:
                _replace_table(marker, table)


def _replace_table(marker: str, table: str) -> None:
    pattern = rf"(?<=<!-- {marker} -->\n\n)(\|.*\n)+"
    for page in (ROOT / "docs").rglob("*.md"):
        page.write_text(re.sub(pattern, lambda _: table + "\n", page.read_text("utf-8")), "utf-8", newline="\n")


if __name__ == "__main__":
    main()
