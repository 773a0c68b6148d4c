"""The small project in memory, with one rater and the quickest of the monthly models."""

from tests.in_memory import in_memory
from tests.project import Project


def lean(folder):
    project = in_memory(Project.small(folder))
    project.settings["sources"] = [one for one in project.settings["sources"] if one.get("provider") != "synthetic_b"]
    project.settings["sort"]["methods"] = ["simple"]
    project.settings["allocate"] |= {"models": ["analytical"], "sensitivity_models": [], "mean_shrinkage": 0}
    return project
