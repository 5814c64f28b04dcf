"""Every error that qlsym raises on purpose."""


class QlsymError(Exception):
    """Base of all qlsym errors."""


class ModelError(QlsymError, ValueError):
    """A parameter or an argument is invalid. The message names it."""


class UnstableError(ModelError):
    """A steady state was asked of a queue that has none. The message states the load."""


class NoClosedForm(QlsymError):
    """There is no exact expression, or digits were asked of a model that still has symbols."""


class AccuracyError(QlsymError):
    """The digits asked for could not be established.

    ``digits_reached`` is how many were, or None where nothing was computed.
    """

    def __init__(self, message: str, digits_reached: int | None = None) -> None:
        super().__init__(message)
        self.digits_reached = digits_reached


class ParseError(QlsymError, ValueError):
    """Text could not be read. The message points at the place."""


class TooLarge(QlsymError):
    """A request is past a documented limit. The message names the limit and the way round it."""


class NotSupported(QlsymError, NotImplementedError):
    """This pairing of model, arrivals and quantity has no solver."""
