"""Trace Sionna RT's Munich scene into two channel files, with still and with walking users, and sweep over both.

    pip install ".[raytracing]"
    python examples/munich.py runs/munich

The scene is made from OpenStreetMap's data, © OpenStreetMap contributors, under the Open Database License.
"""

import sys
from pathlib import Path

import numpy as np

import backhaul

NEEDS = 'Tracing Munich needs Sionna RT: pip install ".[raytracing]"'
CARRIER, BANDWIDTH, SUBCARRIERS = 3.5e9, 100e6, 8
TIMES = np.arange(301) / 1000  # seconds
SPEED = 1.4  # m/s

# A device is [x, y, z] in metres and a heading in degrees, from east to north: where it faces, or where it walks.
# The stations are on masts round the square behind the town hall, in the order of the ring.
STATIONS = [
    ([-25, 70, 8], 0),
    ([-6, 135, 8], -60),
    ([60, 118, 8], -110),
    ([108, 92, 8], -160),
    ([90, 30, 8], 140),
    ([20, 28, 8], 70),
]
# Three users are on the square, and two in side streets. The last has no line of sight to any station.
USERS = [([10, 90, 1.5], 30), ([45, 60, 1.5], 160), ([75, 85, 1.5], -80), ([-50, 111, 1.5], 170), ([36, 193, 1.5], -12)]
# The surface stands at that user's corner, and sees both the user and the square.
SURFACES = [([11, 199, 5], -55)]


def trace(folder):
    """Write still.npz and walking.npz."""
    import drjit as dr
    import mitsuba as mi
    import sionna.rt as rt

    def element(theta, phi):
        """The gain of a patch half a wavelength square, π·cos, and none behind it."""
        return mi.Complex2f(dr.sqrt(dr.pi * dr.maximum(dr.sin(theta) * dr.cos(phi), 0)), 0)

    rt.register_antenna_pattern("element", lambda **options: rt.PolarizedAntennaPattern(v_pattern=element, **options))
    scene, solver = rt.load_scene(rt.scene.munich), rt.PathSolver(deterministic=True)
    scene.frequency = CARRIER

    def group(devices, rows, columns, pattern, speed=0):
        array = rt.PlanarArray(num_rows=rows, num_cols=columns, pattern=pattern, polarization="V")
        headings = np.radians([heading for _, heading in devices]).tolist()
        return array, [
            {"position": at, "orientation": [to, 0, 0], "velocity": [speed * dr.cos(to), speed * dr.sin(to), 0]}
            for (at, _), to in zip(devices, headings, strict=True)
        ]

    def hop(transmitters, receivers):
        for name in [*scene.transmitters, *scene.receivers]:
            scene.remove(name)
        scene.tx_array, scene.rx_array = transmitters[0], receivers[0]
        scene.add([rt.Transmitter(f"tx{index}", **device) for index, device in enumerate(transmitters[1])])
        scene.add([rt.Receiver(f"rx{index}", **device) for index, device in enumerate(receivers[1])])
        # The buildings are hollow shells, so rays go round them and not through them.
        return solver(scene, max_depth=3, samples_per_src=200_000, refraction=False, diffraction=True)

    stations, surfaces = group(STATIONS, 1, 2, "iso"), group(SURFACES, 12, 12, "element")
    users = group(USERS, 1, 1, "iso", SPEED)
    hops = hop(stations, users), hop(stations, surfaces), hop(surfaces, users)
    folder.mkdir(parents=True, exist_ok=True)
    for name, times in (("still", None), ("walking", TIMES)):
        out = folder / f"{name}.npz"
        backhaul.convert_sionna(*hops, bandwidth=BANDWIDTH, subcarriers=SUBCARRIERS, times=times, out=out)


def channel_files(folder):
    """The still file and the walking one. They are traced unless they are there."""
    files = [folder / "still.npz", folder / "walking.npz"]
    if not all(file.exists() for file in files):
        trace(folder)
    return [str(file) for file in files]


SCENARIO = {
    "topology.kind": "ring",
    "problem.carrier": f"{CARRIER}Hz",
    "problem.bandwidth": f"{BANDWIDTH}Hz",
    "problem.csi_error": 0,  # every algorithm measures the channel of the moment exactly
}
LINKS = [{"delay": "0.1ms", "loss": "0%"}, {"delay": "5ms", "loss": "30%"}]


def main(folder="runs/munich"):
    try:
        files = channel_files(Path(folder))
    except ModuleNotFoundError:
        sys.exit(NEEDS)
    vary = {"problem.channels": files, "links": LINKS, "algorithm.name": ["local-mmse", "wmmse", "robust-sca"]}
    rows = backhaul.sweep(SCENARIO, vary=vary, out=Path(folder, "sweep"), progress=True)
    print(rows[[*vary, "sum_rate", "mean_sum_rate"]].round(1).to_string(index=False))


if __name__ == "__main__":
    main(*sys.argv[1:2])
