"""What a reader has to say about a file, besides its rows."""

from dataclasses import dataclass, field
from typing import NamedTuple

from esgflow.errors import InputError


class NoRows(InputError):
    """A file with no data. Where an earlier version is stored, that one stays in use."""


class Finding(NamedTuple):
    check_name: str
    message: str
    severity: str = "warning"


@dataclass
class Remarks:
    """``how`` is for `esgflow inspect`; ``findings`` also go to data_issues."""

    how: list[str] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def warn(self, check_name: str, message: str) -> None:
        self.findings.append(Finding(check_name, message))
