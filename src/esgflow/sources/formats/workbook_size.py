"""A workbook is measured before it is loaded, since one stray cell far out makes its reader fill gigabytes.

That reader ends the whole process when memory runs out, so the measuring is done in a process of its own.
"""

import subprocess
import sys
import zipfile
from pathlib import Path

from esgflow.errors import InputError

SPARE_CELLS = 5_000_000  # beyond one for each byte of its content
BYTES_PER_CELL = 64
_MEASURE = """
import sys
from python_calamine import CalamineError, CalamineWorkbook

path, wanted, most_cells, most_bytes = sys.argv[1:]
if sys.platform == "linux":
    import resource

    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_DATA, (int(most_bytes),) * 2)
sys.stdout.reconfigure(encoding="utf-8")
try:
    book = CalamineWorkbook.from_filelike(open(path, "rb"))
    for name in book.sheet_names:
        if wanted in ("", name.casefold()):
            print(name, flush=True)
            rows, columns = book.get_sheet_by_name(name).end or (0, 0)
            if (rows + 1) * (columns + 1) > int(most_cells):
                sys.exit(1)
except CalamineError:
    pass  # the reader will say what is wrong
"""


def refuse_vast_sheets(path: Path, wanted: str | None) -> None:
    """Raise an ``InputError`` if the ``wanted`` sheet, or else any, spans far more cells than it can have filled."""
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(entry.file_size for entry in archive.infolist())
    most_cells = SPARE_CELLS + size
    arguments = [path, (wanted or "").casefold(), most_cells, BYTES_PER_CELL * most_cells]
    measured = subprocess.run([sys.executable, "-P", "-c", _MEASURE, *map(str, arguments)], capture_output=True)
    if measured.returncode:
        names = measured.stdout.decode().splitlines()
        subject = f"its sheet '{names[-1]}'" if names else "one of its sheets"
        raise InputError(
            f"{subject} spans over {most_cells:,} cells, most of them empty. Ctrl+End goes to the last one: delete "
            "what lies beyond the table, and save it again"
        )
