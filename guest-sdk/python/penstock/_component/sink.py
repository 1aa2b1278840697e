from wit_world.exports import writer
from wit_world.imports import penstock_connector_types as wire

from .._sink import Failure, Failures, Sink
from .batch import decode
from .errors import run_export
from .exports import Exports, millis


class Writer(Exports[Sink]):
    def open(self, config: str) -> writer.SinkOptions:
        self.start(config)
        return writer.SinkOptions(self.connector.wants_fields, self.connector.max_batch_records)

    def write(self, batch: wire.Batch) -> list[writer.Failure]:
        failures = Failures()
        run_export(lambda: self.connector.write(decode(batch), failures))
        return [
            writer.Failure(index, _disposition(failure), str(failure.reason))
            for index, failure in failures.items()
        ]


def _disposition(failure: Failure) -> writer.Disposition:
    delay = None if failure.delay is None else millis(failure.delay)
    match failure.disposition:
        case "retry":
            return writer.Disposition_Retry(delay)
        case "reject":
            return writer.Disposition_Reject()
        case "unavailable":
            return writer.Disposition_Unavailable(delay)
