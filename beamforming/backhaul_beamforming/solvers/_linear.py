"""The field's linear precoders: a station's view, the local and the central MMSE directions, and the power rules.

They are those of Demir, Björnson and Sanguinetti's book, with one change. Where the book takes an expectation over
the fading, these take the mean over the subcarriers, so that each station's power limit holds in every draw.
"""

from typing import Any, NamedTuple

import numpy as np

from backhaul_beamforming.numerics._arrays import Complex, ComplexBUKN, ComplexUKN, Flags, Real, adjoint
from backhaul_beamforming.numerics._operations import count, product_cost, solve_cost
from backhaul_beamforming.radio._cascade import LocalChannel
from backhaul_beamforming.radio._radio import Radio, Specification


class View(NamedTuple):
    """What one station knows. With a first axis for the stations, what all of them do."""

    channel: ComplexUKN  # the estimate of f
    error: Complex  # its covariance, [U or 1 for the users' sum, K or 1, N, N]
    gains: Real  # β, [U]
    serves: Flags  # [U]
    error_shares: Real | None = None  # each user's part of the errors' sum, [U]; only the sum-rate rule needs them


class LinearOptions(NamedTuple):
    """The settings of a linear scheme."""

    clusters: bool = True  # false serves every user from every station
    uplink_power: float | None = None  # W, over the whole band; None for all stations' power over the number of users
    partial: bool = False  # heed only the users that share a station with the one served
    sum_rate: bool = False  # share the power of a joint design for the sum rate, and not by the book's rule

    def view(self, radio: Radio, mean: LocalChannel, samples: float) -> View:
        """From the mean of so many samples, with the surfaces as they start."""
        serves = radio.serves.copy() if self.clusters else np.ones_like(radio.serves)
        return View(idle_channel(mean, radio.spec), radio.error(samples), radio.gains, serves)

    def shared(self, view: View) -> View:
        """What a joint design needs of a station's view."""
        error, shares = view.error, None
        if self.sum_rate:
            traces = np.einsum("uknn->u", error).real * np.ones(len(view.channel))
            shares = _ratio(traces, traces.sum())
        return view._replace(error=error if self.partial else error.sum(axis=0, keepdims=True), error_shares=shares)

    def uplink(self, spec: Specification, stations: int) -> float:
        """p of the MMSE formula, on one subcarrier."""
        power = stations * spec.power / len(spec.weights) if self.uplink_power is None else self.uplink_power
        return power / len(spec.frequencies)


def idle_channel(sample: LocalChannel, spec: Specification) -> ComplexUKN:
    """f, with the surfaces as they start."""
    return sample.effective(spec.start_reflection).swapaxes(0, 1).conj()


def local_stage(channel: ComplexUKN, error: Complex, uplink: float) -> ComplexUKN:
    """v_u = (Σ_i (f_i f_iᴴ + C_i) + I/p)⁻¹ f_u, for the power p on one subcarrier. It allows further first axes."""
    users, antennas = channel.shape[-3], channel.shape[-1]
    systems = channel.size // (users * antennas)
    count(2 * error.size + systems * (product_cost(antennas, users, antennas) + solve_cost(antennas, users)))
    columns = np.moveaxis(channel, -3, -1)
    covariance = columns @ adjoint(columns) + error.sum(axis=-4) + np.eye(channel.shape[-1]) / uplink
    return np.moveaxis(np.linalg.solve(covariance, columns), -1, -3).astype(complex, copy=False)


def local_directions(view: View, uplink: float, partial: bool) -> ComplexUKN:
    """The local stage, against the users that the station heeds."""
    heeded = view.serves if partial else np.ones_like(view.serves)
    return local_stage(view.channel * heeded[:, None, None], view.error * heeded[:, None, None, None], uplink)


def central_directions(views: View, uplink: float | Real, partial: bool) -> ComplexBUKN:
    """v_u = (Σ_i (f_i f_iᴴ + C_i) + I/p)⁻¹ f_u on the antennas that serve user u.

    By the matrix inversion lemma that takes a U×U system, however many antennas there are.
    Each station may have its own p.
    """
    uplinks = np.broadcast_to(uplink, len(views.channel))[:, None, None, None]
    directions = np.zeros(views.channel.shape, complex)
    clusters, cluster_of = np.unique(views.serves.T, axis=0, return_inverse=True)
    for index, stations in enumerate(clusters):
        if not stations.any():  # they are dead, or were not heard
            continue
        heeded, error = np.ones(len(cluster_of), bool), views.error[stations]
        if partial:
            heeded = views.serves[stations].any(axis=0)
            error = error[:, heeded]
        columns = np.moveaxis(views.channel[stations][:, heeded], 1, -1)
        whitened = np.linalg.solve(error.sum(axis=1) + np.eye(columns.shape[2]) / uplinks[stations], columns)
        gram, identity = (adjoint(columns) @ whitened).sum(axis=0), np.eye(heeded.sum())
        users = cluster_of.ravel() == index
        count(2 * error.size + _cluster_cost(columns.shape, int(users.sum())))
        solved = whitened @ np.linalg.solve(identity + gram, identity[None, :, users[heeded]])
        directions[np.ix_(stations, users)] = np.moveaxis(solved, -1, 1)
    return directions


def _cluster_cost(shape: tuple[int, ...], served: int) -> int:
    stations, subcarriers, antennas, heeded = shape
    of_a_station = solve_cost(antennas, heeded) + product_cost(antennas, heeded, heeded + served)
    return subcarriers * (stations * of_a_station + solve_cost(heeded, served))


def with_local_power(directions: ComplexUKN, view: View, power: float) -> ComplexUKN:
    """A station splits its power among the users that it serves, in proportion to √β."""
    shares = np.sqrt(view.gains) * view.serves
    return directions * np.sqrt(_ratio(power * _ratio(shares, shares.sum()), _energies(directions)))[:, None, None]


def central_scales(directions: ComplexBUKN, views: View, power: float) -> Real:
    """Each user's factor for these directions, by the book's fractional rule. No station exceeds its power."""
    energies = _energies(directions)
    whole = energies.sum(axis=0)
    largest = _ratio(energies.max(axis=0), whole)  # ω
    claims = _ratio(1, np.sqrt(largest * (views.gains * views.serves).sum(axis=0)))  # a
    loads = views.serves @ (claims * largest)
    powers = _ratio(power * claims, (loads[:, None] * views.serves).max(axis=0))
    return np.sqrt(_ratio(powers, whole))[:, None, None]


def _ratio(above: Any, below: Any) -> Real:
    """Zero for a user whom nothing reaches."""
    return above / np.where(below > 1e-300, below, np.inf)


def _energies(directions: ComplexUKN) -> Real:
    count(6 * directions.size)  # with the scaling that always follows
    return (directions.real**2 + directions.imag**2).sum(axis=(-2, -1))
