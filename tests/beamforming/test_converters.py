"""The converters against closed forms. The tests of a package skip without it; docs/reference/channels.md says how to run them."""

import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from ray_tracing import (
    BAND,
    BANDWIDTH,
    CARRIER,
    OFFSETS,
    STATIONS,
    SURFACES,
    TIMES,
    USERS,
    WALKS,
    C,
    K,
    assert_a_run_scores,
    error,
    free_space,
    recorded,
    trace,
    traced,
    written,
)
from support import ROOT

import backhaul
from backhaul_beamforming import LocalChannel, convert_deepmimo, convert_sionna
from backhaul_beamforming.numerics._arrays import to_planar
from backhaul_userinput import InputError, InputWarning

# Without the packages


class Paths:
    """As much of Sionna's class as the converter uses, with random gains."""

    def __init__(self, transmitters, antennas, receivers, elements, carrier=CARRIER):
        self.sources, self.num_tx, self.tx_array = transmitters.T, len(transmitters), self.line(antennas)
        self.targets, self.num_rx, self.rx_array = receivers.T, len(receivers), self.line(elements)
        self._frequency = [carrier]
        shape = (self.num_rx, elements, self.num_tx, antennas, K)
        self.gains = np.random.default_rng(shape).normal(0, 1e-3, (*shape, 2)).view(complex)[..., 0]

    @staticmethod
    def line(count):
        return SimpleNamespace(normalized_positions=np.outer([0, 0.5, 0], np.arange(count)))

    def cfr(self, frequencies, **options):
        assert frequencies == OFFSETS.tolist()
        assert options == {"normalize_delays": False, "normalize": False, "out_type": "numpy"}
        return self.gains[:, :, :, :, None]


@pytest.fixture
def hops():
    return {
        "direct": Paths(STATIONS, 2, USERS, 1),
        "bs_ris": Paths(STATIONS, 2, SURFACES, 6),
        "ris_ue": Paths(SURFACES, 6, USERS, 1),
    }


def test_the_kernels_see_the_traced_channel(hops):
    convert_sionna(**hops, **BAND)
    direct, bs_ris, ris_ue = (hop.gains for hop in hops.values())
    reflection = np.exp(1j * np.random.default_rng(0).uniform(0, 7, (K, 2, 6)))
    expected = direct[:, 0].transpose(1, 3, 0, 2) + np.einsum("urmk,krm,rmbnk->bkun", ris_ue[:, 0], reflection, bs_ris)
    channels = written()
    for station in range(3):
        local = LocalChannel.from_arrays(channels.direct[station], channels.bs_ris[station], channels.ris_ue)
        assert error(local.effective(to_planar(reflection.reshape(K, 12))), expected[station]) < 1e-12


def test_the_returned_keys_give_a_run_the_traced_frequencies(hops):
    keys = convert_sionna(**hops, **BAND | {"out": Path("channels.npz")})
    by_hand = {"problem.channels": "channels.npz", "problem.carrier": "2.6GHz", "problem.bandwidth": "40MHz"}
    first, second = (backhaul.run(given | {"duration": "3ms"}) for given in (keys, by_hand))
    assert first.scenario == second.scenario


@pytest.mark.filterwarnings("error::backhaul_userinput.InputWarning")
def test_the_surfaces_are_optional(hops):
    convert_sionna(hops["direct"], **BAND)
    assert [array.shape for array in written()] == [(3, 4, K, 2), (3, K, 0, 2), (4, K, 0)]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bandwidth": 100}, "bandwidth must be a number of Hz"),
        ({"bandwidth": "100MHz"}, "bandwidth must be a number of Hz"),
        ({"bandwidth": np.nan}, "bandwidth must be a number of Hz"),
        ({"subcarriers": 0}, "subcarriers must be their count"),
        ({"subcarriers": np.arange(4)}, "subcarriers must be their count"),
        ({"out": "channels.mat"}, "out must name an .npz file"),
        ({"ris_ue": None}, "needs both bs_ris and ris_ue"),
        ({"direct": None}, "direct: expected the Paths .* not NoneType"),
        ({"direct": np.ones((4, 1, 3, 2, 1, K))}, "direct: .* does not say how it was scaled"),
        ({"bs_ris": (np.ones((2, 6, 3, 2, 1, 1)), np.ones((2, 3, 1)))}, "bs_ris: .* in time or in frequency"),
        ({"direct": Paths(STATIONS, 2, USERS, 2)}, "direct: .* 1 antenna and 1 polarisation, not 2"),
        ({"bs_ris": Paths(STATIONS[:2], 2, SURFACES, 6)}, "number of stations is 3 in direct, but 2 in bs_ris"),
        ({"bs_ris": Paths(STATIONS, 4, SURFACES, 6)}, "station's number of antennas is 2 in direct, but 4 in bs_ris"),
        ({"bs_ris": Paths(STATIONS, 2, SURFACES, 1)}, "surface's number of antennas is 1 in bs_ris, but 6 in ris_ue"),
        ({"ris_ue": Paths(SURFACES[::-1], 6, USERS, 1)}, r"surface 0 stands at \[30.0, 20.0, 6.0\] in bs_ris, but at"),
        ({"ris_ue": Paths(SURFACES, 6, USERS[[0, 2, 1, 3]], 1)}, "user 1 stands at"),
        ({"ris_ue": Paths(SURFACES, 6, USERS, 1, 28e9)}, "different carriers, 2.6 GHz and 28 GHz"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(hops, change, message):
    with pytest.raises(InputError, match=message):
        convert_sionna(**hops | BAND | change)
    assert list(Path().iterdir()) == []


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ([np.ones((4, 1, 8, 25))], "does not say how it was scaled"),
        ([{"user": {}}], "not list of dict"),
        ([], "not list"),
    ],
)
def test_deepmimo_needs_datasets(given, message):
    with pytest.raises(InputError, match=f"direct: expected a Dataset of DeepMIMO 4 .*{message}"):
        convert_deepmimo(given, **BAND)


def test_a_gain_of_nan_is_located(hops):
    hops["ris_ue"].gains[3, 0, 1, 2, 0] = np.nan
    with pytest.raises(InputError, match="ris_ue: the gain from transmitter 1 to receiver 3 is NaN"):
        convert_sionna(**hops, **BAND)


def test_a_user_needs_a_path_all_the_way_from_a_station(hops):
    hops["direct"].gains[2] = hops["ris_ue"].gains[2, :, 0] = 0
    convert_sionna(**hops, **BAND)  # surface 1 still serves user 2
    hops["bs_ris"].gains[1] = 0
    with pytest.warns(InputWarning, match=r"surfaces \[1\]"), pytest.raises(InputError, match=r"1 of the users.*\[2\]"):
        convert_sionna(**hops, **BAND)


def test_a_station_that_reaches_nobody_still_runs(hops):
    hops["direct"].gains[:, :, 1] = hops["bs_ris"].gains[:, :, 1] = 0
    assert backhaul.run(convert_sionna(**hops, **BAND) | {"duration": "20ms"}).summary["sum_rate"] > 1


def test_an_unknown_carrier_is_left_to_the_user(hops):
    del hops["direct"]._frequency
    with pytest.warns(InputWarning, match="set problem.carrier"):
        assert "problem.carrier" not in convert_sionna(hops["direct"], **BAND)


class LinesOfSight(Paths):
    """Single antennas in free space. A second slot for a path is unused, as Sionna marks it."""

    def __init__(self, transmitters, receivers, tx_velocities=0.0, rx_velocities=0.0):
        super().__init__(transmitters, 1, receivers, 1)
        self._tx_velocities = (tx_velocities + 0 * transmitters).T
        self._rx_velocities = (rx_velocities + 0 * receivers).T
        self.gains = free_space(transmitters, receivers)[:, None, :, None]
        apart = receivers[:, None] - transmitters
        distance = np.linalg.norm(apart, axis=-1)
        parting = np.vecdot(apart, self._rx_velocities.T[:, None] - self._tx_velocities.T) / distance
        self.tau = np.stack([distance / C, -np.ones_like(distance)], axis=-1)
        self.doppler = np.stack([-parting * CARRIER / C, np.full_like(distance, 1e3)], axis=-1)

    def cir(self, **options):
        assert options == {"normalize_delays": False, "out_type": "numpy"}
        return (self.gains[..., K // 2, None] * [1, 0])[..., None], self.tau


def walking(users=WALKS, stations=0.0, surfaces=0.0):
    return {
        "direct": LinesOfSight(STATIONS, USERS, stations, users),
        "bs_ris": LinesOfSight(STATIONS, SURFACES, stations, surfaces),
        "ris_ue": LinesOfSight(SURFACES, USERS, surfaces, users),
    }


@pytest.mark.filterwarnings("error::backhaul_userinput.InputWarning")
@pytest.mark.parametrize(
    ("velocities", "timed"),
    [
        ((WALKS, 0.0, 0.0), {"direct", "ris_ue"}),
        ((0.0, WALKS[:3], 0.0), {"direct", "bs_ris"}),
        ((0.0, 0.0, WALKS[:2]), {"direct", "bs_ris", "ris_ue"}),
    ],
)
def test_a_snapshot_is_the_channel_of_the_places_reached(velocities, timed):
    convert_sionna(**walking(*velocities), **BAND, times=TIMES)
    with np.load("channels.npz") as file:
        assert {name for name in file if len(file[name]) == len(TIMES) and file[name].ndim > 3} == timed
    times, snapshots = recorded()
    assert times.tolist() == TIMES
    for time, snapshot in zip(times, snapshots, strict=True):
        users, stations, surfaces = (
            at + v * time for at, v in zip((USERS, STATIONS, SURFACES), velocities, strict=True)
        )
        hops = free_space(stations, users), free_space(stations, surfaces), free_space(surfaces, users)
        for found, expected in zip(traced(snapshot), hops, strict=True):
            assert (
                error(found, expected) < 1e-12 + 0.6 * time
            )  # the band's edges turn 0.6% more or less than its centre


def test_a_run_follows_the_moving_file():
    def rate(**times):
        keys = convert_sionna(walking()["direct"], **BAND, **times)
        design = {"algorithm.name": "central-circuit", "problem.csi_error": 0, "duration": "20ms"}
        return backhaul.run(keys | design).summary["sum_rate"]

    assert rate(times=TIMES) < 0.7 * rate()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        *(
            ({"times": times}, "times must list two or more seconds")
            for times in (0.3, "300ms", [], [0], ["0ms", "1ms"], [[0, 1]], [0, [1, 2]], np.eye(2), [0, 1j], {0, 1})
        ),
        *(({"times": times}, "finite and in ascending order") for times in ([0, 0], [1, 0], [0, np.nan], [0, np.inf])),
        ({"times": np.arange(2e6) / 1e3}, r"2,000,000 times would take 3.0 GiB, .* 2 GiB; at most 1,335,496 fit"),
        (walking(0.0), "no path has a Doppler shift; set a velocity"),
        (walking(np.nan), "direct: a Doppler shift is NaN"),
        (
            {"ris_ue": walking(0.0)["ris_ue"]},
            r"user 0 moves at \[1.4, 0.0, 0.0\] m/s in direct, but at \[0.0, 0.0, 0.0\] m/s in ris_ue",
        ),
    ],
)
def test_bad_motion_is_named_and_writes_nothing(change, message):
    with pytest.raises(InputError, match=message):
        convert_sionna(**walking() | BAND | {"times": TIMES} | change)
    assert list(Path().iterdir()) == []


def test_the_most_times_that_fit_do_fit(monkeypatch):
    monkeypatch.setattr("backhaul_beamforming.channels._doppler.MAX_CHANNEL_BYTES", 50_000)
    with pytest.raises(InputError, match="at most 28 fit"):
        convert_sionna(**walking(), **BAND, times=np.arange(29) / 1e3)
    convert_sionna(**walking(), **BAND, times=np.arange(28) / 1e3)
    assert Path("channels.npz").stat().st_size <= 50_000


def test_times_in_milliseconds_are_noticed():
    with pytest.warns(InputWarning, match="cycles between snapshots 1 s apart.*times are in seconds"):
        convert_sionna(**walking(), **BAND, times=range(3))


def test_without_times_velocities_do_not_matter():
    convert_sionna(**walking() | {"ris_ue": walking(0.0)["ris_ue"]}, **BAND)
    assert len(recorded().snapshots) == 1


def test_neither_package_is_imported():
    script = "import sys, backhaul, backhaul_beamforming; assert not {'sionna', 'deepmimo'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


# Sionna RT, in an empty scene


@pytest.fixture(scope="module")
def rt():
    return pytest.importorskip("sionna.rt")


def trace_all(rt, station, surface, surfaces=SURFACES, **options):
    return [
        trace(rt, STATIONS, station, USERS, (1, 1), **options),
        trace(rt, STATIONS, station, surfaces, surface, **options),
        trace(rt, surfaces, surface, USERS, (1, 1), **options),
    ]


def antennas(centres, rows, columns):
    """Sionna's planar array: half a wavelength apart in the y-z plane, column by column from the top."""
    steps = [[0, c - (columns - 1) / 2, (rows - 1) / 2 - r] for c in range(columns) for r in range(rows)]
    return (centres[:, None] + np.array(steps) * C / CARRIER / 2).reshape(-1, 3)


def all_free_space(station, surface, surfaces=SURFACES):
    stations, elements = antennas(STATIONS, *station), antennas(surfaces, *surface)
    return free_space(stations, USERS), free_space(stations, elements), free_space(elements, USERS)


# A synthetic array takes the waves to be plane, and steers at the carrier alone.
@pytest.mark.parametrize(("synthetic", "tolerance"), [(False, 2e-3), (True, 5e-2)])
def test_sionna_gives_friis_and_the_phase_of_the_distance(rt, synthetic, tolerance):
    keys = convert_sionna(*trace_all(rt, (1, 2), (2, 3), synthetic_array=synthetic), **BAND)
    assert float(keys["problem.carrier"].removesuffix("Hz")) == CARRIER
    for found, expected in zip(traced(written()), all_free_space((1, 2), (2, 3)), strict=True):
        assert error(found, expected) < tolerance


def test_sionna_keeps_the_delay_of_the_detour_through_a_surface(rt):
    convert_sionna(*trace_all(rt, (1, 1), (1, 1)), **BAND)
    direct, bs_ris, ris_ue = traced(written())
    ratio = ris_ue[1, 1] * bs_ris[1, 0] / direct[1, 0]
    delays = -np.angle(ratio[1:] / ratio[:-1]) / (2 * np.pi * BANDWIDTH / K)
    station, surface, user = STATIONS[0], SURFACES[1], USERS[1]
    detour = np.linalg.norm(surface - station) + np.linalg.norm(user - surface) - np.linalg.norm(user - station)
    np.testing.assert_allclose(delays % (K / BANDWIDTH), detour / C % (K / BANDWIDTH), atol=1e-12)


def test_sionna_through_a_file_into_a_run(rt):
    surfaces = USERS[:2] - [0.5, 0, 0]  # near enough to matter beside a line of sight
    keys = convert_sionna(*trace_all(rt, (1, 2), (3, 4), surfaces, synthetic_array=False), **BAND)
    assert_a_run_scores(keys, *all_free_space((1, 2), (3, 4), surfaces), tolerance=1e-3)


@pytest.mark.parametrize("synthetic", [False, True])
def test_sionnas_moving_devices_match_a_fresh_trace_where_they_arrive(rt, synthetic):
    def hops(time):
        stations, users = (STATIONS - WALKS[1:] * time, (1, 2)), (USERS + WALKS * time, (1, 1))
        return [
            trace(rt, *stations, *users, velocities=(-WALKS[1:], WALKS), synthetic_array=synthetic),
            trace(rt, *stations, SURFACES, (2, 3), velocities=(-WALKS[1:], 0), synthetic_array=synthetic),
            trace(rt, SURFACES, (2, 3), *users, velocities=(0, WALKS), synthetic_array=synthetic),
        ]

    convert_sionna(*hops(0), **BAND, times=[0, 0.01])
    start, end = map(traced, recorded().snapshots)
    for time, found, other in ((0, start, end), (0.01, end, start)):
        convert_sionna(*hops(time), **BAND)
        for near, far, expected in zip(found, other, traced(written()), strict=True):
            assert error(near, expected) < 1e-5 + time and error(far, expected) > 0.3


def test_sionnas_walking_users_meet_the_closed_form(rt):
    direct = trace(rt, STATIONS, (1, 2), USERS, (1, 1), velocities=(0, WALKS), synthetic_array=False)
    convert_sionna(direct, **BAND, times=np.arange(11) / 100)  # more than a wavelength
    for time, (found, *_) in zip(*recorded(), strict=True):
        expected = free_space(antennas(STATIONS, 1, 2), USERS + WALKS * time)
        assert error(found[:, :, K // 2].conj().swapaxes(0, 1).reshape(4, 6), expected[..., K // 2]) < 0.02


def test_sionnas_motion_must_fit(rt):
    direct, bs_ris, ris_ue = trace_all(rt, (1, 2), (2, 3))
    moving = trace(rt, STATIONS, (1, 2), USERS, (1, 1), velocities=(0, WALKS))
    for hops, message in [
        ((direct, bs_ris, ris_ue), "no path has a Doppler"),
        ((moving, bs_ris, ris_ue), "0 moves at"),
    ]:
        with pytest.raises(InputError, match=message):
            convert_sionna(*hops, **BAND, times=TIMES)
    blocked = trace(rt, SURFACES, (2, 3), USERS, (1, 1), velocities=(0, WALKS), los=False)
    with pytest.warns(InputWarning, match="no path from a station to a user leads through"):
        convert_sionna(moving, bs_ris, blocked, **BAND, times=TIMES)


def test_the_docs_example_for_sionna_runs(rt):
    page = (ROOT / "docs/reference/channels.md").read_text("utf-8")
    names = {}
    exec(re.search(r"(?s)```python\n(import sionna.*?)```", page)[1], names)
    assert names["result"].summary["sum_rate"] > 1


def test_sionnas_hops_must_fit(rt):
    direct, bs_ris, ris_ue = trace_all(rt, (1, 2), (2, 3), synthetic_array=False)
    convert_sionna(direct, bs_ris, trace(rt, SURFACES, (2, 3), USERS, (1, 1), synthetic_array=True), **BAND)
    for hops, message in [
        ((direct, ris_ue, bs_ris), "ris_ue: its receivers are the users"),
        ((direct, bs_ris, trace(rt, SURFACES, (3, 2), USERS, (1, 1))), "antenna layout of surface 0 differs"),
        ((direct, bs_ris, trace(rt, SURFACES, (2, 3), USERS, (1, 1), turn=1, synthetic_array=False)), "orientation"),
        ((direct, bs_ris, trace(rt, SURFACES, (2, 3), USERS, (1, 1), carrier=28e9)), "different carriers"),
        ((direct.cir(out_type="numpy"),), "in time or in frequency"),
        ((direct.cir(),), "expected the Paths"),
        ((trace(rt, STATIONS, (1, 2), USERS, (1, 1), los=False),), "no path reaches 4 of the users"),
    ]:
        with pytest.raises(InputError, match=message):
            convert_sionna(*hops, **BAND)
