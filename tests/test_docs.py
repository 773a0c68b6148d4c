"""The manual's examples run, and it covers every setting."""

import re
import tomllib
from pathlib import Path

import pytest
from pydantic import BaseModel

from esgflow.config import Config
from esgflow.config._load import _section_in
from esgflow.warehouse.dictionary import data_dictionary

ROOT = Path(__file__).parents[1]
PAGES = {path: path.read_text("utf-8") for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]}


def blocks(language, text):
    return re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)


def keys(model: type[BaseModel]):
    for name, field in model.model_fields.items():
        yield from keys(section) if (section := _section_in(field.annotation)) else [name]


def test_the_data_dictionary_is_current():
    assert PAGES[ROOT / "docs/views.md"] == data_dictionary(), "run `make docs`"


def test_every_setting_is_explained():
    manual = "".join(text for path, text in PAGES.items() if path.name != "views.md")
    assert [key for key in keys(Config) if not re.search(rf"[`.]{key}`", manual)] == []


def test_links_lead_somewhere():
    for path, text in PAGES.items():
        for name, anchor in re.findall(r"\]\(([\w./]*)#?([\w-]*)\)", text):
            target = (path.parent / name).resolve() if name else path
            headings = re.findall(r"^#+ (.*)", PAGES.get(target, ""), re.MULTILINE)
            anchors = ["", *(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)]
            assert target.exists() and anchor in anchors, (path.name, name, anchor)


@pytest.mark.parametrize("path", [path for path, text in PAGES.items() if re.search("```(toml|sql|python)", text)])
def test_examples_work(path, finished, monkeypatch):
    monkeypatch.chdir(finished.folder)
    for block in blocks("toml", PAGES[path]):
        assert Config.model_validate(tomllib.loads(block)) != Config()
    for block in blocks("sql", PAGES[path]):
        assert len(finished.query(block))
    exec("".join(blocks("python", PAGES[path])), {})
