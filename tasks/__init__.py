"""This package has the stages, which registry.py lists, and the steps of a preview and a study. All are internal.

>>> from esgflow.tasks import var
>>> var.STAGE.cadence, var.STAGE.needs
('monthly', ('sort',))
"""
