"""This module takes a table out of its zip, gzip or zstd wrapping, within the size limit."""

import gzip
import shutil
import zipfile
import zlib
from pathlib import Path
from typing import Literal

import pyarrow as pa

from esgflow._wording import listing
from esgflow.errors import InputError
from esgflow.sources._remarks import Refusal

FileFormat = Literal["parquet", "workbook", "text"]

_BY_MAGIC: dict[bytes, FileFormat] = {b"PAR1": "parquet", b"\xd0\xcf\x11\xe0": "workbook"}
MAX_BYTES = 2 * 1024**3
MAX_LAYERS = 3
TOO_LARGE = "it is larger than the limit of 2 GB after unpacking. Split it into several files"


def unpack(path: Path, name: str, member: str | None, scratch: Path) -> tuple[Path, str, FileFormat]:
    """Unpack a file until it is no archive.

    Args:
        path: Any file.
        name: Its name, which a zip's member replaces.
        member: Which file to take from a zip that has several.
        scratch: A folder for the unpacked files.

    Returns:
        The innermost file, its name, and its format as its content shows it.
    """
    try:
        for layer in range(MAX_LAYERS):
            if path.stat().st_size > MAX_BYTES:
                raise InputError(TOO_LARGE)
            with path.open("rb") as stream:
                magic = stream.read(4)
            target = scratch / f"layer{layer}"
            if magic[:2] == b"\x1f\x8b":
                _gunzip(path, target)
            elif magic == b"\x28\xb5\x2f\xfd":
                _unzstd(path, target)
            elif magic in (b"PK\x03\x04", b"PK\x05\x06"):
                with zipfile.ZipFile(path) as archive:
                    if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
                        raise InputError(TOO_LARGE)
                    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                        return path, name, "workbook"
                    name = _choose_member(archive, member)
                    with archive.open(name) as packed, target.open("wb") as unpacked:
                        shutil.copyfileobj(packed, unpacked)
            else:
                return path, name, _BY_MAGIC.get(magic, "text")
            path = target
    except (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"it cannot be unpacked ({error})") from error
    raise InputError("it is an archive of archives. Unpack it first")


def _gunzip(path: Path, target: Path) -> None:
    size = path.stat().st_size
    with path.open("rb") as stream, gzip.open(stream) as packed:
        # gzip does not declare its size. Measuring first keeps an endless stream off the disk.
        while packed.read(1 << 20):
            is_hopeless = packed.tell() > MAX_BYTES / 8 and packed.tell() / stream.tell() * size > 2 * MAX_BYTES
            if packed.tell() > MAX_BYTES or is_hopeless:
                raise InputError(TOO_LARGE)
        packed.seek(0)
        with target.open("wb") as unpacked:
            shutil.copyfileobj(packed, unpacked)


def _unzstd(path: Path, target: Path) -> None:
    with target.open("wb") as unpacked, pa.CompressedInputStream(str(path), "zstd") as packed:
        while chunk := _next_chunk(packed):
            unpacked.write(chunk)
            if unpacked.tell() > MAX_BYTES:
                raise InputError(TOO_LARGE)


def _next_chunk(packed: pa.CompressedInputStream) -> bytes:
    try:
        return bytes(packed.read(1 << 22))
    except OSError as error:  # as Arrow calls a damaged stream
        raise InputError(f"it cannot be unpacked ({error})") from error


def _choose_member(archive: zipfile.ZipFile, member: str | None) -> str:
    names = [name for name in archive.namelist() if not name.endswith(("/", ".DS_Store")) and "__MACOSX" not in name]
    if member in names or (member is None and len(names) == 1):
        return member or names[0]
    if not names:
        raise InputError("it is an archive that holds no file")
    raise Refusal(f"it holds {listing(names, 20)}. Set `member` to the one to read", member=names[0])
