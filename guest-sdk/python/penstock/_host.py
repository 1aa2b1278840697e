"""What the SDK needs of the host: the real one in a component, a fake one in tests."""

from collections.abc import Mapping
from typing import Generic, Literal, Protocol, TypeVar

from ._instance import Instance

T = TypeVar("T")
Level = Literal["debug", "info", "warn", "error"]


class Host(Protocol):
    """All but HTTP, whose transport is installed in `http`."""

    def get_secret(self, name: str) -> bytes | None: ...
    def log(self, level: Level, message: str) -> None: ...
    def state_get(self, key: str) -> bytes | None: ...
    def state_keys(self, prefix: str) -> list[str]: ...
    def state_apply(self, changes: Mapping[str, bytes | None]) -> None: ...
    def observe(self, name: str, value: float) -> None: ...
    def describe_instance(self) -> Instance: ...


class Slot(Generic[T]):
    """Holds a part of the host, once there is one."""

    def __init__(self) -> None:
        self._installed: T | None = None

    def install(self, part: T) -> None:
        self._installed = part

    def current(self) -> T:
        if self._installed is None:
            raise RuntimeError(
                "there is no host yet: call it from a connector's methods, not while a module is"
                " imported; in a test, make a penstock.testing.FakeHost first"
            )
        return self._installed


_slot: Slot[Host] = Slot()
install = _slot.install
current = _slot.current
