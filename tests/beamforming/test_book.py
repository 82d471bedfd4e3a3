"""Against results of the authors' own code, which are not ours to ship. BACKHAUL_SAMPLES names their folder."""

import os
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from backhaul_beamforming import Hop, assign_pilots, form_clusters, offsets_between
from backhaul_beamforming.channels._scattering import correlation
from backhaul_beamforming.estimation._pilots import error_covariance, estimator_matrices
from backhaul_beamforming.solvers._linear import (
    View,
    central_directions,
    central_scales,
    local_directions,
    local_stage,
    with_local_power,
)
from backhaul_beamforming.solvers._team import common_factor

FOLDER = Path(os.environ.get("BACKHAUL_SAMPLES", "absent"), "cell-free").absolute()
pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="BACKHAUL_SAMPLES does not name the samples")
STATIONS, ANTENNAS, USERS, PILOTS, DRAWS = 16, 2, 6, 3, 100
UPLINK, DOWNLINK = 100.0, 200.0  # mW


@pytest.fixture(scope="module")
def book():
    """In our order of axes. The draws stand where the subcarriers do, so a mean over those is the book's expectation."""
    given = loadmat(FOLDER / "book_small.mat")
    found = {name: given[name].transpose(2, 3, 0, 1) for name in "RBC"}
    for name in ("H", "Hhat"):
        found[name] = given[name].reshape(STATIONS, ANTENNAS, DRAWS, USERS).transpose(0, 3, 2, 1)
    found |= {"gains": 10 ** (given["gain_over_noise_db"] / 10), "pilot": given["pilot"].ravel().astype(int) - 1}
    return given | found | {"D": given["D"] > 0}


def assert_matches(ours, theirs):
    """Each matrix to a millionth of its largest entry."""
    assert (np.abs(ours - theirs).max(axis=(-2, -1)) <= 1e-6 * np.abs(theirs).max(axis=(-2, -1))).all()


def test_the_correlation_matrices(book):
    stations, users = (
        np.column_stack([book[name].real, book[name].imag, np.full(book[name].size, height)])
        for name, height in (("ap", 10), ("ue", 0))
    )
    hop = Hop(offsets_between(stations, users, side=1000), book["gains"])
    assert_matches(correlation(hop, np.radians(15), ANTENNAS), book["R"])


def test_the_pilots_and_the_clusters(book):
    pilots = assign_pilots(book["gains"], PILOTS)
    assert pilots.tolist() == book["pilot"].tolist()
    assert form_clusters(book["gains"], pilots).tolist() == book["D"].tolist()


def test_the_estimators_covariances(book):
    arguments = book["R"], book["pilot"], UPLINK * PILOTS
    assert_matches(np.sqrt(UPLINK * PILOTS) * estimator_matrices(*arguments) @ book["R"], book["B"])
    assert_matches(error_covariance(*arguments), book["C"])


def precoders(book, scheme):
    views = View(book["Hhat"], book["C"][:, :, None], book["gains"], book["D"])
    if scheme in ("MMSE", "P-MMSE"):
        directions = central_directions(views, UPLINK, partial=scheme == "P-MMSE")
        return directions * central_scales(directions, views, DOWNLINK * DRAWS)
    own = [View(*parts) for parts in zip(*views[:4], strict=True)]
    directions = [v.channel if scheme == "MR" else local_directions(v, UPLINK, scheme == "LP-MMSE") for v in own]
    return np.array(
        [with_local_power(each, view, DOWNLINK * DRAWS) for each, view in zip(directions, own, strict=True)]
    )


@pytest.mark.parametrize(
    ("scheme", "hardening", "genie"),
    [("MMSE", 0, None), ("P-MMSE", 1, 6), ("L-MMSE", 3, None), ("LP-MMSE", 4, 8)],
)
def test_the_rates(book, scheme, hardening, genie):
    received = np.einsum("budn,bqdn->duq", book["H"].conj(), precoders(book, scheme))
    signal, total, share = np.einsum("duu->du", received), (np.abs(received) ** 2).sum(axis=2), 1 - PILOTS / 200
    coherent = np.abs(signal.mean(axis=0)) ** 2
    bound = share * np.log2(1 + coherent / (total.mean(axis=0) - coherent + 1))
    assert bound == pytest.approx(book["SE"][:, hardening], rel=1e-6)
    if genie:
        rates = share * np.log2((total + 1) / (total - np.abs(signal) ** 2 + 1)).mean(axis=0)
        assert rates == pytest.approx(book["SE"][:, genie], rel=1e-6)


def test_the_rates_of_mr(book):
    """The book has closed forms for these expectations, where the others are means over its draws."""
    powers = (np.abs(precoders(book, "MR")) ** 2).sum(axis=3).mean(axis=2)
    assert powers == pytest.approx(book["rho"], rel=1e-9)
    matrices = np.sqrt(UPLINK * PILOTS) * estimator_matrices(book["R"], book["pilot"], UPLINK * PILOTS)
    covariances, share = matrices @ book["R"], 1 - PILOTS / 200
    scales = np.sqrt(powers / np.einsum("bunn->bu", covariances).real)
    means = np.einsum("bq,bqnm,bumn->uq", scales, matrices, book["R"]) * (book["pilot"][:, None] == book["pilot"])
    total = np.einsum("bq,bqnm,bumn->u", scales**2, covariances, book["R"]).real + (np.abs(means) ** 2).sum(axis=1) + 1
    bound = share * np.log2(total / (total - np.abs(means.diagonal()) ** 2))
    assert bound == pytest.approx(book["SE"][:, 5], rel=1e-6)
    received = np.abs(np.einsum("budn,bqdn,bq->duq", book["H"].conj(), book["Hhat"], scales)) ** 2
    total = received.sum(axis=2) + 1
    rates = share * np.log2(total / (total - np.einsum("duu->du", received))).mean(axis=0)
    assert rates == pytest.approx(book["SE"][:, 9], rel=1e-6)


def test_team_mmse():
    with np.load(FOLDER / "team_mmse_drop.npz") as given:
        whole, power, rates = (
            given["H"],
            float(given["power"].item()),
            dict(zip(given["names"], given["rates"], strict=True)),
        )
    draws, users, _ = whole.shape
    rows = whole.reshape(draws, users, -1, 2).transpose(2, 0, 1, 3)  # [B, draw, U, N]
    stages = np.moveaxis(local_stage(rows.conj().swapaxes(1, 2), np.zeros((1, 1, 1, 1)), power), 1, -1)
    everyone = np.ones((len(rows), users), bool)
    for name, responses in (("local", (rows @ stages).mean(axis=1, keepdims=True)), ("central", rows @ stages)):
        inverses = np.linalg.inv(np.eye(users) - responses)
        beams = stages @ inverses @ common_factor(inverses - np.eye(users), everyone)
        errors = (np.abs(np.eye(users) - (rows @ beams).sum(axis=0)) ** 2).sum(axis=1)
        spent = (np.abs(beams) ** 2).sum(axis=(0, 2)) / power
        assert -np.log2((errors + spent).mean(axis=0)) == pytest.approx(rates[name], rel=1e-6)
