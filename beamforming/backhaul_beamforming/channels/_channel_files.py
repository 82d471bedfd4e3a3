"""Channel files: NumPy's .npz, and MATLAB's .mat in versions 5 and 7.3. Nothing in them is ever executed."""

import io
import zipfile
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from backhaul_beamforming.channels._channels import Channels
from backhaul_userinput import InputError, error_context, quoted, warn

MAX_CHANNEL_BYTES = 2**31
_AXES = {"direct": "BUKN", "bs_ris": "BKMN", "ris_ue": "UKM"}
_EXPECTED = (
    "direct [B,U,K,N] and, for RISs, bs_ris [B,K,RM,N] and ris_ue [U,K,RM]; to move, time [T] and direct [T,B,U,K,N]"
)
_TIMES = ("time", "times", "time_s")
_NAMES = (*_AXES, *_TIMES)
_HDF5_SIGNATURE = b"\x89HDF"
_Arrays = dict[str, NDArray[Any] | None]  # None for what is of no use here


class Recording(NamedTuple):
    """What a channel file holds: snapshots, and the seconds from the first to each."""

    times: NDArray[np.float64]
    snapshots: list[Channels]


def parse_channels(data: bytes) -> Channels:
    """The first snapshot."""
    return parse_recording(data).snapshots[0]


def parse_recording(data: bytes) -> Recording:
    if data.startswith(b"PK"):
        read = _npz
    elif _HDF5_SIGNATURE in (data[:4], data[512:516]):
        read = _mat73
    elif data[126:128] in (b"IM", b"MI"):
        read = _mat5
    else:
        raise InputError(f"not an .npz or .mat file; save {_EXPECTED} with numpy.savez or MATLAB's save")
    try:
        arrays = read(io.BytesIO(data))
    except InputError:
        raise
    except Exception as error:  # three libraries, each with its own errors for a damaged file
        raise InputError(f"the file cannot be read: {quoted(str(error))}") from None
    return _recording(arrays, matlab=read is not _npz)


def checked_channels(direct: Any, bs_ris: Any = None, ris_ue: Any = None) -> Channels:
    """Arrays from a user's code, checked as those of a file are."""
    given = zip(_AXES, (direct, bs_ris, ris_ue), strict=True)
    arrays: _Arrays = {name: np.array(array) for name, array in given if array is not None}
    return _checked(arrays, False, _contents(arrays))


def _npz(file: io.BytesIO) -> _Arrays:
    _check_size(sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()))
    file.seek(0)
    with np.load(file, allow_pickle=False) as archive:
        try:
            return {name: np.asarray(archive[name]) if name.lower() in _NAMES else None for name in archive}
        except ValueError as error:
            if "allow_pickle" in str(error):
                raise InputError(
                    "the file holds pickled Python objects, which are never opened; save plain arrays"
                ) from None
            raise


def _mat5(file: io.BytesIO) -> _Arrays:
    from scipy.io import loadmat, whosmat

    listed = whosmat(file)
    wanted = [name for name, _, _ in listed if name.lower() in _NAMES]
    _check_size(sum(16 * int(np.prod(shape, dtype=float)) for name, shape, _ in listed if name in wanted))
    loaded = loadmat(file, variable_names=wanted) if wanted else {}
    return {name: np.asarray(loaded[name]) if name in wanted else None for name, _, _ in listed}


def _mat73(file: io.BytesIO) -> _Arrays:
    import h5py

    arrays: _Arrays = {}
    with h5py.File(file) as archive:
        for name in archive:
            arrays[name] = None
            if name.lower() in _NAMES:
                stored = archive[name] if isinstance(archive.get(name, getlink=True), h5py.HardLink) else None
                if not isinstance(stored, h5py.Dataset) or stored.external or stored.is_virtual:
                    raise InputError(f"{name} is not a plain array stored in this file")
                _check_size(stored.size * 16)
                values = stored[()]
                if stored.attrs.get("MATLAB_empty"):  # the data is then the shape
                    values = np.zeros(0)
                complex_ = values.dtype.names == ("real", "imag")
                arrays[name] = (values["real"] + 1j * values["imag"] if complex_ else values).T  # column-major
    return arrays


def _check_size(size: int) -> None:
    if size > MAX_CHANNEL_BYTES:
        raise InputError(f"the arrays take {size / 2**30:.1f} GiB, over the limit of {MAX_CHANNEL_BYTES // 2**30} GiB")


def _recording(arrays: _Arrays, matlab: bool) -> Recording:
    """A `direct` with a first axis as long as `time` makes it a series. The other arrays may have that axis or not."""
    named = {name.lower(): array for name, array in arrays.items() if array is not None}
    time, direct = next((named[name] for name in _TIMES if name in named), None), named.get("direct", np.zeros(0))
    contents = _contents(arrays)
    fits_time = time is not None and time.size > 1 and direct.shape[:1] == (time.size,)
    if direct.ndim != 5 and not (matlab and fits_time):  # MATLAB drops trailing axes of length 1
        if time is not None and direct.ndim and (time.size > 1 or len(direct) == 1):
            warn(
                f"the channels hold still, and the first axis of direct is read as {len(direct)} stations, since it "
                f"is no time axis of {time.size} snapshots: {contents}"
            )
        untimed = {name: array for name, array in arrays.items() if name.lower() not in _TIMES}
        return Recording(np.zeros(1), [_checked(untimed, matlab, contents)])
    if time is None or time.size != len(direct):
        raise InputError(
            f"direct has five axes, so the first is time, and `time` must hold {len(direct)} times: {contents}"
        )
    times = time.ravel().astype(float) if time.dtype.kind in "fiu" else np.full(1, np.nan)
    if not np.isfinite(times).all() or (np.diff(times) <= 0).any():
        raise InputError("time must hold seconds in ascending order, each once")
    series = {name: array for name, array in named.items() if name in _AXES and _is_series(name, array, direct, matlab)}
    rest = {name.lower(): array for name, array in arrays.items() if name.lower() not in _TIMES}
    snapshots = []
    for index in range(len(times)):
        with error_context(f"snapshot {index}" if index else None):
            snapshots.append(_checked(rest | {name: array[index] for name, array in series.items()}, matlab, contents))
        rest = snapshots[0]._asdict()  # so that what holds still is stored once
    return Recording(times - times[0], snapshots)


def _is_series(name: str, array: NDArray[Any], direct: NDArray[Any], matlab: bool) -> bool:
    axes = len(_AXES[name]) + 1
    if not matlab or name == "direct":
        return name == "direct" or (array.ndim == axes and len(array) == len(direct))
    t, b, u, k, *_ = (*direct.shape, 1, 1, 1)
    return array.ndim <= axes and (*array.shape, 1, 1)[:3] == (t, b if name == "bs_ris" else u, k)


def _contents(arrays: _Arrays) -> str:
    listed = list(arrays.items())[:20]
    found = ", ".join(name + ("" if array is None else f" {list(array.shape)}") for name, array in listed)
    return f"found {found or 'no arrays'}; expected {_EXPECTED}"


def _checked(arrays: _Arrays, matlab: bool, contents: str) -> Channels:
    given = {name.lower(): array for name, array in arrays.items() if array is not None and array.size}
    if given.keys() not in ({"direct"}, _AXES.keys()):
        raise InputError(f"{' and '.join(name for name in _AXES if name not in given)} missing or empty: {contents}")
    if given.keys() == {"direct"} and any("ris" in name.lower() and name.lower() not in _AXES for name in arrays):
        raise InputError(f"an RIS array seems to be misnamed: {contents}")
    if given.keys() == {"direct"} and any(name.lower() not in _AXES for name in arrays):
        warn(f"the channels have no RIS, and some arrays are not used: {contents}")
    sizes = {"M": 0} if len(given) == 1 else {}
    for name, array in given.items():
        axes = _AXES[name]
        if array.dtype.kind not in "fciu":
            raise InputError(f"{name} holds {array.dtype}, not numbers")
        if matlab:  # which drops trailing axes of length 1
            array = array.reshape(array.shape + (1,) * (len(axes) - array.ndim))
        if array.ndim != len(axes) or any(sizes.setdefault(a, n) != n for a, n in zip(axes, array.shape, strict=True)):
            raise InputError(f"the shape of {name} does not fit: {contents}")
        if not np.isfinite(array).all():
            raise InputError(f"{name} holds NaN or infinity, first at {np.argwhere(~np.isfinite(array))[0].tolist()}")
        given[name] = np.ascontiguousarray(array, dtype=complex)
    empty = {
        name: np.zeros([sizes[axis] for axis in axes], complex) for name, axes in _AXES.items() if name not in given
    }
    return Channels(**given, **empty)
