from collections.abc import Mapping

from componentize_py_types import Err
from wit_world.imports import context, logging, metrics, secrets, state
from wit_world.imports import penstock_connector_types as wire

from .._errors import Unavailable
from .._host import Level
from ..context import Instance, Ordering
from .errors import call_import

_ORDERINGS: dict[context.Ordering, Ordering] = {
    context.Ordering.UNORDERED: "unordered",
    context.Ordering.PER_KEY: "per-key",
    context.Ordering.TOTAL: "total",
}


class RealHost:
    def get_secret(self, name: str) -> bytes | None:
        try:
            return secrets.get_secret(name)
        except Err as failed:
            if isinstance(failed.value, secrets.SecretError_NotGranted):
                return None
            message = f"the secret `{name}` cannot be had: {failed.value.value}"
        raise Unavailable(message, code="secret-unavailable")

    def log(self, level: Level, message: str) -> None:
        logging.log(logging.Level[level.upper()], str(message))

    def state_get(self, key: str) -> bytes | None:
        return call_import(lambda: state.get(key))

    def state_keys(self, prefix: str) -> list[str]:
        return call_import(lambda: state.keys(prefix))

    def state_apply(self, changes: Mapping[str, bytes | None]) -> None:
        call_import(lambda: state.apply([wire.StateChange(*change) for change in changes.items()]))

    def observe(self, name: str, value: float) -> None:
        metrics.observe(name, value)

    def describe_instance(self) -> Instance:
        return Instance(
            tenant=context.tenant(),
            namespace=context.namespace(),
            name=context.name(),
            id=context.instance_id(),
            count=context.instance_count(),
            topics=tuple(context.topics()),
            ordering=_ORDERINGS[context.requested_ordering()],
        )
