from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from penstock import Failures, Record, Sensitive, Sink, Unavailable, get_secret, http, log
from penstock.config import endpoint


@dataclass
class Config:
    url: Annotated[str | None, "Where to post. Without it, records are counted.", endpoint()] = None
    headers: Annotated[Sensitive[dict[str, str]] | None, "Headers for each request."] = None
    token_secret: Annotated[str | None, "The name of a secret to send as a bearer token."] = None


class Connector(Sink):
    """Posts each record's value to a URL."""

    name = "my-connector"
    version = "0.1.0"

    def __init__(self, config: Config) -> None:
        self.config = config
        if config.url is not None:
            # A bad URL, header or secret stops the connector now, before any record moves.
            http.Request("POST", config.url, headers=self.headers())
            self.max_batch_records = 100

    def headers(self) -> dict[str, str]:
        headers = dict(self.config.headers.expose()) if self.config.headers else {}
        if self.config.token_secret is not None:
            # Asked for each time, so that a changed secret takes effect.
            headers["authorization"] = f"Bearer {get_secret(self.config.token_secret).expose()}"
        return headers

    def write(self, records: Sequence[Record], failures: Failures) -> None:
        if self.config.url is None:
            size = sum(len(record.value or b"") for record in records)
            log.info(f"got {len(records)} records, {size} bytes")
            return
        headers = self.headers()
        for index, record in enumerate(records):
            body = record.value or b""
            response = http.Request("POST", self.config.url, headers=headers, body=body).send()
            reason = f"the server answered {response.status}"
            if response.status in (400, 413, 422):
                failures.reject(index, reason)
            elif response.status == 500:
                failures.retry(index, reason, response.retry_after)
            elif not response.ok:
                raise Unavailable(reason)
