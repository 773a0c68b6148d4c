"""The mathematics: arrays or frames in, frozen dataclasses out. Each subpackage's ``__all__`` is public.

cvxpy, arch and scipy.stats take a second each to import. So the models that mandates use import them, or the modules
that need them, in the function that calls them. scipy.linalg stays at the top, since a limit on BLAS's threads reaches
only the libraries that are loaded when it is set.
"""
