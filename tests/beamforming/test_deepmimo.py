"""The converter for DeepMIMO against the real package, on datasets made of known paths. These skip without it."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from ray_tracing import (
    BAND,
    BANDWIDTH,
    CARRIER,
    OFFSETS,
    STATIONS,
    SURFACES,
    USERS,
    K,
    assert_a_run_scores,
    error,
    trace,
    traced,
    written,
)
from support import ROOT

from backhaul_beamforming import convert_deepmimo
from backhaul_userinput import InputError, InputWarning


@pytest.fixture(scope="module")
def dm():
    return pytest.importorskip("deepmimo")


def dataset(dm, transmitter, tx_shape, receivers, rx_shape, decibels=-70):
    """Three paths to each receiver, and an unused slot. Most take longer than a symbol of our K subcarriers."""
    rng = np.random.default_rng([int(abs(transmitter).sum()), len(receivers)])
    ranges = {"power": (decibels - 10, decibels), "phase": (-180, 180), "delay": (50e-9, 900e-9)}
    ranges |= dict.fromkeys(("aoa_az", "aod_az"), (-180, 180)) | dict.fromkeys(("aoa_el", "aod_el"), (30, 150))
    paths = {name: rng.uniform(*limits, (len(receivers), 4)).astype(np.float32) for name, limits in ranges.items()}
    for values in paths.values():
        values[:, 3] = np.nan
    places = {"tx_pos": transmitter[None].astype(np.float32), "rx_pos": receivers.astype(np.float32)}
    made = dm.Dataset(paths | places | {"scene": dm.Scene(), "rt_params": {"frequency": CARRIER}})
    made.set_channel_params(dm.ChannelParameters(bs_antenna={"shape": tx_shape}, ue_antenna={"shape": rx_shape}))
    return made


def datasets(dm):
    return [
        [dataset(dm, station, [2, 1], USERS, [1, 1], -100) for station in STATIONS],
        [dataset(dm, station, [2, 1], SURFACES, [3, 2], -60) for station in STATIONS],
        [dataset(dm, surface, [3, 2], USERS, [1, 1], -50) for surface in SURFACES],
    ]


def sum_of_paths(hop):
    """[receiving antenna, transmitting antenna, subcarrier], for panels in the y-z plane that are numbered row by row."""

    def steering(shape, zenith, azimuth):
        zenith, azimuth = np.radians(zenith), np.radians(azimuth)
        y, z = np.sin(zenith) * np.sin(azimuth), np.cos(zenith)
        return np.exp(1j * np.pi * np.array([c * y + r * z for r in range(shape[1]) for c in range(shape[0])]))

    def one(data):
        power, phase, delay = (np.array(data[name], float)[..., None] for name in ("power", "phase", "delay"))
        paths = 10 ** (power / 20) * np.exp(1j * np.radians(phase) - 2j * np.pi * delay * OFFSETS)
        arriving = steering(data.ch_params.ue_antenna.shape, data.aoa_el, data.aoa_az)
        leaving = steering(data.ch_params.bs_antenna.shape, data.aod_el, data.aod_az)
        gains = np.einsum("mrp,nrp,rpk->rmnk", *map(np.nan_to_num, (arriving, leaving, paths)))
        return gains.reshape(-1, len(leaving), K)

    return np.concatenate([one(data) for data in hop], axis=1)


def test_deepmimo_gives_the_sum_of_its_paths(dm):
    hops = datasets(dm)
    keys = convert_deepmimo(dm.MacroDataset(hops[0]), *hops[1:], **BAND)
    assert float(keys["problem.carrier"].removesuffix("Hz")) == CARRIER
    for found, hop in zip(traced(written()), hops, strict=True):
        assert error(found, sum_of_paths(hop)) < 1e-5


def test_deepmimos_own_ofdm_channel_is_the_same_but_for_its_scale(dm):
    data = dataset(dm, STATIONS[0], [2, 2], USERS, [1, 1])
    params = dm.ChannelParameters(
        bs_antenna={"shape": [2, 2], "rotation": [10, 20, 30], "radiation_pattern": "halfwave-dipole"},
        ofdm={"subcarriers": 512, "bandwidth": 512e6, "selected_subcarriers": [0, 8, 16]},  # the upper half of our band
        num_paths=2,
    )
    own = data.compute_channels(params)[:, 0].copy()
    convert_deepmimo(data, **BAND)
    assert error(written().direct[0, :, 2:].conj().swapaxes(1, 2), own * np.sqrt(512)) < 1e-5
    assert data.ch_params.freq_domain and np.array_equal(data.channel[:, 0], own)  # the dataset is left as it was


def test_deepmimos_other_settings_and_earlier_channels_change_nothing(dm):
    data = dataset(dm, STATIONS[0], [2, 1], USERS, [1, 1])
    data.compute_channels(dm.ChannelParameters(bs_antenna={"radiation_pattern": "halfwave-dipole"}))
    data.set_channel_params(dm.ChannelParameters(freq_domain=False, ofdm={"subcarriers": 2, "rx_filter": 1}))
    convert_deepmimo(data, **BAND)
    assert error(written().direct[0].conj().swapaxes(1, 2), sum_of_paths([data])) < 1e-5


def test_deepmimo_with_chosen_users_and_a_gap_among_the_paths(dm):
    data = dataset(dm, STATIONS[0], [2, 1], USERS, [1, 1])
    data.power[1, 0] = np.nan
    convert_deepmimo(data.trim(idxs=[3, 1]), **BAND)
    assert error(written().direct[0].conj().swapaxes(1, 2), sum_of_paths([data])[[3, 1]]) < 1e-5


def test_deepmimo_through_a_file_into_a_run(dm):
    hops = datasets(dm)
    assert_a_run_scores(convert_deepmimo(*hops, **BAND), *map(sum_of_paths, hops), tolerance=1e-5)


def test_a_scenario_that_deepmimo_made_from_sionna_lacks_the_carriers_phase(dm):
    rt = pytest.importorskip("sionna.rt")
    from deepmimo.exporters.sionna_exporter import export_paths

    (stored,) = export_paths(trace(rt, STATIONS, (1, 1), USERS, (1, 1)))
    assert np.abs(np.angle(stored["a"])).max() < 1e-6  # whatever the distance
    data = dataset(dm, STATIONS[0], [2, 1], USERS, [1, 1])
    data.rt_params.raytracer_name = dm.consts.RAYTRACER_NAME_SIONNA
    with pytest.warns(InputWarning, match="without the carrier's phase"):
        convert_deepmimo(data, **BAND)


def test_deepmimos_faults_are_named(dm):
    direct, bs_ris, ris_ue = datasets(dm)
    turned, blocked, damaged, bare = (dataset(dm, SURFACES[1], [3, 2], USERS, [1, 1]) for _ in range(4))
    turned.ch_params.bs_antenna.rotation = np.array([0, 0, 90])
    blocked.power[2] = np.nan
    damaged.aod_el[2, 1] = np.nan
    bare.phase, bare.name = None, "bare"  # as after loading only some of the matrices
    for hops, message in [
        ((direct, bs_ris, [ris_ue[0], turned]), "antenna rotation of surface 1 differs between bs_ris and ris_ue"),
        ((direct, bs_ris, [dataset(dm, at, [2, 3], USERS, [1, 1]) for at in SURFACES]), "antenna shape of surface 0"),
        ((direct, bs_ris[::-1], ris_ue), "station 0 stands at"),
        (([direct[0], bs_ris[0]],), "direct: the number of receivers is 4 in dataset 0, but 2 in dataset 1"),
        (([direct[0], ris_ue[0]],), "transmitter's number of antennas is 2 in dataset 0, but 6 in dataset 1"),
        ((blocked,), r"no path reaches 1 of the users.*\[2\]"),
        ((damaged,), "direct: transmitter 0: aod_el is NaN or infinite for path 1 of receiver 2"),
        ((bare,), "DeepMIMO cannot make channels from this dataset"),
        ((direct[0].trim(idxs=np.zeros(0, int)),), "has no receivers"),
        ((dm.DynamicDataset([bare, bare], "moving"),), "several moments"),
        ((direct[0].deepcopy().compute_channels(freq_domain=False),), "in time or in frequency"),
    ]:
        with pytest.raises(InputError, match=message):
            convert_deepmimo(*hops, **BAND)


def direct_gains():
    """The file's, as [user, transmitting antenna, subcarrier]."""
    direct = written().direct
    return np.einsum("bukn->ubnk", direct.conj()).reshape(direct.shape[1], -1, K)


def store_scenario(dm, stations, grids):
    """As DeepMIMO keeps one on disk, with the transmitters in the last set. Returns datasets by station and grid."""
    folder, tx_set = Path(dm.get_scenario_folder("my_scenario")), len(grids)
    folder.mkdir(parents=True)
    sets = {
        f"txrx_set_{number}": {"id": number, "is_tx": number == tx_set, "is_rx": number < tx_set, "num_points": len(at)}
        for number, at in enumerate([*grids, stations])
    }
    params = {"txrx_sets": sets, "scene": {"num_scenes": 1}, "rt_params": {"frequency": CARRIER}, "materials": {}}
    (folder / "params.json").write_text(json.dumps(params))
    (folder / "objects.json").write_text("[]")
    made = [[dataset(dm, station, [2, 1], grid, [1, 1]) for grid in grids] for station in stations]
    for station, grid in np.ndindex(len(stations), len(grids)):
        for name in ("power", "phase", "delay", "aoa_az", "aoa_el", "aod_az", "aod_el", "tx_pos", "rx_pos"):
            file = folder / dm.utils.get_mat_filename(name, tx_set, station, grid)
            np.savez(file, **{name: made[station][grid][name]})
    return made


@pytest.mark.parametrize(("stations", "grids"), [(1, 1), (3, 1), (1, 2), (3, 2)])
def test_the_docs_example_for_deepmimo_runs(dm, stations, grids):
    places = np.random.default_rng(0).uniform(0, 99, (1000, 3))
    made = store_scenario(dm, STATIONS[:stations], [places, USERS][:grids])
    example = re.search(
        r"(?s)```python\n(import deepmimo.*?)```", (ROOT / "docs/reference/channels.md").read_text("utf-8")
    )[1]
    exec(example.replace("bandwidth=100e6, subcarriers=16", f"bandwidth={BANDWIDTH}, subcarriers={K}"), {})
    assert error(direct_gains(), sum_of_paths([own[0] for own in made])[[10, 250, 900]]) < 1e-5


@pytest.mark.parametrize("stations", [1, 3])
@pytest.mark.parametrize("options", [{}, {"compat_v3": True}, {"rx_sets": {1: [2], 0: [3, 0]}}])
def test_the_receivers_of_several_grids_follow_one_another(dm, stations, options):
    made = store_scenario(dm, STATIONS[:stations], [USERS, USERS[:3] + 5])
    loaded = dm.load("my_scenario", **options)
    loaded.set_channel_params(dm.ChannelParameters(bs_antenna={"shape": [2, 1]}))
    convert_deepmimo(loaded, **BAND)
    chosen = options.get("rx_sets", {0: slice(None), 1: slice(None)})
    expected = [sum_of_paths([own[grid] for own in made])[users] for grid, users in chosen.items()]
    assert error(direct_gains(), np.concatenate(expected)) < 1e-5


def test_a_transmitter_has_one_array_in_all_its_grids_and_a_repeated_one_is_another_station(dm):
    store_scenario(dm, STATIONS[:1], [USERS, USERS[:3] + 5])
    grids = dm.load("my_scenario").datasets
    convert_deepmimo(grids + grids, **BAND)
    assert written().direct.shape[:2] == (2, 7)
    grids[1].set_channel_params(dm.ChannelParameters(bs_antenna={"rotation": [0, 0, 90]}))
    with pytest.raises(InputError, match=r"transmitter 0: the antenna rotation .* between grid 0 and grid 1"):
        convert_deepmimo(grids, **BAND)
