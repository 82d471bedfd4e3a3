"""Channel files from the ray tracing of Sionna RT and DeepMIMO. Neither is imported: their objects do the work."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from numbers import Real as Number
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from backhaul_beamforming.channels._channels import Channels, subcarrier_frequencies
from backhaul_beamforming.channels._doppler import MovingPaths, check_file_size, checked_times, warn_of_long_steps
from backhaul_beamforming.numerics._arrays import Complex, Real
from backhaul_userinput import InputError, error_context, quoted, warn

_SAME_PLACE = 0.01  # metres; both packages store positions in single precision
_SAME_VELOCITY = 1e-4  # m/s
_LEAST_BANDWIDTH = 1e3  # Hz; a smaller number was meant in MHz


class _Device(NamedTuple):
    """A station, a surface or a user, as one hop saw it."""

    points: Real  # its position as one row of [x, y, z], or a row for each antenna
    array: dict[str, Real]  # what the package tells of its antenna array
    velocity: Real | None = None  # where it is known and matters


class _Hop(NamedTuple):
    """The links from one kind of device to another, in the packages' convention y = Hx."""

    gains: Complex  # [receiver, its antenna, transmitter, its antenna, subcarrier]
    transmitters: list[_Device]
    receivers: list[_Device]
    carrier: float  # 0 where it is not recorded
    motion: MovingPaths | None = None  # where times were asked for, and something moves


def convert_sionna(
    direct: Any,
    bs_ris: Any = None,
    ris_ue: Any = None,
    *,
    bandwidth: float,
    subcarriers: int,
    out: str | PathLike[str],
    times: ArrayLike | None = None,
) -> dict[str, str]:
    """Write the channel file `out` from Sionna RT's paths, and return the scenario keys that run it.

    Each hop is the `Paths` of one call of the path solver: `direct` from the stations to the users, `bs_ris` from the
    stations to the surfaces, and `ris_ue` from the surfaces to the users. `bandwidth` is in Hz.

    With `times`, in seconds from the traced moment, the file has a snapshot for each. Every path then turns at the
    Doppler shift that Sionna gives it from the velocities of the devices and objects.
    """
    read = partial(_sionna_hop, moving=times is not None)
    return _convert(read, direct, bs_ris, ris_ue, bandwidth, subcarriers, out, times)


def convert_deepmimo(
    direct: Any, bs_ris: Any = None, ris_ue: Any = None, *, bandwidth: float, subcarriers: int, out: str | PathLike[str]
) -> dict[str, str]:
    """Write the channel file `out` from DeepMIMO's datasets, and return the scenario keys that run it.

    The hops are those of `convert_sionna`. Each is a `Dataset`, or a list or `MacroDataset` with one for each
    transmitter and receiver grid. Their channel parameters give the antennas; their OFDM parameters are not used.
    `bandwidth` is in Hz.
    """
    return _convert(_deepmimo_hop, direct, bs_ris, ris_ue, bandwidth, subcarriers, out)


def _convert(
    read: Callable[[Any, Real], _Hop],
    direct: Any,
    bs_ris: Any,
    ris_ue: Any,
    bandwidth: Any,
    subcarriers: Any,
    out: Any,
    times: Any = None,
) -> dict[str, str]:
    offsets = _offsets(bandwidth, subcarriers)
    times = None if times is None else checked_times(times)
    if not isinstance(out, str | PathLike) or Path(out).suffix.lower() != ".npz":
        raise InputError(f"out must name an .npz file, not {quoted(out)}")
    if (bs_ris is None) != (ris_ue is None):
        raise InputError("a surface needs both bs_ris and ris_ue; leave out both for none")
    given = {"direct": direct} | ({} if bs_ris is None else {"bs_ris": bs_ris, "ris_ue": ris_ue})
    hops = {}
    for name, source in given.items():
        with error_context(name):
            hops[name] = read(source, offsets)
            _check_gains(hops[name].gains, to_users=name != "bs_ris")
    if bs_ris is not None:
        _check_fit(**hops)
    _check_reach(**hops)
    keys = {"problem.channels": Path(out).as_posix(), "problem.bandwidth": f"{float(bandwidth)}Hz"}
    if carrier := _common_carrier([hop.carrier for hop in hops.values()]):
        keys["problem.carrier"] = f"{carrier}Hz"
    else:
        warn("the source does not record its carrier frequency, so set problem.carrier yourself")
    arrays = {name: array for name, array in _channels(**hops)._asdict().items() if name in hops}
    if times is not None:
        arrays |= _series(hops, times)
    with open(out, "wb") as file:
        np.savez(file, **arrays)
    return keys


def _offsets(bandwidth: Any, subcarriers: Any) -> Real:
    """How far each subcarrier of a run lies from the carrier, in Hz."""
    if not isinstance(bandwidth, Number) or not _LEAST_BANDWIDTH <= float(bandwidth) < math.inf:
        raise InputError(f"bandwidth must be a number of Hz, such as 100e6, not {quoted(bandwidth)}")
    if not isinstance(subcarriers, Integral) or int(subcarriers) < 1:
        raise InputError(f"subcarriers must be their count, such as 16, not {quoted(subcarriers)}")
    return subcarrier_frequencies(0.0, float(bandwidth), int(subcarriers))


def _channels(direct: _Hop, bs_ris: _Hop | None = None, ris_ue: _Hop | None = None) -> Channels:
    """A user hears (hᴴ + gᴴΦH)w, so h and g are the conjugates of the traced gains, and H is as traced."""
    users, _, stations, antennas, subcarriers = direct.gains.shape
    elements = 0 if bs_ris is None else math.prod(bs_ris.gains.shape[:2])
    incoming, outgoing = (np.zeros(0, complex) if hop is None else hop.gains for hop in (bs_ris, ris_ue))
    return Channels(
        direct.gains[:, 0].transpose(1, 0, 3, 2).conj(),
        incoming.reshape(elements, stations, antennas, subcarriers).transpose(1, 3, 0, 2),
        outgoing.reshape(users, elements, subcarriers).transpose(0, 2, 1).conj(),
    )


def _series(hops: dict[str, _Hop], times: Real) -> dict[str, NDArray[Any]]:
    """The arrays with a time axis: those that move, and `direct`, by which a moving file is known."""
    moving = {name: hop.motion for name, hop in hops.items() if hop.motion}
    if not moving:
        raise InputError("no path has a Doppler shift; set a velocity before tracing, or leave out times")
    start = _channels(**hops)._asdict()
    timed = [name for name in hops if name in moving or name == "direct"]
    snapshot_bytes = sum(start[name].nbytes for name in timed)
    check_file_size(len(times), snapshot_bytes, sum(array.nbytes for array in start.values()) - snapshot_bytes)
    warn_of_long_steps(times, max(motion.largest_shift for motion in moving.values()))
    series = {name: np.empty((len(times), *start[name].shape), complex) for name in timed}
    for index, time in enumerate(times):
        moved = {name: hops[name]._replace(gains=motion.at(time)) for name, motion in moving.items()}
        snapshot = _channels(**hops | moved)
        for name, array in series.items():
            array[index] = getattr(snapshot, name)
    return series | {"time": times}


def _sionna_hop(paths: Any, offsets: Real, moving: bool) -> _Hop:
    if not _is_a(paths, "Paths"):
        raise _wrong_kind(paths, "the Paths that Sionna RT's PathSolver returns")
    # By default, Sionna would move the first path of every link to delay 0.
    gains = paths.cfr(offsets.tolist(), normalize_delays=False, normalize=False, out_type="numpy")
    # Paths has no public name for the velocities or the carrier.
    tx_velocities, rx_velocities = (
        getattr(paths, f"_{end}_velocities", None) if moving else None for end in ("tx", "rx")
    )
    return _Hop(
        np.asarray(gains, complex)[:, :, :, :, 0],  # the only time step
        _sionna_devices(paths.sources, paths.num_tx, paths.tx_array, tx_velocities),
        _sionna_devices(paths.targets, paths.num_rx, paths.rx_array, rx_velocities),
        float(np.ravel(getattr(paths, "_frequency", 0))[0]),
        _sionna_motion(paths, offsets) if moving else None,
    )


def _sionna_motion(paths: Any, offsets: Real) -> MovingPaths | None:
    """Sionna's own time steps are evenly spaced, and take memory for every path at every time and subcarrier."""
    gains, delays = paths.cir(normalize_delays=False, out_type="numpy")
    if not gains.size:
        return None
    delays, shifts = np.asarray(delays, float), np.array(paths.doppler, float)
    if delays.ndim == 3:  # a synthetic array's antennas share them
        delays, shifts = delays[:, None, :, None], shifts[:, None, :, None]
    motion = MovingPaths(np.asarray(gains, complex)[..., 0], delays, shifts, offsets)
    return motion if motion.largest_shift else None


def _sionna_devices(points: Any, count: int, array: Any, velocities: Any) -> list[_Device]:
    layout = {"layout": np.array(array.normalized_positions, float)}
    places = np.array(points, float).T.reshape(count, -1, 3)
    motions = [None] * count if velocities is None else np.array(velocities, float).T.reshape(count, 3)
    return [_Device(own, layout, velocity) for own, velocity in zip(places, motions, strict=True)]


def _deepmimo_hop(given: Any, offsets: Real) -> _Hop:
    if _is_a(given, "DynamicDataset"):
        raise InputError("a DynamicDataset holds several moments; pass one of them, such as dataset[0]")
    datasets = given if isinstance(given, list | tuple) else [given]
    if _is_a(given, "MacroDataset"):
        datasets = given.datasets
    if not datasets or not all(_is_a(dataset, "Dataset") for dataset in datasets):
        raise _wrong_kind(given, "a Dataset of DeepMIMO 4 for each transmitter")
    hops = []
    for index, grids in enumerate(_by_transmitter(datasets)):
        with error_context(f"transmitter {index}"):
            hops.append(_joined_grids([_deepmimo_grid(dataset, offsets) for dataset in grids]))
    if any("Sionna" in dataset.get("rt_params", {}).get("raytracer_name", "") for dataset in datasets):
        warn(
            "DeepMIMO 4.0.5 stores paths from Sionna without the carrier's phase, -360° × carrier × delay, so they "
            "interfere wrongly unless that was added to dataset.phase; convert_sionna needs no such step"
        )
    first = hops[0]
    for index, hop in enumerate(hops[1:], 1):
        _check_same("receiver", first.receivers, hop.receivers, "dataset 0", f"dataset {index}")
        _check_antennas("transmitter", first.gains.shape[3], hop.gains.shape[3], "dataset 0", f"dataset {index}")
    return _Hop(
        np.concatenate([hop.gains for hop in hops], axis=2),
        [hop.transmitters[0] for hop in hops],
        first.receivers,
        _common_carrier([hop.carrier for hop in hops]),
    )


def _by_transmitter(datasets: Sequence[Any]) -> list[list[Any]]:
    """DeepMIMO loads a dataset for each pair of a transmitter and a receiver grid."""
    groups: list[list[Any]] = []
    for dataset in datasets:
        for group in groups:
            if all(_is_another_grid(dataset, member) for member in group):
                group.append(dataset)
                break
        else:
            groups.append([dataset])
    return groups


def _is_another_grid(dataset: Any, other: Any) -> bool:
    """Of the same transmitter. The same grid once more is another station at that site, such as a sector."""
    ours, theirs = dataset.get("txrx") or {}, other.get("txrx") or {}
    if not ours or not theirs or ours.get("rx_set_id") == theirs.get("rx_set_id"):
        return False
    has_same_number = all(ours.get(name) == theirs.get(name) for name in ("tx_set_id", "tx_idx"))
    return has_same_number and np.array_equal(dataset.get("tx_pos"), other.get("tx_pos"))


def _joined_grids(grids: list[_Hop]) -> _Hop:
    """One transmitter's links to the receivers of all its grids, in their order."""
    first = grids[0]
    for index, grid in enumerate(grids[1:], 1):
        _check_same("transmitter", first.transmitters, grid.transmitters, "grid 0", f"grid {index}")
        _check_antennas("receiver", first.gains.shape[1], grid.gains.shape[1], "grid 0", f"grid {index}")
    return _Hop(
        np.concatenate([grid.gains for grid in grids]),
        first.transmitters,
        [receiver for grid in grids for receiver in grid.receivers],
        _common_carrier([grid.carrier for grid in grids]),
    )


def _deepmimo_grid(dataset: Any, offsets: Real) -> _Hop:
    """DeepMIMO gives each path's gain, and the sum over the paths is taken here.

    Its own OFDM channels are divided by the root of the number of subcarriers, start at the carrier instead of lying
    around it, and leave out the paths that take longer than a symbol.
    """
    try:
        if not dataset.n_ue:
            raise InputError("the dataset has no receivers")
        copy = dataset.trim(idxs=np.arange(dataset.n_ue))  # making channels changes a dataset
        _check_paths(copy)
        path_gains = np.asarray(copy.compute_channels(**copy.ch_params.to_dict() | {"freq_domain": False}), complex)
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"DeepMIMO cannot make channels from this dataset: {error!r}") from error
    delays = _path_delays(copy, path_gains.shape[-1])
    gains = path_gains @ np.exp(-2j * np.pi * delays[:, None, :, None] * offsets)
    return _Hop(
        gains[:, :, None],
        _deepmimo_devices(copy.tx_pos, copy.ch_params.bs_antenna),
        _deepmimo_devices(copy.rx_pos, copy.ch_params.ue_antenna),
        float(copy.get("rt_params", {}).get("frequency") or 0),
    )


def _check_paths(dataset: Any) -> None:
    """A power of NaN marks an unused slot. Any other NaN is a fault, which DeepMIMO may turn into a gain of zero."""
    used = ~np.isnan(dataset.power)
    for name in ("delay", "phase", "aoa_az", "aoa_el", "aod_az", "aod_el"):
        if len(faults := np.argwhere(used & ~np.isfinite(dataset[name]))):
            raise InputError(f"{name} is NaN or infinite for path {faults[0, 1]} of receiver {faults[0, 0]}")


def _path_delays(dataset: Any, count: int) -> Real:
    """[receiver, path], in the order of DeepMIMO's path gains, which moves the unused slots to the end."""
    unused = np.isnan(np.asarray(dataset.power)[:, :count])
    delays = np.where(unused, 0, np.asarray(dataset.delay, float)[:, :count])
    return np.take_along_axis(delays, np.argsort(unused, axis=1, kind="stable"), axis=1)


def _deepmimo_devices(positions: Any, antenna: Any) -> list[_Device]:
    points = np.asarray(positions, float).reshape(-1, 1, 3)
    panel = {"shape": np.asarray(antenna.shape, float)[:2]}
    if panel["shape"].prod() > 1:
        panel["spacing"] = np.asarray(antenna.spacing, float)
    rotations = np.broadcast_to(np.asarray(antenna.rotation, float) % 360, (len(points), 3))
    return [_Device(own, panel | {"rotation": rotation}) for own, rotation in zip(points, rotations, strict=True)]


def _is_a(value: object, class_name: str) -> bool:
    return any(kind.__name__ == class_name for kind in type(value).__mro__)


def _wrong_kind(given: object, expected: str) -> InputError:
    first = given[0] if isinstance(given, list | tuple) and given else given
    if isinstance(first, np.ndarray):
        return InputError(
            f"expected {expected}; an array of channels, in time or in frequency, does not say how it was scaled"
        )
    found = type(given).__name__ + ("" if first is given else f" of {type(first).__name__}")
    return InputError(f"expected {expected}, not {found}")


def _check_gains(gains: Complex, to_users: bool) -> None:
    if to_users and gains.shape[1] != 1:
        raise InputError(
            f"its receivers are the users, who must have 1 antenna and 1 polarisation, not {gains.shape[1]}"
        )
    if len(faults := np.argwhere(~np.isfinite(gains))):
        raise InputError(f"the gain from transmitter {faults[0, 2]} to receiver {faults[0, 0]} is NaN or infinite")


def _check_fit(direct: _Hop, bs_ris: _Hop, ris_ue: _Hop) -> None:
    """Each kind of device is an end of two hops, and must be the same in both."""
    _check_antennas("station", direct.gains.shape[3], bs_ris.gains.shape[3], "direct", "bs_ris")
    _check_antennas("surface", bs_ris.gains.shape[1], ris_ue.gains.shape[3], "bs_ris", "ris_ue")
    _check_same("station", direct.transmitters, bs_ris.transmitters, "direct", "bs_ris")
    _check_same("surface", bs_ris.receivers, ris_ue.transmitters, "bs_ris", "ris_ue")
    _check_same("user", direct.receivers, ris_ue.receivers, "direct", "ris_ue")


def _check_antennas(kind: str, first: int, second: int, here: str, there: str) -> None:
    if first != second:
        raise InputError(f"a {kind}'s number of antennas is {first} in {here}, but {second} in {there}")


def _check_same(kind: str, first: list[_Device], second: list[_Device], here: str, there: str) -> None:
    if len(first) != len(second):
        raise InputError(f"the number of {kind}s is {len(first)} in {here}, but {len(second)} in {there}")
    for index, (one, other) in enumerate(zip(first, second, strict=True)):
        centres = one.points.mean(axis=0), other.points.mean(axis=0)
        if not _close(*centres, _SAME_PLACE):
            at, but_at = (centre.round(2).tolist() for centre in centres)
            raise InputError(f"{kind} {index} stands at {at} in {here}, but at {but_at} in {there}")
        if not (one.velocity is None or other.velocity is None or _close(one.velocity, other.velocity, _SAME_VELOCITY)):
            at, but_at = (velocity.round(4).tolist() for velocity in (one.velocity, other.velocity))
            raise InputError(f"{kind} {index} moves at {at} m/s in {here}, but at {but_at} m/s in {there}")
        differing = [name for name, value in one.array.items() if not _close(value, other.array.get(name, value), 1e-4)]
        if len(one.points) == len(other.points) and not _close(one.points, other.points, _SAME_PLACE):
            differing.append("orientation")
        if differing:
            raise InputError(f"the antenna {differing[0]} of {kind} {index} differs between {here} and {there}")


def _close(first: Real, second: Real, tolerance: float) -> bool:
    return first.shape == second.shape and np.allclose(first, second, rtol=0, atol=tolerance)


def _check_reach(direct: _Hop, bs_ris: _Hop | None = None, ris_ue: _Hop | None = None) -> None:
    reached = direct.gains.any(axis=(1, 2, 3, 4))
    if bs_ris is not None and ris_ue is not None:
        relayed = ris_ue.gains.any(axis=(1, 3, 4)) & bs_ris.gains.any(axis=(1, 2, 3, 4))  # [user, surface]
        reached = reached | np.any(relayed, axis=1)
        if idle := np.flatnonzero(~np.any(relayed, axis=0)).tolist():
            warn(f"no path from a station to a user leads through the surfaces {quoted(idle)}")
    if lost := np.flatnonzero(~reached).tolist():
        raise InputError(f"no path reaches {len(lost)} of the users; move them or leave them out: {quoted(lost)}")


def _common_carrier(carriers: list[float]) -> float:
    if not math.isclose(min(carriers), max(carriers), rel_tol=1e-6):
        low, high = min(carriers) / 1e9, max(carriers) / 1e9
        raise InputError(f"the paths were traced at different carriers, {low:g} GHz and {high:g} GHz")
    return carriers[0]
