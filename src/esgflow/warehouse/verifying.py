"""This module checks that a warehouse's files and its catalog are whole. It changes nothing."""

from pathlib import Path

from esgflow.warehouse.catalog import NEWER_CATALOG, catalog_state
from esgflow.warehouse.disk import checksum
from esgflow.warehouse.manifest import Manifest, load_manifest
from esgflow.warehouse.raw import has_content


def verify(folder: Path) -> tuple[int, list[str]]:
    """Check the catalog and every file's checksum. Return how many files were checked, and a line for each fault."""
    before = catalog_state(folder)
    manifest = load_manifest(folder)
    faults = list(damaged_files(folder, manifest).values())
    after = catalog_state(folder)
    if before is not None and before[0] > manifest.generation:
        faults.append(f"{NEWER_CATALOG} Run `esgflow warehouse relink`.")
    elif after is None or after[1] != folder or after[0] < manifest.generation:
        faults.append("The catalog does not match the files. Run `esgflow warehouse relink`.")
    return len(manifest.files) + len(manifest.raw), faults


def damaged_files(folder: Path, manifest: Manifest) -> dict[str, str]:
    """Return what is wrong with each of the manifest's files that is missing or damaged, by path."""
    expected = {file.path: file.sha256 for file in manifest.files}
    expected |= {f"raw/{sha256}": sha256 for sha256 in manifest.raw}
    faults = {path: _fault(folder / path, sha256) for path, sha256 in expected.items()}
    return {path: fault for path, fault in faults.items() if fault}


def _fault(path: Path, sha256: str) -> str | None:
    if not path.is_file():
        return f"{path} is missing."
    is_whole = has_content(path, sha256) if path.parent.name == "raw" else checksum(path) == sha256
    return None if is_whole else f"{path} is damaged: its checksum differs."
