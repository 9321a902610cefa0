"""Short flights around a 10 m mast, with a signal whose truth is known."""

import numpy as np
import pymap3d

MAST = (35.727, -78.696, 10.0)
MAST_FLAG = "--mast=35.727,-78.696,10"


def circuit_m(height_m, radius_m, rows=240):
    angles = np.linspace(0, 2 * np.pi, rows)
    ranges_m = radius_m * (1 + 0.4 * np.sin(3 * angles))
    return np.column_stack(
        [ranges_m * np.sin(angles), ranges_m * np.cos(angles), 0 * angles + height_m]
    )


FLIGHTS_M = [circuit_m(20, 120), circuit_m(35, 90), circuit_m(50, 140)]


def free_space_dbm(places_m):
    return -35 - 20 * np.log10(np.linalg.norm(places_m - [0, 0, MAST[2]], axis=1))


def lopsided_dbm(places_m):
    """A pattern that is not 3GPP's: strongest to the west, and weaker with the elevation."""
    east_m, north_m, up_m = (places_m - [0, 0, MAST[2]]).T
    elevation_deg = np.degrees(np.arctan2(up_m, np.hypot(east_m, north_m)))
    azimuth = np.arctan2(east_m, north_m)
    return (
        free_space_dbm(places_m)
        - 5 * np.sin(azimuth)
        + 4 * np.cos(2 * azimuth)
        - 0.3 * elevation_deg
    )


def degrees(places_m):
    return np.column_stack(pymap3d.enu2geodetic(*places_m[:, :2].T, 0, *MAST[:2], 0)[:2])


def save_flights(folder, signal_dbm, noise_db=2.0):
    """A file for each flight."""
    random, files = np.random.default_rng(1), []
    for places_m in FLIGHTS_M:
        levels_dbm = signal_dbm(places_m) + random.normal(0, noise_db, len(places_m))
        files.append(folder / f"flight-{len(files)}.csv")
        rows = np.column_stack([degrees(places_m), places_m[:, 2], levels_dbm, 0 * levels_dbm + 7])
        header = "latitude,longitude,height_m,rsrp_dbm,cell"
        np.savetxt(files[-1], rows, "%.7f,%.7f,%.1f,%.1f,%d", header=header, comments="")
    return files
