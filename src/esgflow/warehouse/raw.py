"""The folder raw/ keeps each input file under the checksum of its content. Text is compressed, with zstd."""

import hashlib
import shutil
from pathlib import Path

import pyarrow as pa

from esgflow.warehouse.disk import checksum

ZSTD = b"\x28\xb5\x2f\xfd"
ALREADY_PACKED = (b"PAR1", b"PK", b"\x1f\x8b", ZSTD)
CHUNK_BYTES = 1 << 22


def _start_of(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(4)


def copy_compressed(source: Path, target: Path) -> None:
    """Copy a file, and compress it unless its format does that already."""
    if _start_of(source).startswith(ALREADY_PACKED):
        shutil.copyfile(source, target)
        return
    with source.open("rb") as plain, pa.CompressedOutputStream(str(target), "zstd") as packed:
        shutil.copyfileobj(plain, packed, CHUNK_BYTES)


def has_content(path: Path, sha256: str) -> bool:
    """Tell whether a file of raw/ holds the content with this checksum, compressed or as it is."""
    if not path.is_file():
        return False
    if checksum(path) == sha256:
        return True
    if _start_of(path) != ZSTD:
        return False
    digest = hashlib.sha256()
    try:
        with pa.CompressedInputStream(str(path), "zstd") as stream:
            while chunk := stream.read(CHUNK_BYTES):
                digest.update(chunk)
    except OSError:  # as Arrow calls a damaged stream
        return False
    return digest.hexdigest() == sha256
