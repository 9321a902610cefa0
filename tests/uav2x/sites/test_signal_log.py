import pytest

from uav2x.sites.signal_log import read_signal_logs
from uav2x_common.errors import InputError
from uav2x_common.geometry.site import Site

HEADER = "latitude,longitude,height_m,rsrp_dbm,cell"


@pytest.fixture
def read(tmp_path):
    def read(text, ground_m=None, encoding="utf-8"):
        (file := tmp_path / "log.csv").write_text(text, encoding)
        return read_signal_logs([file], Site((48.0, 11.0, 0)), ground_m)

    return read


@pytest.mark.parametrize(
    "text",
    [
        f"{HEADER}\n48.001,11,30,-88.5,110",
        "\ufeffPCI;RSRP (dBm);Lat;Lon;Height (m)\r\n110;-88,5;48,001;11,0;30\r\n",
        "time,lat,lon,alt_agl_ft,LTE RSRP,RSRQ,physicalCellId\n"
        "1,48.001,11,98.425,-88.5 dBm,-9,110.0",
        "Timestamp\tLongitude\tLatitude\tCellID\tLevel\tHeight\tPSC\n"
        "x\t11\t48.001\t5\t-88.5\t30\t110",
        "# modem 2\nlat,lon,height,N1 RSRP,Serving cell RSRP,cell_id\n"
        "48.001,11,30,-99,\u221288.5,0x6E",
        "east,north,up,ssRsrp,pci\n0,111.2,30,-88.5,110",
    ],
    ids=["plain", "spreadsheet", "modem", "phone", "neighbours", "metres"],
)
def test_logs_as_people_save_them(read, text):
    log = read(text)
    ((position_m, rsrp_dbm, cell, _),) = log.samples
    assert (rsrp_dbm, cell, log.warnings) == (-88.5, 110, [])
    assert position_m == pytest.approx((0, 111.2, 30), abs=0.05)


def test_rows_with_no_reading_or_no_fix_are_skipped_and_named(read):
    rows = ["48,11,30,-80,1", "48,11,30,,1", "48,11,30,2147483647,1", "48,11,30,N/A,1"]
    rows += ["48,11,30,-81,-1", "0,0,0,-82,1", ",,,-83,1", HEADER, "48,11,30,-84,2", "48,11,3"]
    log = read("\n".join([HEADER, *rows]), encoding="utf-16")
    assert [(sample.rsrp_dbm, sample.cell) for sample in log.samples] == [(-80, 1), (-84, 2)]
    assert "row 8, row 7: skipped, for want of a GPS fix" in log.warnings[0]
    assert "row 3, row 4, row 5" in log.warnings[1]


def test_a_column_names_the_flights_and_without_one_for_cells_there_is_cell_1(read):
    log = read("lat,lon,height,rsrp,flight\n48,11,130,-80,a\n48,11,140,-80,b\n48,11,131,-80,a")
    assert [(s.flight[-1], s.cell, s.position_m[2]) for s in log.samples] == [
        ("a", 1, 130),
        ("b", 1, 140),
        ("a", 1, 131),
    ]


def test_altitudes_over_the_sea_need_a_start_on_the_ground_or_the_flag(read):
    header, aloft = "lat,lon,alt_msl,rsrp\n", "48.001,11,560,-80\n"
    with pytest.raises(InputError, match=r"above sea level\. Give --ground-m"):
        read(header + aloft)
    for log in (read(header + aloft, 520.0), read(header + "48,11,520,-70\n" * 5 + aloft)):
        assert (log.samples[-1].position_m[2], log.altitude_m) == (40, 520)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lat,lon,height,rsrq\n48,11,30,-9", "row 1: no column gives the RSRP"),
        ("lat,lon,rsrp\n48,11,-90", "row 1: no column gives the height"),
        (f"{HEADER}\n48,11,30,53,1", "index from 0 to 97"),
        (f"{HEADER}\n48,11,30,weak,1", "row 2, 'rsrp_dbm': 'weak' is not a number"),
        (f"{HEADER}\n48,11,30,-90,north", "row 2: the cell 'north' is not a whole number"),
        (f"{HEADER}\n11,48,30,-90,1", "swapped"),
        ("x,y,z,rsrp\n10,10,-30,-90", "Does 'z' point down"),
    ],
)
def test_a_log_that_cannot_be_used_is_refused_with_the_cause(read, text, cause):
    with pytest.raises(InputError, match=f"log.csv: .*{cause}"):
        read(text)


def test_a_gps_glitch_is_skipped_and_named(read):
    rows = [f"48.00{n % 10},11,30,-80,1" for n in range(40)]
    log = read("\n".join([HEADER, *rows, "49.2,11,30,-80,1"]))
    assert len(log.samples) == 40
    assert "row 42: skipped, as far from all the others" in log.warnings[0]


def test_a_flight_that_is_in_two_files_is_warned_of(tmp_path):
    for phone in "ab":
        (tmp_path / f"{phone}.csv").write_text(f"{HEADER},flight\n48,11,30,-80,1,A")
    (warning,) = read_signal_logs(sorted(tmp_path.iterdir()), Site((48, 11, 0)), None).warnings
    assert "flight 'A' is in several files" in warning


def test_hexadecimal_cells_and_the_floor_of_the_scale(read):
    log = read("lat,lon,height,rsrp,PCID\n48,11,30,-80,1A\n48,11,30,-81,10\n48,11,30,-140,10")
    assert [sample.cell for sample in log.samples] == [26, 16]
    assert log.notes == ["The RSRP is 'rsrp', the height is 'height', and the cell is 'PCID'."]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (f"{HEADER}\n48,11,0,-80,1", "most rows are read as on the ground"),
        (f"{HEADER},EARFCN\n48,11,9,-80,1,100\n48,11,9,-80,1,6300", "one carrier: 100, 6300"),
    ],
)
def test_a_doubtful_log_is_warned_of(read, text, warning):
    assert warning in read(text).warnings[0]
