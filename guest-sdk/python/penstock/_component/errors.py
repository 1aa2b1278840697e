"""Between the SDK's exceptions and the contract's errors."""

from collections.abc import Callable
from typing import TypeVar

from componentize_py_types import Err
from wit_world.imports import penstock_connector_types as wire

from .._errors import BadConfig, ConnectorError, Fatal, Unavailable

T = TypeVar("T")

_CLASSES = {
    wire.ErrorKind.BAD_CONFIG: BadConfig,
    wire.ErrorKind.UNAVAILABLE: Unavailable,
    wire.ErrorKind.FATAL: Fatal,
}


def run_export(call: Callable[[], T]) -> T:
    """Runs a call from the host. An exception of no known kind ends the instance with a trap."""
    try:
        return call()
    except ConnectorError as error:
        kinds = (kind for kind, cls in _CLASSES.items() if isinstance(error, cls))
        kind = next(kinds, wire.ErrorKind.FATAL)
        raise Err(wire.Error(kind, str(error.message), error.field, error.code)) from None
    except OSError as error:
        # A failure of a socket or a disk may pass.
        raise Err(wire.Error(wire.ErrorKind.UNAVAILABLE, str(error), None, None)) from None


def call_import(call: Callable[[], T]) -> T:
    """Runs a call to the host."""
    try:
        return call()
    except Err as failed:
        error: wire.Error = failed.value
    raise _CLASSES[error.kind](error.message, field=error.field, code=error.code)
