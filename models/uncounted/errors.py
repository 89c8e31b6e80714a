"""How `uncounted` says that something is wrong."""

import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """The data, an option or a file cannot be used. The message names the cause."""


class FitError(RuntimeError):
    """The input is valid, but a model has no posterior to give for it."""


class UncountedWarning(UserWarning):
    """Something to know before quoting a result."""


def warn(messages: Iterable[str], depth: int = 0) -> None:
    """Raise each message as a warning, at the line that called the public function.

    ``depth`` counts the calls between that function and this one's caller.
    """
    for message in messages:
        warnings.warn(message, UncountedWarning, stacklevel=3 + depth)
