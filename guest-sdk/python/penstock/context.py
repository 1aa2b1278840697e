"""Which instance of which connector this is."""

from . import _host
from ._instance import Instance, Ordering

__all__ = ["Instance", "Ordering", "instance"]


def instance() -> Instance:
    """The running instance."""
    return _host.current().describe_instance()
