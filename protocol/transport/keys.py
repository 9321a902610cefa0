"""CURVE keys: one file for the BS, which lists who may join, and one for each UAV."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import msgspec
import zmq

from protocol.fields import UavId
from uav2x_common.errors import InputError
from uav2x_common.text import read_text

Key = Annotated[str, msgspec.Meta(pattern=r"^[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}$")]
BS_FILE = "bs.key"


class KeyPair(msgspec.Struct, frozen=True, kw_only=True):
    """What both kinds of key file hold, in Z85."""

    format: Literal[1] = 1
    public: Key
    secret: Key


class BsKeys(KeyPair, frozen=True, kw_only=True):
    """The content of bs.key."""

    allowed: dict[UavId, Key]  # the public key of each UAV


class UavKeys(KeyPair, frozen=True, kw_only=True):
    """The content of uav-N.key."""

    uav: UavId
    bs_public: Key


Keys = TypeVar("Keys", bound=KeyPair)


def uav_file(uav: int) -> str:
    return f"uav-{uav}.key"


def read_keys(path: Path, kind: type[Keys], file_name: str) -> Keys:
    """Read a key file, or the one called `file_name` if `path` is a folder."""
    file = path / file_name if path.is_dir() else path
    try:
        return msgspec.json.decode(read_text(file), type=kind)
    except msgspec.DecodeError as error:
        raise InputError(f"{file}: not a key file like {file_name}: {error}") from None


def make_keys(folder: Path, uavs: Iterable[int]) -> list[Path]:
    """Make the keys that are missing, and return their files. No key is ever replaced."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    made = []
    if (folder / BS_FILE).exists():
        bs = read_keys(folder, BsKeys, BS_FILE)
    else:
        public, secret = _new_pair()
        bs = BsKeys(public=public, secret=secret, allowed={})
        made.append(folder / BS_FILE)
        _write(folder / BS_FILE, bs)
    for uav in uavs:
        file = folder / uav_file(uav)
        if file.exists():
            bs.allowed[uav] = read_keys(file, UavKeys, file.name).public
        elif uav not in bs.allowed:
            public, secret = _new_pair()
            _write(file, UavKeys(public=public, secret=secret, uav=uav, bs_public=bs.public))
            bs.allowed[uav] = public
            made.append(file)
    _write(folder / BS_FILE, bs)
    return made


def _new_pair() -> tuple[str, str]:
    public, secret = zmq.curve_keypair()
    return public.decode(), secret.decode()


def _write(file: Path, keys: KeyPair) -> None:
    draft = file.with_suffix(".draft")
    with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as stream:
        stream.write(msgspec.json.format(msgspec.json.encode(keys)) + b"\n")
    draft.replace(file)
