"""The mathematics: arrays or frames in, frozen dataclasses out. Each subpackage's ``__all__`` is public."""
