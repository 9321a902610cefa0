"""Makes a measured track flyable. A copter brakes for every kink that GPS jitter leaves in it."""

import numpy as np

from radio_channel.arrays import Floats

DENSE_ROWS, DENSE_STEP_M = 50, 3.0
WINDOW_ROWS = 11
NOISE_SIGMAS = 3.5
CHUNK_ROWS = 2048  # Douglas-Peucker can be quadratic, so it never sees more at once.


def is_dense(points_m: Floats) -> bool:
    """Return whether the points are so many and so close that nobody placed them by hand."""
    if len(points_m) < DENSE_ROWS:
        return False
    spans_m = np.linalg.norm(points_m[WINDOW_ROWS:] - points_m[:-WINDOW_ROWS], axis=1)
    return bool(np.median(spans_m) < WINDOW_ROWS * DENSE_STEP_M)


def smoothed(points_m: Floats) -> Floats:
    """Take a moving average, which moves no point further than the track's own noise explains."""
    if not is_dense(points_m):
        return points_m
    # For white noise, the median second difference is 0.6745 * sqrt(6) times the deviation.
    noise_m = np.median(np.abs(np.diff(points_m, 2, axis=0)), axis=0) / 1.652
    padded = np.pad(points_m, ((WINDOW_ROWS // 2,) * 2, (0, 0)), mode="edge")
    means_m = np.lib.stride_tricks.sliding_window_view(padded, WINDOW_ROWS, axis=0).mean(axis=2)
    most_m = NOISE_SIGMAS * noise_m
    return np.asarray(points_m + np.clip(means_m - points_m, -most_m, most_m))


def thinned(points_m: Floats, tolerance_m: float) -> Floats:
    """Pick the points that keep all the others within the tolerance of the path."""
    last = len(points_m) - 1
    kept = np.zeros(len(points_m), dtype=bool)
    kept[::CHUNK_ROWS] = kept[last] = True
    stretches = [(start, min(start + CHUNK_ROWS, last)) for start in range(0, last, CHUNK_ROWS)]
    while stretches:
        start, end = stretches.pop()
        if end - start < 2:
            continue
        offsets_m = points_m[start + 1 : end] - points_m[start]
        leg_m = points_m[end] - points_m[start]
        # To the leg itself, and not to its line, so that a flight out and back keeps its turn.
        shares = (offsets_m @ leg_m / (leg_m @ leg_m or 1.0)).clip(0, 1)
        errors_m = np.linalg.norm(offsets_m - shares[:, None] * leg_m, axis=1)
        if errors_m.max() > tolerance_m:
            worst = start + 1 + int(errors_m.argmax())
            kept[worst] = True
            stretches += [(start, worst), (worst, end)]
    return np.asarray(points_m[kept])
