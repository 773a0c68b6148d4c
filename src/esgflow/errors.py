"""The faults that esgflow tells apart. Each message is written for the user."""


class EsgflowError(Exception):
    """Base of every error that esgflow raises on purpose."""


class InputError(EsgflowError, ValueError):
    """A bad argument, setting or file. Never retried; commands exit with 2."""


class InsufficientData(EsgflowError):
    """Valid data that cannot support the model. A stage that meets this is skipped."""


class SolverError(EsgflowError):
    """A numerical method stopped without an answer that passes its own checks."""


class TransientError(EsgflowError):
    """A fault that may pass, such as an outage. ``retry_after`` is the service's own wish, in seconds."""

    def __init__(self, message: str, retry_after: float = 0.0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class WarehouseError(EsgflowError):
    """The warehouse is locked, damaged or cannot be written."""


class RunFailed(EsgflowError):
    """A stage failed or the data was late. What did finish has been published."""
