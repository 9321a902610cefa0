import math

import pymap3d
import pytest
from hypothesis import given
from hypothesis import strategies as st

from protocol.messages import Limits
from uav2x_common.geometry.fence import breach
from uav2x_common.geometry.path import FlightPath
from uav2x_common.geometry.site import Site

NOTCHED = ((0, 0), (100, 0), (100, 100), (50, 20), (0, 100))
offsets_m = st.floats(-20_000, 20_000)


@given(st.floats(-80, 80), st.floats(-180, 180), offsets_m, offsets_m)
def test_the_site_frame_agrees_with_pymap3d_and_round_trips(latitude, longitude, east_m, north_m):
    site = Site((latitude, longitude, 500.0))
    there = site.to_geodetic((east_m, north_m, 70.0))
    assert site.to_local(*there) == pytest.approx((east_m, north_m, 70), abs=0.01)
    on_the_ground = pymap3d.geodetic2enu(*there[:2], 500.0, *site.origin)
    assert on_the_ground[:2] == pytest.approx((east_m, north_m), abs=0.01)
    assert site.range_m(*there[:2]) == pytest.approx(math.hypot(east_m, north_m), 1e-3, 0.01)


@pytest.mark.parametrize(
    ("points", "reason"),
    [
        ([(10, 10, 5), (90, 10, 50)], None),
        ([(10, 10, 51)], "over the height limit of 50 m"),
        ([(50, 60, 5)], "is outside the geofence at 50 m east, 60 m north"),
        ([(10, 10, 5), (10, 60, 5), (90, 60, 5)], "crosses the geofence on leg 2"),
    ],
)
def test_the_fence(points, reason):
    found = breach(points, Limits(max_speed_mps=1, max_height_m=50, fence=NOTCHED))
    assert found is None if reason is None else found.endswith(reason)


def test_a_path_that_comes_back_is_searched_only_where_asked():
    path = FlightPath([(0, 0, 0), (100, 0, 0), (100, 0, 0), (0, 1, 0)])
    assert path.nearest_m((10, 0.9, 0), 0, 50) == pytest.approx(10)
    assert path.nearest_m((10, 0.9, 0), 0, 200) == pytest.approx(190, abs=0.1)
