import io
import pickle

import h5py
import numpy as np
import plain
import pytest
from scipy import io as matlab
from scipy import special

import backhaul
from backhaul._scenario.raw import open_scenario
from backhaul._verbs.run import prepare
from backhaul_beamforming import parse_channels
from backhaul_userinput import InputError


def radios(**problem):
    return prepare(open_scenario({"problem": {"csi_error": 0} | problem}))[0].problem


def test_path_loss_and_the_correlation_of_subcarriers():
    direct, bs_ris, ris_ue = (
        radios(antennas=300, elements=30, user_positions=[[70, 50, 1.5]]).local(1).sample().arrays()
    )

    def gain(a, b, exponent):
        return 1e-3 * np.linalg.norm(np.subtract(a, b)) ** -exponent

    assert (np.abs(direct) ** 2).mean() * 1e-12 == pytest.approx(gain((50, 0, 5), (70, 50, 1.5), 3.8), rel=0.1)
    for part, surface in ((slice(30), (65, 60, 6)), (slice(30, 60), (85, 60, 6))):
        cascade = (np.abs(bs_ris[:, part]) ** 2).mean() * (np.abs(ris_ue[..., part]) ** 2).mean() * 1e-12
        assert cascade == pytest.approx(gain((50, 0, 5), surface, 2.4) * gain(surface, (70, 50, 1.5), 2.2), rel=0.25)
    correlations = [np.vdot(bs_ris, np.roll(bs_ris, -lag, 0)) / np.vdot(bs_ris, bs_ris) for lag in (1, 2, 4)]
    assert correlations == pytest.approx(
        [np.exp(-2j * np.pi * np.arange(4) * lag / 16).mean() for lag in (1, 2, 4)], abs=0.02
    )


def test_fresh_samples_average_to_the_truth_and_fixed_ones_to_one_estimate():
    truth = radios().local(0).sample().ris_ue
    for mode, error in (("fresh", 0.2 / 50), ("fixed", 0.2 + 0.24 / 50)):
        radio = radios(csi_error=0.2, csi_mode=mode).local(0)
        mean = np.mean([radio.sample().ris_ue for _ in range(50)], axis=0)
        assert ((mean - truth) ** 2).sum() / (truth**2).sum() == pytest.approx(error, rel=0.08)


def test_ageing_follows_clarkes_model_from_the_drawn_channel():
    system = radios(speed="1.4m/s")._system
    start = system.truth(0)[0]
    assert (start.ris_ue == radios().local(0).sample().ris_ue).all()
    cycle = 299_792_458 / 3.5e9 / 1.4
    for turns in (0.105, 0.385, 0.605, 2.005):
        later = system.truth(turns * cycle)[0]
        assert np.vdot(start.ris_ue, later.ris_ue) / np.vdot(start.ris_ue, start.ris_ue) == pytest.approx(
            special.j0(2 * np.pi * (turns - 0.005)), abs=0.04
        )
        assert (later.ris_ue**2).sum() == pytest.approx((start.ris_ue**2).sum(), rel=0.08)
        assert (later.bs_ris == start.bs_ris).all()


def test_the_start_has_the_known_sum_rate():
    rates = [
        backhaul.run({"seed": seed, "duration": "1us", "problem.csi_error": 0}).summary["sum_rate"] for seed in range(8)
    ]
    assert np.mean(rates) == pytest.approx(7.7, abs=0.4)


def as_npz(arrays):
    np.savez(file := io.BytesIO(), **arrays)
    return file.getvalue()


def without_trailing_ones(array):
    return without_trailing_ones(array[..., 0]) if array.ndim > 2 and array.shape[-1] == 1 else array


def as_mat5(arrays):
    matlab.savemat(file := io.BytesIO(), {name: without_trailing_ones(array) for name, array in arrays.items()})
    return file.getvalue()


def as_mat73(arrays):
    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as archive:
        for name, array in arrays.items():
            stored = without_trailing_ones(array).T
            archive[name] = np.rec.fromarrays([stored.real, stored.imag], names="real,imag")
    return file.getvalue()


def named(**sizes):
    return dict(
        zip(("direct", "bs_ris", "ris_ue"), plain.random_channels(np.random.default_rng(0), **sizes), strict=True)
    )


@pytest.mark.parametrize("save", [as_npz, as_mat5, as_mat73])
@pytest.mark.parametrize("sizes", [{}, {"n": 1}, {"n": 1, "k": 1, "m": 1}])
def test_every_format_gives_the_same_arrays(save, sizes):
    arrays = named(**sizes)
    for name, array in parse_channels(save(arrays | {"notes": np.zeros((2, 2))}))._asdict().items():
        np.testing.assert_array_equal(array, arrays[name], strict=True)


def test_unused_arrays_beside_a_missing_ris_are_pointed_out():
    with pytest.warns(backhaul.InputWarning, match="no RIS.*found direct .*, H, g"):
        parse_channels(as_npz(dict(zip(("direct", "H", "g"), named().values(), strict=True))))


class Tripwire:
    def __reduce__(self):
        return pytest.fail, ("a channel file was unpickled",)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (as_mat5({"H": np.ones((2, 2))}), r"found H; expected direct \[B,U,K,N\]"),
        (as_npz(named() | {"ris_ue": np.ones((3, 4, 9))}), r"shape of ris_ue does not fit: found .*ris_ue \[3, 4, 9\]"),
        (as_npz({"direct": np.ones((2, 2, 2))}), "shape of direct"),
        (as_npz({"direct": np.ones((1, 1, 1, 1)), "bs_ris": np.ones((1, 1, 1, 1))}), "ris_ue missing"),
        (as_npz({"direct": np.ones((1, 1, 1, 1)), "H_ris": np.ones(1)}), "misnamed"),
        (as_npz({"direct": np.full((1, 1, 1, 2), [1, np.nan])}), r"NaN or infinity, first at \[0, 0, 0, 1\]"),
        (as_npz({"direct": np.array([Tripwire()])}), "pickled"),
        (pickle.dumps(Tripwire()), "not an .npz or .mat"),
        (as_npz(named())[:500], "cannot be read"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_channel_files_name_the_cause(data, cause):
    with pytest.raises(InputError, match=cause):
        parse_channels(data)
