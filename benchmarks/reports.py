"""The report and the trace of a log with over a million events: CPU time, peak memory and size."""

import tempfile
from pathlib import Path

import backhaul
from benchmarks.measure import in_new_process

SCENARIO = {
    "problem.kind": "average",
    "topology.nodes": 16,
    "links.delay": "2ms",
    "links.jitter": "0.5ms",
    "links.loss": "10%",
    "duration": "2.2s",
}
_IMPORTS = "from pathlib import Path; from backhaul_analysis.reports import write_perfetto, write_run_report"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        backhaul.run(SCENARIO, out=folder)
        log = folder / "events.jsonl"
        with log.open("rb") as lines:
            print(f"  {sum(1 for _ in lines):,} events, {log.stat().st_size / 1e6:.0f} MB")
        for writer, target, file in (("write_run_report", "", "report.html"), ("write_perfetto", "t.json", "t.json")):
            cost = in_new_process(f"str({writer}(Path({str(log)!r}), Path({str(folder / target)!r})))", _IMPORTS)
            size = (folder / file).stat().st_size / 1e6
            print(f"  {writer:<18} {cost.seconds:5.1f} s  {cost.megabytes:4.0f} MB of memory  {size:6.2f} MB written")
