"""This module writes the parts of the manual that follow from declarations. `make docs` runs it."""

import re
import sys
from pathlib import Path

from esgflow.cli._python_reference import python_reference
from esgflow.config import Config
from esgflow.engine.graph import Graph
from esgflow.reference.limit import Limit
from esgflow.reference.limits import LIMITS
from esgflow.reference.objectives import OBJECTIVES
from esgflow.reference.source_kinds import source_kinds_table
from esgflow.tasks.registry import STAGES
from esgflow.warehouse.dictionary import data_dictionary

GENERATED = re.compile(r"(?s)(<!-- generated: ([\w ]+) -->\n).*?(<!-- end -->)")


def generated_pages(folder: Path) -> dict[Path, str]:
    """Return what each page should now be, if it is generated in whole or in part."""
    graph = Graph(STAGES, Config())
    parts = {
        "stages": f"```mermaid\n{graph.diagram()}```\n",
        "source kinds": source_kinds_table(),
        "objectives": objectives_table(),
        "limits": limits_table(screens=False),
        "screens": limits_table(screens=True),
    }
    title, _, views = data_dictionary(graph.stages).partition("\n\n")
    pages = {
        folder / "views.md": f"{title}\n\nThis page is for analysts who look up a view or a column.\n{views}",
        folder / "reference.md": python_reference(),
    }
    for path in sorted(folder.glob("*.md")):
        text = path.read_text("utf-8")
        if GENERATED.search(text):
            pages[path] = GENERATED.sub(lambda found: found[1] + parts[found[2]] + found[3], text)
    return pages


def objectives_table() -> str:
    """Return the objectives as a Markdown table."""
    lines = ["| `objective` | Finds the weights with | Its own keys | Needs ratings |", "|---|---|---|---|"]
    for key, objective in OBJECTIVES.items():
        settings = ", ".join(f"`{setting}`" for setting in objective.settings)
        lines.append(f"| `{key}` | {objective.meaning} | {settings} | {'Yes' if objective.needs_scores else 'No'} |")
    return "\n".join(lines) + "\n"


def limits_table(*, screens: bool) -> str:
    """Return the screens, or else the other limits, as a Markdown table."""
    listed = [limit for limit in LIMITS.values() if limit.setting and limit.is_screen == screens]
    if screens:
        lines = ["| Screen | Leaves out |", "|---|---|", *(f"| `{one.key}` | {_meaning(one)} |" for one in listed)]
    else:
        lines = ["| Key | Sets | Can [give way](#when-limits-conflict) |", "|---|---|---|"]
        lines += [f"| `{one.key}` | {_meaning(one)} | {'Yes' if one.can_relax else 'No'} |" for one in listed]
    return "\n".join(lines) + "\n"


def _meaning(limit: Limit) -> str:
    sentences = [limit.meaning]
    if "positions" in limit.needs:
        sentences.append("Needs `holdings` or a `start`")
    if not limit.is_convex:
        sentences.append("Only for an [index fund](index-funds.md)")
    return ". ".join(sentences)


if __name__ == "__main__":
    for page, content in generated_pages(Path(sys.argv[1])).items():
        page.write_text(content, "utf-8")
