import pytest

from protocol.transport.keys import BS_FILE, BsKeys, UavKeys, make_keys, read_keys
from uav2x_common.errors import InputError


def test_keys_are_private_tied_to_ids_and_never_replaced(tmp_path):
    made = make_keys(tmp_path, [1, 2])
    assert {file.stat().st_mode & 0o777 for file in made} == {0o600}
    first = (tmp_path / "uav-1.key").read_bytes()
    (tmp_path / "uav-2.key").rename(tmp_path / "moved-to-its-uav")
    assert make_keys(tmp_path, [1, 2, 3]) == [tmp_path / "uav-3.key"]
    assert (tmp_path / "uav-1.key").read_bytes() == first
    bs, second = read_keys(tmp_path, BsKeys, BS_FILE), tmp_path / "moved-to-its-uav"
    assert bs.allowed[2] == read_keys(second, UavKeys, "").public
    assert len(set(bs.allowed.values())) == 3


def test_the_wrong_kind_of_key_file_is_named(tmp_path):
    make_keys(tmp_path, [1])
    with pytest.raises(InputError, match=r"uav-1\.key: not a key file like bs\.key"):
        read_keys(tmp_path / "uav-1.key", BsKeys, BS_FILE)
