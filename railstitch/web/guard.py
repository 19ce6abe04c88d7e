"""Who may speak to the desk: its own page and programs, under its own name, with its token."""

import ipaddress
import secrets
from base64 import b64decode
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass
from urllib.parse import urlsplit

from fastapi.responses import JSONResponse
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_ON_EVERY_ANSWER = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_LONGEST_NAME = 60


def is_loopback(host: str) -> bool:
    """Whether a name or an address can mean only this machine."""
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"


@dataclass(frozen=True)
class Access:
    """The names that the desk goes by, beside loopback's and its own address; and its token."""

    names: Collection[str] = ()
    token: str | None = None


class Guard:
    """Refuses what `Access` does not allow, and puts the caller's name into the request's state."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._token = app, access.token
        self._names = {name.lower() for name in access.names}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_ON_EVERY_ANSWER)
            await send(message)

        answer = (self._refusal(scope) if scope["type"] == "http" else None) or self._app
        await answer(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> JSONResponse | None:
        headers = Headers(scope=scope)
        if not self._is_own_name(headers.get("host", ""), (scope.get("server") or [""])[0]):
            cause = "the desk does not go by this host name; --allow-host adds one"
            return JSONResponse({"detail": cause}, 403)
        if _is_from_another_site(headers):
            cause = "another site's page may not use the desk; type its address instead"
            return JSONResponse({"detail": cause}, 403)
        user, token = _credentials(headers.get("authorization", ""))
        if self._token and not secrets.compare_digest(token, self._token.encode()):
            ask = {"WWW-Authenticate": 'Basic realm="railstitch", charset="UTF-8"'}
            cause = "give the desk's token, as a bearer token or as the password"
            return JSONResponse({"detail": cause}, 401, ask)
        address = (scope.get("client") or ["unknown"])[0]
        scope.setdefault("state", {})["by"] = f"{user} at {address}" if user else address
        return None

    def _is_own_name(self, host: str, address: str) -> bool:
        """Another site can make its own name lead here, and would then count as the same origin."""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return "@" not in host and (name in (*self._names, address) or is_loopback(name))
        return False


def _is_from_another_site(headers: Headers) -> bool:
    """Browsers say so in one of three ways, and programs in none."""
    if headers.get("sec-fetch-site", "none") not in ("none", "same-origin"):
        return True
    sources = (headers[name] for name in ("origin", "referer") if name in headers)
    with suppress(ValueError):
        return any(urlsplit(url).netloc.lower() != headers["host"].lower() for url in sources)
    return True


def _credentials(header: str) -> tuple[str, bytes]:
    """A user's name, which is taken on trust, and a token."""
    scheme, _, value = header.partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            user, _, password = b64decode(value).partition(b":")
            return user.decode(errors="replace")[:_LONGEST_NAME], password
    return "", value.strip().encode("latin-1") if scheme.lower() == "bearer" else b""
