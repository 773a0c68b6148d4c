"""NACE codes are read by their digits, in both revisions and as vendors write them."""

import pytest

from esgflow.reference.nace import nace_sections


@pytest.mark.parametrize(
    ("section", "codes"),
    [
        ("B", "06.10|6.1|6|B|b06|B 06.10|06,10|Extraction of crude petroleum (NACE) (06.10)|B - Mining and quarrying"),
        ("D", "35|35.1|35.11|3511|3511.0|35110|35.11.1|D35|D.35.11|NACE 35.11|35.11 - Production of electricity"),
        ("J", "62.01|J62|K62.10|J58"),
        (
            "K",
            "64.19|K64.19|L64.19|Other monetary intermediation (NACE) (64.19)|L - Financial and insurance activities",
        ),
        ("L", "68.20|L68|M68.20|L|M - Real estate activities|Section L"),
        ("M", "M|70.10|N70.10"),
        (None, "Energy|n/a|-|Z|04|34.10|00|522110|10102010|C35|N.A.|Oil & gas (2024)"),
    ],
)
def test_a_code_has_its_section_of_revision_2(section, codes):
    assert {code: nace_sections([code]).get(code) for code in codes.split("|")} == dict.fromkeys(
        codes.split("|"), section
    )


@pytest.mark.parametrize(
    ("codes", "sections"),
    [
        ("610 6201 3511", "BJD"),  # a spreadsheet has dropped the zero of 0610
        ("620 351 6.10", "JDB"),
        ("1.11 11.1", "AC"),
        ("L M K64", "LMK"),
        ("L M L64", "KLK"),
        ("L M V", "KLU"),
        ("L C K64 L65", "?CKK"),
    ],
)
def test_a_lists_other_codes_settle_what_one_leaves_open(codes, sections):
    found = nace_sections(codes.split())
    assert "".join(found.get(code, "?") for code in codes.split()) == sections
