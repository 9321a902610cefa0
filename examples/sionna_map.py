"""Ray-traces Sionna RT's Munich scene into a radio map, and writes a scenario that uses it.

    python examples/sionna_map.py munich    # with sionna-rt, which needs no part of uav2x
    uav2x run munich/scenario.toml

On a CPU, Sionna RT needs LLVM 19: on Debian, install libllvm19 and set DRJIT_LIBLLVM_PATH.
"""

import sys
from pathlib import Path

import numpy as np
from sionna import rt

CARRIER_HZ = 2e9
ANTENNA_M = [8.5, 21.0, 27.0]  # The scene's x, y and z are taken as east, north and up.
AZIMUTHS_DEG = {1: 30.0, 2: 150.0, 3: 270.0}  # by cell ID
DOWNTILT_DEG, ELEMENTS = 12.0, 10
# None is near the antenna's own height, where almost no ray would cross the plane.
HEIGHTS_M = [1.5, 15.0, 40.0, 55.0, 70.0, 85.0, 100.0, 120.0]
SIDE_M, STEP_M, RAYS = 1000.0, 10.0, 2_000_000
NO_RAY_DB = 160.0


def munich():
    scene = rt.load_scene(rt.scene.munich)
    scene.frequency = CARRIER_HZ
    scene.tx_array = rt.PlanarArray(
        num_rows=ELEMENTS, num_cols=1, pattern="tr38901", polarization="V"
    )
    for cell, azimuth_deg in AZIMUTHS_DEG.items():
        # Sionna's yaw is anticlockwise from x, and its pitch is downwards.
        orientation = np.radians([90 - azimuth_deg, DOWNTILT_DEG, 0]).tolist()
        scene.add(rt.Transmitter(f"cell-{cell}", position=ANTENNA_M, orientation=orientation))
    return scene


def trace(scene, height_m):
    return rt.RadioMapSolver()(
        scene,
        center=[0, 0, height_m],
        orientation=[0, 0, 0],
        size=[SIDE_M, SIDE_M],
        cell_size=[STEP_M, STEP_M],
        samples_per_tx=RAYS,
        max_depth=5,
    )


def scenario_text():
    cells = (
        f"[[cell]]\nid = {cell}\nposition_m = {ANTENNA_M}\nazimuth_deg = {azimuth_deg}\n"
        for cell, azimuth_deg in AZIMUTHS_DEG.items()
    )
    return "\n".join(
        [
            'scheduler = "delivery"\nslots = 120\n',
            f'[radio]\nmodel = "uma-av"\ncarrier_hz = {CARRIER_HZ}\nmap = "munich.npz"\n',
            *cells,
            "[[uav]]\nid = 1\npath = [[-250, 200, 110], [250, 200, 110], [250, -250, 110]]\n",
        ]
    )


if __name__ == "__main__":
    folder, scene = Path(sys.argv[1]), munich()
    folder.mkdir()
    planes = [trace(scene, height_m) for height_m in HEIGHTS_M]
    gains = np.stack([plane.path_gain.numpy() for plane in planes], axis=1)
    centres_m = planes[0].cell_centers.numpy()
    np.savez_compressed(
        folder / "munich.npz",
        format=1,
        cell_ids=list(AZIMUTHS_DEG),
        east_m=centres_m[0, :, 0],
        north_m=centres_m[:, 0, 1],
        up_m=HEIGHTS_M,
        loss_db=-10 * np.log10(np.maximum(gains, 10 ** (-NO_RAY_DB / 10))),
    )
    (folder / "scenario.toml").write_text(scenario_text())
