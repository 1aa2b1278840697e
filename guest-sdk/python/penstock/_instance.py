"""What the host says of the running instance."""

from dataclasses import dataclass
from typing import Literal

Ordering = Literal["unordered", "per-key", "total"]


@dataclass(frozen=True, kw_only=True)
class Instance:
    tenant: str = "public"
    namespace: str = "default"
    name: str = "test"
    id: int = 0
    """From 0 to `count` less one."""
    count: int = 1
    topics: tuple[str, ...] = ()
    """A sink's inputs, or a source's configured topic."""
    ordering: Ordering = "unordered"
    """The order that the operator asked a sink to keep."""
