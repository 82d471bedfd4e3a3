"""A user's folder that has no __init__.py may have one of the package names of release 1.0."""

import subprocess
import sys

from support import run_station, write

import backhaul

SCRIPT = """
from analysis import plots
import analysis.deep.part, analysis.reports, backhaul_analysis.reports
from analysis import read_log
from topologies import generate
from impairments.units import parse_time
import emulator, backhaul_emulator
print(plots.MINE, analysis.deep.part.MINE, analysis.reports is backhaul_analysis.reports, emulator is backhaul_emulator)
"""


def test_the_users_modules_win_and_the_old_names_still_import():
    write({"analysis/plots.py": "MINE = 1", "analysis/deep/part.py": "MINE = 2", "script.py": SCRIPT})
    write({"topologies/ring.gml": "", "impairments/ping.txt": ""})
    result = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert result.stdout == "1 2 True True\n", result.stderr


def test_such_a_folder_beside_an_algorithm_holds_its_helpers():
    code = "from analysis import plots\nfrom topologies import generate\n"
    code += "async def station(node): node.send(1 - node.id, plots.MINE)"
    write({"lab/analysis/plots.py": "MINE = b'abc'", "lab/topologies/ring.gml": "", "lab/own.py": code})
    assert run_station("lab/own.py:station", out="run").summary["bytes_sent"] == 6
    write({"lab/analysis/plots.py": "MINE = b''"})
    assert backhaul.replay("run", verify=True, allow_code=True).summary["bytes_sent"] == 6
