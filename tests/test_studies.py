"""The parts of the findings' studies that are more than a sweep."""

import numpy as np
import pytest
from scipy.special import j0
from support import ROOT

import backhaul
from studies.prediction import wiener


def test_one_sample_is_weighted_by_its_correlation_with_the_future():
    assert wiener(np.array([0.002]), 0.005, 16) == pytest.approx([j0(2 * np.pi * 16 * 0.007) / 1.01])


def test_the_filter_continues_a_path_within_the_doppler_band():
    ages, turn = np.arange(20) / 1000, 2j * np.pi * 12
    future = np.exp(turn * 0.005)
    assert abs(wiener(ages, 0.005, 16) @ np.exp(-turn * ages) - future) < abs(1 - future) / 4


def test_predicting_beats_sending_the_present_channel_to_walkers():
    problem = {"model": "cell-free", "users": 4, "area": "200m", "speed": "1.4m/s", "csi_error": 0}
    scenario = {"problem": problem, "topology.nodes": 4, "duration": "80ms", "links.delay": "8ms"}
    plain = {"name": "team-mmse", "clusters": False}
    predicting = {"name": f"{ROOT / 'studies/prediction.py'}:station", "params": {"horizon": 0.009, "doppler": 16.3}}
    without, with_it = (backhaul.run(scenario | {"algorithm": each}).summary for each in (plain, predicting))
    assert with_it["mean_sum_rate"] > 1.05 * without["mean_sum_rate"]
