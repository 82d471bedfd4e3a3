"""What the tests of the converters for Sionna and DeepMIMO share."""

from pathlib import Path

import numpy as np

import backhaul
from backhaul_beamforming import parse_channels, parse_recording

C, CARRIER, BANDWIDTH, K = 299_792_458.0, 2.6e9, 40e6, 5
OFFSETS = np.array([-16e6, -8e6, 0, 8e6, 16e6])
BAND = {"bandwidth": BANDWIDTH, "subcarriers": K, "out": "channels.npz"}
STATIONS = np.array([[0, 0, 10], [5, 60, 8], [-20, 25, 12]], float)
SURFACES = np.array([[30, 20, 6], [25, 45, 7]], float)
USERS = np.array([[42, 31, 1.5], [55, 12, 1.5], [48, 50, 1.5], [60, 38, 1.5]])
WALKS = np.array([[1.4, 0, 0], [0, -1.4, 0], [-1, 1, 0], [0, 0, 0]])  # m/s
TIMES = [0, 0.004, 0.01, 0.02]


def written():
    return parse_channels(Path("channels.npz").read_bytes())


def recorded():
    return parse_recording(Path("channels.npz").read_bytes())


def traced(channels):
    """A file's gains for y = Hx, each as [receiving antenna, transmitting antenna, subcarrier]."""
    direct, bs_ris, ris_ue = channels
    return (
        np.einsum("bukn->ubnk", direct.conj()).reshape(direct.shape[1], -1, K),
        np.einsum("bkmn->mbnk", bs_ris).reshape(bs_ris.shape[2], -1, K),
        np.einsum("ukm->umk", ris_ue.conj()),
    )


def error(found, expected):
    assert found.shape == expected.shape
    return np.abs(found - expected).max() / np.abs(expected).max()


def free_space(transmitters, receivers):
    """Friis's amplitude at the carrier and the phase of the distance, [receiver, transmitter, subcarrier]."""
    distance = np.linalg.norm(receivers[:, None] - transmitters, axis=-1)[..., None]
    return C / CARRIER / (4 * np.pi * distance) * np.exp(-2j * np.pi * (CARRIER + OFFSETS) * distance / C)


def assert_a_run_scores(keys, direct, bs_ris, ris_ue, tolerance):
    """Each user's rate is that of y = Hx on these gains, and the surfaces count in it."""
    result = backhaul.run(keys | {"duration": "20ms", "problem.noise": "-90dBm"})
    precoders = np.einsum("bqkn->bnqk", result.solution["precoders"]).reshape(direct.shape[1], -1, K)

    def rates(reflection):
        channel = direct + np.einsum("umk,km,mak->uak", ris_ue, reflection, bs_ris)
        power = np.abs(np.einsum("uak,aqk->kuq", channel, precoders)) ** 2
        signal = np.einsum("kuu->ku", power)
        return np.log2(1 + signal / (power.sum(axis=2) - signal + 1e-12)).mean(axis=0)

    reflection, scored = result.solution["reflection"], result.solution["user_rates"]
    assert error(scored, rates(reflection)) < tolerance
    assert error(scored, rates(reflection.conj())) > 10 * tolerance


def trace(rt, transmitters, tx_shape, receivers, rx_shape, carrier=CARRIER, turn=0.0, velocities=(0, 0), **options):
    scene = rt.load_scene()
    scene.frequency = carrier
    scene.tx_array, scene.rx_array = (
        rt.PlanarArray(num_rows=rows, num_cols=columns, pattern="iso", polarization="V")
        for rows, columns in (tx_shape, rx_shape)
    )
    leaving, arriving = ((v + 0 * at).tolist() for v, at in zip(velocities, (transmitters, receivers), strict=True))
    for index, position in enumerate(transmitters.tolist()):
        scene.add(rt.Transmitter(f"tx{index}", position=position, orientation=[turn, 0, 0], velocity=leaving[index]))
    for index, position in enumerate(receivers.tolist()):
        scene.add(rt.Receiver(f"rx{index}", position=position, velocity=arriving[index]))
    return rt.PathSolver()(scene, max_depth=0, samples_per_src=1, max_num_paths_per_src=100, **options)
