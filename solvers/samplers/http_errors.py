"""What a failed request says: whether to ask again, when, and whether the service acted on it.

D-Wave's SDK speaks through urllib3 and VeloxQ's through httpx. Both wrap what those raise.
"""

import ssl
from collections.abc import Iterator
from http import HTTPStatus
from typing import Any

import httpx
import urllib3

_NETWORK = (httpx.TransportError, urllib3.exceptions.HTTPError)
_NO_CONNECTION = (httpx.ConnectError, httpx.ConnectTimeout, urllib3.exceptions.ConnectTimeoutError)


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _is_caused_by(error: Exception, kinds: tuple[type[Exception], ...]) -> bool:
    return any(isinstance(cause, kinds) for cause in _causes(error))


def _response(error: Exception) -> Any:
    responses = (getattr(cause, "response", None) for cause in _causes(error))
    return next((response for response in responses if response is not None), None)


def may_pass(error: Exception) -> bool:
    """Whether it is a rate limit or an outage."""
    if (response := _response(error)) is not None:
        status: int = response.status_code
        return status == HTTPStatus.TOO_MANY_REQUESTS or status >= HTTPStatus.INTERNAL_SERVER_ERROR
    is_distrusted = _is_caused_by(error, (ssl.SSLCertVerificationError,))
    return _is_caused_by(error, _NETWORK) and not is_distrusted


def is_refusal(error: Exception) -> bool:
    """Whether the service has surely not done what was asked."""
    if (response := _response(error)) is not None:
        status: int = response.status_code
        return status == HTTPStatus.SERVICE_UNAVAILABLE or 400 <= status < 500
    return _is_caused_by(error, _NO_CONNECTION)


def pause_asked(error: Exception) -> float:
    """The seconds for which the service has asked to be left alone."""
    response = _response(error)
    asked = "" if response is None else response.headers.get("Retry-After", "")
    return float(asked) if asked.isdecimal() else 0.0
