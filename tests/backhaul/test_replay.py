import gzip
import json
import re
import warnings
from pathlib import Path
from unittest.mock import ANY

import numpy as np
import pytest
from support import AVERAGE, ROOT, SMALL, cli, cli_json, logged, records, with_channels

import backhaul
from backhaul import InputError, InputWarning, VerificationError

LOG = Path("events.jsonl")
EVENTS = [{"at": "20ms", "link": [0, 1], "state": "down"}, {"at": "40ms", "link": [0, 1], "state": "up"}]
LOSSY = {
    "topology.kind": "ring",
    "links": {"delay": "2ms", "jitter": "1ms", "loss": "20%", "duplicate": "5%"},
    "events": EVENTS,
}
OWN = "from pathlib import Path\nPath('ran').touch()\nasync def station(node): node.send(node.neighbours[0], 1)\n"


def edit(number, change):
    lines = LOG.read_text().splitlines(keepends=True)
    lines[number - 1] = change(lines[number - 1])
    LOG.write_text("".join(lines))


def line_of(kind, index=3):
    return [number for number, record in enumerate(records(), 1) if record["event"] == kind][index]


@pytest.mark.parametrize("level", ["messages", "metrics"])
def test_a_replay_equals_its_run(level):
    run = logged(SMALL | LOSSY | {"log.level": level})
    Path("log.jsonl.gz").write_bytes(gzip.compress(LOG.read_bytes()))
    for path in (".", "log.jsonl.gz"):
        replayed = backhaul.replay(path, verify=True)
        assert (replayed.summary, replayed.curve.to_dict("list"), replayed.links.to_dict("records")) == (
            run.summary,
            run.curve,
            run.links,
        )
    assert cli_json("replay", LOG) == run.summary


def test_the_summary_is_rebuilt_not_copied():
    run = logged(AVERAGE)
    edit(len(records()), lambda line: json.dumps(json.loads(line) | {"summary": {}, "links": []}))
    assert backhaul.replay(LOG).summary == run.summary


def test_the_state_at_a_time_equals_a_run_that_ends_then():
    logged(AVERAGE | LOSSY | {"log.interval": "1ms"})
    paused = backhaul.replay(LOG, at="30ms")
    shorter = backhaul.run(AVERAGE | LOSSY | {"duration": "30ms", "events": EVENTS[:1], "log.interval": "1ms"})
    assert paused.summary == shorter.summary | {"stop": "paused", "status": "undecided", "reason": ANY, "causes": []}
    assert paused.weights[0] == pytest.approx([2 / 3, 0, 0, 1 / 3])
    assert {"i": 0, "j": 0, "weight": pytest.approx(2 / 3)} in cli_json("replay", LOG, "--at", "30ms")["weights"]


def test_filters():
    logged(AVERAGE | LOSSY)
    expected = [r for r in records("drop") if {r["src"], r["dst"]} == {0, 1} and r["t_ns"] <= 30_000_000]
    assert cli_json("replay", LOG, "--link", "1,0", "--event", "drop", "--at", "30ms") == {"events": expected}
    lines = cli("replay", LOG, "--station", 2, "--event", "step").stdout.splitlines()
    assert [json.loads(line) for line in lines] == [r for r in records("step") if r["node"] == 2]
    for wrong in (["--event", "dorp"], ["--node", 17], ["--link", "0,9"], ["--node", "Harbour"]):
        assert cli("replay", LOG, *wrong).exit_code == 2


def test_filters_know_labels():
    Path("net.csv").write_text("source,target\nQuay,Market\nMarket,Park\n")
    logged({"problem.kind": "average", "duration": "5ms", "topology.file": "net.csv"})
    by_number = list(backhaul.events(LOG, nodes=2, link=(1, 2), kinds="send"))
    assert (
        cli_json("replay", LOG, "--node", "park", "--link", "Market,Park", "--event", "send")["events"]
        == by_number
        != []
    )


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_log_that_is_cut_off_opens_with_a_warning(pack):
    run = logged(AVERAGE | LOSSY)
    data = pack(LOG.read_bytes())
    LOG.write_bytes(data[: len(data) // 2])
    with pytest.warns(InputWarning, match="cut off at line"):
        replayed = backhaul.replay(LOG, verify=True)
    assert (replayed.summary["stop"], replayed.summary["status"]) == ("cut-off", "undecided")
    assert replayed.curve.error.tolist() == run.curve["error"][: len(replayed.curve)]
    assert len(replayed.curve) > 20


@pytest.mark.parametrize(
    ("number", "change", "cause"),
    [
        (1, lambda line: line.replace('"format":3', '"format":7'), "format 7"),
        (1, lambda line: '{"a": 1}\n', "not a backhaul log"),
        (50, lambda line: line[:20] + "\n", "line 50: not a JSON object"),
        (50, lambda line: '{"event":"send","t_ns":0}\n', "line 50: t_ns"),
        (50, lambda line: "", r"line \d+: the log is damaged"),
    ],
)
def test_a_damaged_log_names_the_line_or_the_version(number, change, cause):
    logged(AVERAGE)
    edit(number, change)
    with pytest.raises(InputError, match=cause):
        backhaul.replay(LOG)


def test_verify_reports_the_first_difference_beyond_its_tolerance():
    logged(AVERAGE)
    number = line_of("sample")

    def nudged(line):
        record = json.loads(line)
        record["scores"]["error"] *= 1 + 1e-8
        return json.dumps(record) + "\n"

    edit(number, nudged)
    assert cli("replay", LOG, "--verify").exit_code == 0
    strict = cli("replay", LOG, "--verify", "--tolerance", 0)
    assert (strict.exit_code, f"line {number} (sample" in strict.stderr, "scores.error" in strict.stderr) == (
        1,
        True,
        True,
    )
    edit(1, lambda line: line.replace('"seed":0', '"seed":1'))
    with pytest.raises(VerificationError, match="t_ns"):
        backhaul.replay(LOG, verify=True)


def test_input_files_are_identified_by_hash():
    keys = with_channels(np.ones((2, 1, 1, 1))) | {"duration": "5ms"}
    summary = backhaul.run(keys, out="out").summary
    logged(keys)
    assert backhaul.replay(LOG, verify=True).summary == summary
    with_channels(np.zeros((2, 1, 1, 1)))
    with pytest.raises(InputError, match="channels.npz .* has changed"):
        backhaul.replay(LOG, verify=True)
    assert backhaul.replay("out", verify=True).summary == backhaul.replay(LOG, verify=True, inputs="out").summary


def test_a_log_cannot_name_a_file_outside_its_folders():
    logged(AVERAGE)
    edit(1, lambda line: line.replace('"kind":"ring"', '"file":"../net.gml"'))
    with pytest.raises(InputError, match="damaged"):
        backhaul.replay(LOG, verify=True)


def test_code_that_a_log_names_runs_only_when_allowed():
    Path("own.py").write_text(OWN)
    logged(AVERAGE | {"algorithm.name": "own.py:station"})
    Path("ran").unlink()
    for arguments, code in (
        ([], 0),
        (["--verify"], 2),
        (["--set", "seed=1"], 2),
        (["--set", "algorithm.name=gossip"], 0),
    ):
        assert cli("replay", LOG, *arguments).exit_code == code
    assert not Path("ran").exists()
    assert cli("replay", LOG, "--verify", "--allow-code").exit_code == 0
    assert Path("ran").exists()


def fates(path):
    found = {}
    for record in records("send", path):
        found.setdefault((record["src"], record["dst"]), []).append(record["delay_ns"])
    return found


def test_what_if_gives_another_algorithm_the_logged_fates():
    logged(AVERAGE | LOSSY | {"events": [], "duration": "30ms"})
    result = backhaul.replay(LOG, overrides={"algorithm.name": "gossip", "seed": 5, "duration": "60ms"}, out="new")
    old, new = fates(LOG), fates("new/events.jsonl")
    assert all(new[link][: len(delays)] == delays for link, delays in old.items())
    assert (
        f"{sum(map(len, new.values())) - sum(map(len, old.values()))} messages went beyond the log"
        in result.summary["notes"][0]
    )
    assert backhaul.replay("new", verify=True).summary == result.summary


def test_what_if_nothing_changes_is_the_same_run_and_the_links_cannot_change():
    run = logged(SMALL | LOSSY | {"algorithm.tau": 0.02})
    assert backhaul.replay(LOG, overrides={"algorithm.tau": 0.02}).summary == run.summary
    assert (
        backhaul.replay(LOG, overrides={"algorithm.name": "robust-sca"}).summary["sum_rate"] > run.summary["sum_rate"]
    )
    with pytest.raises(InputError, match="the log fixes the network"):
        backhaul.replay(LOG, overrides={"links.loss": 0})


@pytest.mark.parametrize(
    ("name", "replayed", "verified"),
    [
        ("walking", "judged this run not-converged. By today's rule it is converged: .* steady level", None),
        ("partial-design", "its hub logged: designs without stations", "it is not-converged: stations 2 and 3 had no"),
        ("matchings", None, None),
    ],
)
def test_a_log_of_format_2_keeps_its_verdict_verifies_and_warns_of_todays(name, replayed, verified):
    log = ROOT / f"tests/stored/release-1.1/{name}.jsonl"
    for verify, warning in ((False, replayed), (True, verified or replayed)):
        with warnings.catch_warnings(record=True, action="always") as caught:
            assert backhaul.replay(log, verify=verify).summary == records("end", log)[0]["summary"]
        told = "\n".join(str(each.message) for each in caught if each.category is backhaul.InputWarning)
        assert re.search(warning, told) if warning else not told


def test_a_log_of_the_earlier_shared_sum_opens_whole_and_its_verification_names_the_correction():
    log = ROOT / "tests/stored/release-1.1/shared-sum.jsonl"
    assert backhaul.replay(log).summary == records("end", log)[0]["summary"]
    with pytest.raises(backhaul.VerificationError, match="Corrected since: robust-sca on its shared sum"):
        backhaul.replay(log, verify=True)


def test_a_changed_number_in_a_log_of_format_2_fails_its_verification():
    text = (ROOT / "tests/stored/release-1.1/matchings.jsonl").read_text()
    Path("events.jsonl").write_text(re.sub(r'"max_staleness_s":[\d.]+', '"max_staleness_s":7.0', text))
    with pytest.raises(backhaul.VerificationError, match=r"max_staleness_s is 7\.0 in the log"):
        backhaul.replay("events.jsonl", verify=True)


def test_a_log_of_format_2_with_skewed_clocks_warns_of_its_staleness():
    with pytest.warns(backhaul.InputWarning, match="staleness on the stations' own clocks"):
        backhaul.replay(ROOT / "tests/stored/format-2/run")
