"""A study runs a mandate's variants and their placebos on the workers, and stores them beside the nights' results."""

from esgflow.tasks.study._running import StudyRequest, run_study

__all__ = ["StudyRequest", "run_study"]
