"""The standard model, lines of sight, and channel files that move."""

import networkx as nx
import numpy as np
import pytest
from scipy.io import savemat
from scipy.special import j0
from support import logged, records, write

import backhaul
from backhaul import InputError, InputWarning
from backhaul._scenario.raw import open_scenario
from backhaul._scenario.resolve import resolve
from backhaul._simulation.simulation import Simulation
from backhaul_beamforming import assign_pilots, form_clusters, offsets_between, parse_recording, shadowing
from backhaul_beamforming.channels._scattering import local_scattering
from backhaul_beamforming.numerics._arrays import to_complex

CELL_FREE = {"problem.model": "cell-free", "algorithm.name": "mr", "duration": "1ms"}
SMALL = CELL_FREE | {"topology.nodes": 6, "problem.users": 5, "problem.area": "300m"}
PAPER = {"algorithm.name": "mr", "problem.elements": 6, "problem.subcarriers": 2}


def simulation(keys):
    return Simulation(resolve(open_scenario(keys)))


def drawn(keys, frequencies=(3.5e9,)):
    built = simulation(keys)
    return built.scenario.problem.model.realise(built.problem.context, np.array(frequencies), 3.5e9, True)


def test_the_defaults_are_the_books():
    table = resolve(open_scenario({"problem.model": "cell-free"})).table
    expected = {"users": 40, "antennas": 4, "subcarriers": 1, "surfaces": 0, "pilots": 10, "bandwidth": "20MHz"}
    assert table["topology"]["nodes"] == 100 and table["problem"].items() >= expected.items()
    assert float(table["problem"]["power"].removesuffix("dBm")) == pytest.approx(10 * np.log10(200))
    assert float(table["problem"]["noise"].removesuffix("dBm")) == pytest.approx(-174 + 10 * np.log10(20e6) + 7)
    wide = resolve(open_scenario({"problem": {"model": "cell-free", "subcarriers": 10, "power": "1W"}})).table
    assert (wide["problem"]["noise"], wide["problem"]["power"]) == ("-103.9897dBm", "30dBm")


@pytest.mark.parametrize(("antennas", "degrees"), [(4, 15), (40, 5), (9, 60)])
def test_local_scattering_is_the_mean_over_the_angles(antennas, degrees):
    azimuth, elevation, spread = np.radians([30, -15, degrees])
    points = np.linspace(-8, 8, 401)
    weights = np.exp(-(points**2) / 2) / np.exp(-(points**2) / 2).sum()
    phases = np.pi * np.outer(np.sin(azimuth + spread * points), np.cos(elevation + spread * points))
    row = [weights @ np.exp(1j * lag * phases) @ weights for lag in range(antennas)]
    matrix = local_scattering(azimuth, elevation, spread, antennas)
    assert matrix[0] == pytest.approx(row, abs=1e-10)
    assert matrix == pytest.approx(matrix.conj().T) and matrix[1, 1:] == pytest.approx(matrix[0, :-1])


def test_shadowing_halves_its_correlation_every_nine_metres():
    apart = np.abs(np.subtract.outer([0, 9, 27.0], [0, 9, 27.0]))
    assert np.cov(shadowing(apart, 100_000, 4, np.random.default_rng(0)).T) == pytest.approx(
        16 * np.array([[1, 1 / 2, 1 / 8], [1 / 2, 1, 1 / 4], [1 / 8, 1 / 4, 1]]), abs=0.25
    )


@pytest.mark.parametrize("wrap", [True, False])
def test_the_gain_follows_the_distance_to_the_nearest_copy(wrap):
    _, _, statistics, (stations, _, users, *_), _ = drawn(SMALL | {"problem.shadowing": "0dB", "problem.wrap": wrap})
    shifts = [(x, y, 0) for x in (-300, 0, 300) for y in (-300, 0, 300)] if wrap else [(0, 0, 0)]
    distances = np.min([np.linalg.norm(stations[:, None] + shift - users, axis=2) for shift in shifts], axis=0)
    assert 10 * np.log10(statistics.gains) == pytest.approx(-30.5 - 36.7 * np.log10(distances))
    assert (stations[:, 2] - users[0, 2] == 10).all() and 150 < np.ptp(stations[:, :2]) < 300


@pytest.mark.parametrize("rician", [{}, {"problem.rician": "3dB"}])
def test_the_draws_have_the_stated_moments(rician):
    keys = SMALL | rician | {"problem.subcarriers": 512, "problem.taps": 512, "problem.bandwidth": "1MHz"}
    (direct, bs_ris, ris_ue), _, statistics, *_ = drawn(
        keys | {"problem.surfaces": 2, "problem.elements": 3}, [3.5e9] * 512
    )
    moments = np.einsum("bukn,bukm->bunm", direct, direct.conj()) / 512
    assert np.abs((moments - statistics.direct) / statistics.gains[..., None, None]).max() < 0.2
    assert np.mean(np.abs(ris_ue) ** 2, axis=1) == pytest.approx(statistics.ris_ue, rel=0.2)
    assert bs_ris.shape == (6, 512, 6, 4)


def test_scattering_of_no_spread_points_where_the_line_of_sight_does():
    keys = SMALL | {"problem.surfaces": 1, "problem.elements": 2}
    scattered, sight = (
        drawn(keys | {"problem.angular_spread": 0}).start,
        drawn(keys | {"problem.rician": "100dB"}).start,
    )
    for one, other in zip(scattered[:2], sight[:2], strict=True):
        assert one / one[..., :1] == pytest.approx(other / other[..., :1], abs=1e-3)


def test_a_line_of_sight_is_the_wave_from_each_antenna_to_each_element():
    places = {"station_positions": [[0, 0, 5]], "ris_positions": [[600, 800, 60]], "user_positions": [[-300, 900, 1]]}
    keys = PAPER | {"problem": places | {"rician": "100dB", "elements": 4, "subcarriers": 2}}
    frequencies, half = np.array([3.45e9, 3.55e9]), 299_792_458 / 3.5e9 / 2
    station, surface, user = (np.array(place) for place in places.values())
    antennas = station + half * np.array([[0, 0, 0], [1, 0, 0]])
    elements = surface + half * np.array([[0, 0, 0], [1, 0, 0], [0, 0, 1], [1, 0, 1]])

    def wave(senders, receivers, exponent):
        distances = np.linalg.norm(receivers[:, None] - senders, axis=2)
        return np.sqrt(1e-3 * distances**-exponent) * np.exp(
            -2j * np.pi * frequencies[:, None, None] * distances / 299_792_458
        )

    direct, bs_ris, ris_ue = drawn(keys, frequencies).start
    assert direct[0, 0].conj() == pytest.approx(wave(antennas, user, 3.8)[:, 0], rel=2e-3, abs=0)
    assert bs_ris[0] == pytest.approx(wave(antennas, elements, 2.4), rel=2e-3, abs=0)
    assert ris_ue[0].conj() == pytest.approx(wave(elements, user, 2.2)[:, 0], rel=2e-3, abs=0)


def test_the_factor_by_distance_and_by_hop():
    keys = PAPER | {"problem.rician": "distance", "problem.rician_hops": ["bs_ue"]}
    plain, mixed, sight = (
        drawn(each, [3.5e9] * 2).start for each in (PAPER, keys, PAPER | {"problem.rician": "100dB"})
    )
    built = simulation(keys)
    stations, _, users, *_ = built.scenario.problem.model.geometry(built.problem.context, None)
    factor = 10 ** (1.3 - 0.003 * np.linalg.norm(stations[:, None] - users, axis=2))[..., None, None]
    assert mixed.direct == pytest.approx(
        (np.sqrt(factor) * sight.direct + plain.direct) / np.sqrt(1 + factor), rel=1e-3, abs=0
    )
    assert (mixed.bs_ris == plain.bs_ris).all() and (mixed.ris_ue == plain.ris_ue).all()


@pytest.mark.parametrize("model", [PAPER, SMALL | {"problem.surfaces": 1, "problem.elements": 4}])
def test_a_line_of_sight_turns_and_keeps_its_power(model):
    system = simulation(model | {"problem.rician": "80dB", "problem.speed": "10m/s"}).problem._system
    cycle = 299_792_458 / 3.5e9 / 10
    before, soon, late = (system.truth(time)[0] for time in (0, 0.1001 * cycle, 0.5))
    for part in ("direct", "ris_ue"):
        first, next_, last = (to_complex(getattr(channel, part)) for channel in (before, soon, late))
        assert np.abs(last) == pytest.approx(np.abs(first), rel=1e-2)
        assert 0.05 < np.abs(np.angle(next_ / first)).max() <= 0.2 * np.pi + 1e-2


def test_a_line_of_sight_turns_as_if_its_user_had_walked_on():
    users = np.array([[-300, 900, 1], [500, -200, 1], [900, 900, 1]])
    places = {"station_positions": [[0, 0, 5]], "ris_positions": [[600, 800, 60]], "rician": "100dB"}
    keys = PAPER | {"problem": places, "problem.subcarriers": 1}
    walking = simulation(keys | {"problem.user_positions": users.tolist(), "problem.speed": "10m/s"}).problem
    angles, distance = walking.context.streams("headings").uniform(0, 2 * np.pi, 3), 0.2 * 299_792_458 / 3.5e9
    further = users + distance * np.column_stack([np.cos(angles), np.sin(angles), np.zeros(3)])
    arrived = simulation(keys | {"problem.user_positions": further.tolist()}).problem._system.truth(0)[0]
    before, after = (walking._system.truth(time)[0] for time in (0, 1.001 * distance / 10))
    for first, then, expected in zip(before.arrays()[::2], after.arrays()[::2], arrived.arrays()[::2], strict=True):
        assert then == pytest.approx(expected, rel=1e-3) and np.abs(np.angle(then / first)).max() > 0.5


def test_the_standard_model_ages_by_clarkes_law():
    system = simulation(CELL_FREE | {"topology.kind": "ring", "problem.speed": "5m/s"}).problem._system
    cycle, roots = 299_792_458 / 3.5e9 / 5, np.sqrt(system.statistics.gains)[:, None, :, None]
    first = np.array([to_complex(each.direct) for each in system.truth(0)]) / roots
    for cycles in (0.2, 0.6, 3.0):
        later = np.array([to_complex(each.direct) for each in system.truth((cycles + 1e-4) * cycle)]) / roots
        assert np.mean(later * first.conj()) == pytest.approx(j0(2 * np.pi * cycles), abs=0.04)
        assert np.mean(np.abs(later) ** 2) == pytest.approx(1, abs=0.05)


def test_pilots_and_clusters_by_hand():
    gains = np.array([[9, 1, 8, 1], [1, 5, 1, 6], [2, 3, 1, 1.0]])
    assert (pilots := assign_pilots(gains, 2)).tolist() == [0, 1, 1, 0]
    assert form_clusters(gains, pilots).astype(int).tolist() == [[1, 0, 1, 0], [0, 1, 0, 1], [1, 1, 0, 0]]


def test_a_station_serves_its_cluster_alone():
    solution = backhaul.run(SMALL | {"problem.pilots": 2}).solution
    assert (solution["precoders"].any(axis=(2, 3)) == solution["serves"]).all()
    assert solution["serves"].any(axis=0).all() and solution["serves"].sum() < 20
    assert backhaul.run(SMALL | {"problem.pilots": 2, "algorithm.clusters": False}).solution["precoders"].all()


@pytest.mark.parametrize(
    "topology", [{"kind": "random-geometric"}, {"kind": "random-geometric", "radius": 0.6}, {"kind": "nearest"}]
)
def test_a_geometric_backhaul_stands_where_the_radio_does(topology):
    keys = SMALL | {f"topology.{name}": value for name, value in topology.items()} | {"topology.nodes": 12}
    logged(keys)
    result = backhaul.run(keys)
    places = result.solution["station_positions"][:, :2]
    assert [node["position"] for node in records("start")[0]["nodes"]] == places.tolist()
    distances, linked = np.linalg.norm(places[:, None] - places, axis=2) + 1e9 * np.eye(12), result.weights > 0
    assert nx.is_connected(nx.from_numpy_array(linked)) and linked[range(12), distances.argmin(axis=1)].all()
    if topology["kind"] == "random-geometric":
        reach = 180 if "radius" in topology else distances[linked & (distances < 1e9)].max()
        assert (linked == (distances <= reach) | np.eye(12, dtype=bool)).all()
    assert result.summary["sum_rate"] == backhaul.run(SMALL | {"topology.nodes": 12}).summary["sum_rate"]


def test_users_stand_among_given_sites():
    write({"sites.csv": "name,x,y\na,5000,7000\nb,5400,7000\nc,5100,7250\n"})
    solution = backhaul.run(CELL_FREE | {"topology.sites": "sites.csv"}).solution
    stations, users = solution["station_positions"][:, :2], solution["user_positions"][:, :2]
    assert np.ptp(stations, axis=0).tolist() == [400, 250]
    assert (users >= stations.min(axis=0)).all() and (users <= stations.max(axis=0)).all()
    assert (np.ptp(users, axis=0) > [300, 200]).all()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"problem.cluster_radius": "5m"}, 'problem.model is "cell-free"'),
        ({"problem.taps": 2}, "there is one subcarrier"),
        ({"problem.rician_hops": ["bs-ue"]}, "problem.rician is not set"),
        ({"problem.rician": "3dB", "problem.rician_hops": ["ris-ue"]}, "there is no surface"),
        ({"problem.rician": 10}, "needs the unit dB"),
        ({"problem.subcarriers": "many"}, "problem.subcarriers"),
        ({"problem.bandwidth": "wide"}, "problem.bandwidth"),
        ({"topology.kind": "random-geometric", "topology.period": "1ms"}, "cannot be redrawn"),
        ({"topology.kind": "nearest", "problem.station_positions": [[0, 0, 9]]}, "must have 6 entries"),
    ],
)
def test_bad_keys_name_the_cause(keys, message):
    with pytest.raises(InputError, match=message):
        backhaul.run(SMALL | keys)


def test_the_wrapped_offset_is_the_shortest():
    offsets = offsets_between(np.array([[990, 500, 10.0]]), np.array([[20, 400, 0.0]]), side=1000)
    assert offsets.tolist() == [[[30, -100, -10]]]


MOVING = {"problem.noise": "1W", "problem.csi_error": 0, "log.interval": "1ms", "algorithm.name": "mr"}


@pytest.mark.parametrize("name", ["moving.npz", "moving.mat"])
def test_a_channel_file_moves_with_its_time_axis(name):
    arrays = {"direct": np.reshape([1.0, 2, 4], (3, 1, 1, 1, 1)), "time": np.array([7, 7.002, 7.003])}
    np.savez(name, **arrays) if name.endswith("npz") else savemat(
        name, arrays | {"direct": arrays["direct"][:, 0, 0, 0]}
    )
    result = backhaul.run(MOVING | {"problem.channels": name, "duration": "4ms"})
    assert result.curve.sum_rate.tolist() == pytest.approx(np.log2([2, 2, 5, 17, 17]))
    with pytest.warns(InputWarning, match="ends at 3 ms, before the run does"):
        backhaul.run(MOVING | {"problem.channels": name, "duration": "9ms"})


def recording(**arrays):
    np.savez("channels.npz", **arrays)
    with open("channels.npz", "rb") as file:
        return parse_recording(file.read())


def test_any_hop_of_a_file_may_hold_still():
    rng = np.random.default_rng(0)
    direct, bs_ris, ris_ue = rng.random((2, 2, 2, 2, 2)), rng.random((2, 2, 2, 2)), rng.random((2, 2, 2, 2))
    _, (first, second) = recording(direct=direct, bs_ris=bs_ris, ris_ue=ris_ue, Time=[0, 1])
    assert first.bs_ris is second.bs_ris and (first.bs_ris == bs_ris).all()
    assert (second.direct == direct[1]).all() and (second.ris_ue == ris_ue[1]).all()
    with pytest.warns(InputWarning, match="hold still"):
        assert len(recording(direct=direct[0], time=[0, 1]).times) == 1


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({}, "`time` must hold 2 times"),
        ({"time": [0, 1, 2]}, "must hold 2 times"),
        ({"time": [1, 1]}, "ascending"),
        ({"time": ["a", "b"]}, "ascending"),
        ({"time": [0, 1], "bs_ris": np.ones((1, 1, 2, 1)), "ris_ue": np.ones((3, 1, 1, 2))}, "ris_ue does not fit"),
        ({"time": [0, 1], "direct": np.reshape([1, np.nan], (2, 1, 1, 1, 1))}, "snapshot 1: direct holds NaN"),
    ],
)
def test_a_faulty_time_axis_is_refused(arrays, message):
    with pytest.raises(InputError, match=message):
        recording(**{"direct": np.ones((2, 1, 1, 1, 1))} | arrays)


def test_every_snapshot_is_checked_for_decibels():
    np.savez("late.npz", direct=np.array([1e-5, -90]).reshape(2, 1, 1, 1, 1), time=[0, 1e-3])
    with pytest.raises(InputError, match="late.npz: .* SNR above 150 dB"):
        backhaul.run({"problem.channels": "late.npz", "duration": "2ms"})
