"""HTTP and HTTPS through the host, under the operator's grants. Redirects are not followed."""

import json
import re
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from email.utils import mktime_tz, parsedate_tz
from typing import Any, Protocol
from urllib.parse import urlsplit

from . import _host
from ._errors import BadConfig, Fatal
from ._record import as_bytes

_TOKEN = re.compile(r"[-!#$%&'*+.^_`|~0-9A-Za-z]+")
_CONTROL = re.compile(r"[\x00-\x08\x0a-\x1f\x7f]")
_CONNECTION_HEADER = re.compile(
    "connection|content-length|host|http2-settings|keep-alive|transfer-encoding|upgrade"
    "|proxy-(authenticate|authorization|connection)"
)


class Request:
    """A checked request. `timeout` is in seconds, for the whole exchange.

    A bad URL or header raises `BadConfig`. No error quotes either, since they may hold a token.
    """

    def __init__(
        self,
        method: str,
        url: str,
        *,
        headers: Mapping[str, str] | None = None,
        body: bytes | str = b"",
        timeout: float = 30,
        response_limit: int = 16 << 20,
    ) -> None:
        if not _TOKEN.fullmatch(method):
            raise BadConfig("not an HTTP method")
        self.method = method
        self.scheme, self.server, self.path_and_query = _split(url)
        self.headers = dict(_header(name, value) for name, value in (headers or {}).items())
        self.body = as_bytes(body)
        self.timeout = timeout
        self.response_limit = response_limit

    def send(self) -> "Response":
        """Any status is a response. Getting none raises `Unavailable`, or `BadConfig` if denied."""
        response = _transport.current().send(self)
        if len(response.body) > self.response_limit:
            raise Fatal(
                f"the answer from {self.server} is over the limit of {self.response_limit} bytes",
                code="http-response-too-large",
            )
        return response

    def __repr__(self) -> str:
        return f"Request({self.method} {self.server})"


@dataclass(frozen=True)
class Response:
    """A response, with its whole body."""

    status: int
    body: bytes = b""
    headers: Mapping[str, str] = field(default_factory=dict)
    """Names are in lower case. The values of a repeated header are joined by commas."""

    @property
    def ok(self) -> bool:
        """Whether the status is 2xx."""
        return 200 <= self.status < 300

    @property
    def retry_after(self) -> float | None:
        """The seconds that `Retry-After` asks to wait, by the server's clock if it sent `Date`."""
        text = self.headers.get("retry-after", "").strip()
        if re.fullmatch("[0-9]+", text):
            return float(text)
        until = _timestamp(text)
        now = _timestamp(self.headers.get("date", "")) or time.time()
        return None if until is None else max(0, until - now)

    def json(self) -> Any:
        """The body, parsed."""
        return json.loads(self.body)


class _Transport(Protocol):
    def send(self, request: Request) -> Response: ...


_transport: _host.Slot[_Transport] = _host.Slot()


def _timestamp(text: str) -> float | None:
    try:
        date = parsedate_tz(text)
        return None if date is None else mktime_tz(date)
    except (ValueError, OverflowError):
        return None


def _split(url: str) -> tuple[str, str, str]:
    if not re.fullmatch("[!-~]*", url):
        raise BadConfig("the URL holds a space, a control character or non-ASCII text; encode it")
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise BadConfig("a URL starts with http:// or https://, a host, and perhaps a port")
    if "@" in parts.netloc:
        raise BadConfig("put credentials in an Authorization header, not in the URL")
    query = f"?{parts.query}" if parts.query else ""
    return parts.scheme, parts.netloc, (parts.path or "/") + query


def _header(name: str, value: str) -> tuple[str, str]:
    if not _TOKEN.fullmatch(name):
        raise BadConfig("not a valid header name")
    name = name.lower()
    if _CONNECTION_HEADER.fullmatch(name):
        raise BadConfig(f"the host sets the header `{name}`; leave it out")
    if _CONTROL.search(value):
        raise BadConfig(f"the header `{name}` holds a line break or a control character")
    return name, value
