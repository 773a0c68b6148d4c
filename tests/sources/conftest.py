import pytest

from esgflow.config import Reading
from esgflow.sources import read_file


@pytest.fixture
def read(tmp_path):
    """The rows that some text or bytes give, with the reader's remarks in ``attrs``."""

    def rows(content, kind="prices", name="input.csv", **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        found = read_file(tmp_path / name, Reading(kind=kind, **settings), name)
        frame = found.table.to_pandas(date_as_object=False)
        frame = frame.astype(dict.fromkeys(frame.select_dtypes("category"), str))
        frame.attrs = {"how": " ".join(found.remarks.how), "found": [f.check_name for f in found.remarks.findings]}
        return frame

    return rows
