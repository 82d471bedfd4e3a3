import codecs
import json
from pathlib import Path

import numpy as np
import pytest
from support import AVERAGE, SMALL, cli, cli_json

import backhaul
from backhaul._scenario.raw import open_scenario
from backhaul._scenario.resolve import resolve


def resolved(scenario=None, **overrides):
    return resolve(open_scenario(scenario, overrides)).table


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["links.dealy=5ms"], "unknown key links.dealy; did you mean 'delay'?"),
        (["topology.node=5"], "did you mean 'nodes'?"),
        (["delay=5ms"], "did you mean 'links.delay'?"),
        (["links.delay=5"], "links.delay: 5 needs a unit"),
        (["links.loss=5"], "links.loss: 5 is more than 100%"),
        (["links.loss=nan"], "links.loss: nan is not a finite number"),
        (["problem.csi_error=inf"], "problem.csi_error"),
        (["problem.values=[1,nan]"], "problem.values[1]"),
        (["problem.values=[1,2"], "not a TOML list"),
        (["problem.values=[1,2]", "topology.nodes=3"], "2 numbers, but the topology has 3 nodes"),
        (["problem.weights=[1,2]"], "2 entries, but there are 4 users"),
        (["topology.nodes=1000000000"], "topology.nodes: should be less than or equal to 20000"),
        (["topology.nodes=2.5"], "topology.nodes"),
        (["topology.kind=rign"], "did you mean 'ring'?"),
        (["topology=ring"], "topology: should be a table"),
        (["problem.elements=1000000000"], "GB of memory"),
        (["problem.channels=nowhere.npz"], "problem.channels: nowhere.npz: no such file"),
        (["problem.power=100dBm", "problem.noise=-300dBm"], "SNR above"),
        (["problem.user_positions=[[0,0,5]]"], "the same place"),
        (["duration=0"], "duration"),
        (["log.interval=1ns"], "log.interval"),
        (["algorithm.name=robust"], "did you mean 'robust-sca'?"),
        (["algorithm.name=gossip", "problem.kind=beamforming"], 'gossip is for problem.kind = "average"'),
        (["problem.kind=none"], "your own algorithm"),
        (["algorithm.samples=5"], "algorithm.samples would have no effect"),
        (["algorithm.name=robust-sca", "algorithm.timing=sync"], "algorithm.timing would have no effect"),
        (["problem.kind=average", "problem.power=1mW"], "problem.power would have no effect"),
        (["topology.radius=0.3"], "topology.radius would have no effect"),
        (["stations.heartbeat=1ms"], "stations.heartbeat would have no effect"),
        (["topology.in_flight=deliver"], "no link ever goes down"),
        (["problem.csi_error=0", "problem.csi_mode=fixed"], "problem.csi_mode would have no effect"),
        (["links.queue=5"], "queue would have no effect without a rate"),
        (["links.distribution=normal"], "without a jitter"),
        (["links.netem=delay 5ms", "links.delay=1ms"], "both set the delay"),
        (["links.loss=0.9", "links.loss_burst=2"], "loss_burst of at least 9"),
        (
            ["topology.kind=ring", 'events=[{at="1ms",link=[0,2],state="down"}]'],
            "events[0]: there is no link between 0 and 2",
        ),
        (['events=[{at="1ms",node=9,state="down"}]'], "there is no node 9"),
        (['events=[{at="1ms"}]'], "events[0]: the event does nothing"),
        (['events=[{node=1,state="up"}]'], "events[0].at: a value is missing"),
        (["links.delay"], "expected KEY=VALUE"),
    ],
)
def test_bad_input_exits_2_names_the_cause_and_writes_nothing(settings, message):
    result = cli("run", *(part for setting in settings for part in ("--set", setting)), "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[links]\ndelay = 5ms\n", "s.toml: not valid TOML.*line 2.*needs quotes"),
        ("[links]\nloss = 7\n", "s.toml: links.loss"),
        ("a = " + "[" * 999, "nested"),
    ],
)
def test_a_files_faults_name_the_file(text, message):
    Path("s.toml").write_text(text)
    with pytest.raises(backhaul.InputError, match=message):
        backhaul.run("s.toml")


def test_the_template_is_the_defaults_and_is_not_written_twice():
    assert cli("init").exit_code == 0
    assert resolved("scenario.toml") == resolved()
    assert cli("init").exit_code == 2


def test_the_templates_commented_keys_are_real():
    cli("init")
    skipped = ("file", "netem", "trace", "preset", "channels")
    lines = Path("scenario.toml").read_text().splitlines()[2:]
    active = [
        line[2:] if line.startswith("# ") and not line[2:].startswith((*skipped, "Instead")) else line for line in lines
    ]
    Path("all.toml").write_text("\n".join(active))
    assert resolved("all.toml")["events"][0]["at"] == "50ms"


def test_a_scenario_as_people_save_it():
    text = "Duration = “0.3 s”\r\n[Links]\r\nDelay = '500µs'\r\nloss = '0,5 %'\r\nrate = '100 Mbps'\r\n[topology]\r\nkind = 'Full-Mesh'\r\n"
    Path("s.toml").write_bytes(codecs.BOM_UTF16_LE + text.encode("utf-16-le"))
    assert resolved("s.toml") == resolved({"links": {"delay": "0.5ms", "loss": 0.005, "rate": "0.1gbit"}})


def test_resolving_twice_changes_nothing():
    once = resolved({"problem": {"power": "0.7W", "speed": "5km/h"}, "links.rate": "unlimited", "algorithm.alpha": 0.1})
    assert resolved(json.loads(json.dumps(once))) == once


def test_paths_are_relative_to_the_scenario_file_and_sizes_come_from_the_channels():
    Path("study").mkdir()
    np.savez("study/h.npz", direct=np.full((3, 2, 5, 1), 1e-6))
    Path("study/s.toml").write_text('duration = "5ms"\n[problem]\nchannels = "h.npz"\n')
    result = backhaul.run("study/s.toml")
    assert (result.solution["precoders"].shape, result.solution["reflection"].shape) == ((3, 2, 5, 1), (5, 0))
    with pytest.raises(backhaul.InputError, match="3 stations, but the topology has 4"):
        backhaul.run("study/s.toml", overrides={"topology.nodes": 4})


def test_none_unsets_a_key():
    assert resolved({"problem": {"ris_positions": None, "users": 2}}, **{"problem.users": None}) == resolved()


def test_numpy_values_are_accepted():
    assert backhaul.run(AVERAGE | {"seed": np.int64(3), "problem.values": np.arange(3.0)}).solution[
        "values"
    ] == pytest.approx(1)


def test_a_preset_gives_defaults_and_netem_combines_with_other_aspects():
    assert (
        cli_json("link", "--set", "links.preset=dsl", "--set", "links.jitter=0", "--bytes", 0)["mean_delay_s"] == 0.0375
    )
    assert backhaul.link({"links": {"preset": "dsl", "delay": "1ms"}}, size=0)["max_delay_s"] == 0.001
    found = cli_json("link", "--set", "links.netem=delay 3ms", "--set", "links.drops=[0,1]", "--messages", 10)
    assert (found["dropped"], found["mean_loss_burst"], found["mean_delay_s"]) == (2, 2, 0.003)


@pytest.mark.parametrize(
    "keys",
    [
        {"problem": {name: value}}
        for name, value in {
            "power": "20dBm", "noise": "-80dBm", "csi_error": 0.1, "csi_mode": "fixed", "antennas": 1, "users": 1, "surfaces": 0,
            "subcarriers": 1, "carrier": "3GHz", "bandwidth": "10MHz", "taps": 2, "speed": "30m/s", "element": "ideal",
            "station_positions": [[0, 0, 1], [1, 0, 1]], "ris_positions": [[70, 60, 2]], "user_positions": [[70, 50, 1]],
            "cluster_centres": [[70, 50, 1]], "cluster_radius": 1, "reference_gain": "-29dB", "reference_distance": "2m",
            "exponent_bs_ue": 3, "exponent_bs_ris": 2, "exponent_ris_ue": 2, "l1": "2nH", "l2": "1nH", "resistance": "2ohm",
            "impedance": 377, "c_min": "0.5pF", "c_max": "2pF", "weights": [1, 2, 3, 4],
        }.items()
    ]
    + [{"topology.weights": "lazy-metropolis"}, {"stations.compute": "2ms"}, {"stations.compute_jitter": 0}, {"seed": 1}]
    + [{"algorithm.cross_terms": "tracking"}, {"algorithm.payload": "int16"}],
    ids=str,
)  # fmt: skip
def test_each_key_has_an_effect(keys):
    base = {"duration": "5ms"}
    assert backhaul.run(base | keys).summary["sum_rate"] != backhaul.run(base).summary["sum_rate"]


@pytest.mark.parametrize("keys", [{"memory": 2}, {"timeout": "1ms"}, {"capacitor_alpha": 0.1}], ids=str)
def test_each_of_robust_scas_keys_has_an_effect(keys):
    base = SMALL | {"algorithm.name": "robust-sca", "links.loss": "70%"}
    assert backhaul.run(base | {"algorithm": keys}).summary["sum_rate"] != backhaul.run(base).summary["sum_rate"]


async def just_steps(node):
    while await node.compute():
        node.step()


def test_each_station_can_have_its_own_step_time():
    keys = {"problem.kind": "none", "algorithm.name": just_steps, "topology.nodes": 3, "duration": "100ms"}
    keys |= {"stations.compute": ["1ms", "5ms", "20ms"]}
    assert backhaul.run(keys | {"stations.compute_jitter": 0})._state.node_steps == [100, 20, 5]
    assert backhaul.run(keys)._state.node_steps == pytest.approx([100, 20, 5], abs=3)
    with pytest.raises(backhaul.InputError, match="stations.compute has 3 entries, but there are 4 stations"):
        backhaul.run(keys | {"topology.nodes": 4})


def test_one_metric_needs_no_brackets():
    keys = {"duration": "2ms", "problem.metrics": "stationarity", "problem.elements": 4}
    assert resolve(open_scenario(keys)).table["problem"]["metrics"] == ["stationarity"]
