"""Where a live feed's messages come from: a file that is replaced, or a URL."""

import time
from contextlib import suppress
from pathlib import Path

import httpx

from circulation.errors import InputError
from circulation.io.files.disk import read_bytes, refuse_above
from circulation.io.realtime import MAX_FEED_BYTES
from railstitch.web.guard import is_loopback

_PATIENCE = 10.0


class FeedSource:
    """It is shown by a `name` that leaves out a URL's query and password, where keys go."""

    def __init__(self, place: str) -> None:
        self._path, self._url, self.name = Path(place), None, Path(place).name
        if "://" in place:
            with suppress(httpx.InvalidURL):
                self._url = httpx.URL(place)
            if not (self._url and self._url.scheme in ("http", "https") and self._url.host):
                raise InputError("--realtime: give a file, or a URL that begins with http or https")
            self.name = self._url.netloc.decode()

    def read(self) -> bytes:
        """The present message. A failure is an `InputError` or an `OSError`."""
        try:
            return self._download(self._url) if self._url else read_bytes(self._path)
        except httpx.TimeoutException:
            raise InputError(f"no answer in {_PATIENCE:g} s") from None
        except httpx.HTTPError as error:
            raise InputError(f"it cannot be reached ({error})") from None

    def _download(self, url: httpx.URL) -> bytes:
        content, until = bytearray(), time.monotonic() + _PATIENCE
        # A proxy would take a request for this machine off it.
        by_proxy = not is_loopback(url.host)
        with httpx.stream(
            "GET", url, timeout=_PATIENCE, follow_redirects=True, trust_env=by_proxy
        ) as response:
            if response.status_code != httpx.codes.OK:
                raise InputError(f"it answers {response.status_code} {response.reason_phrase}")
            for chunk in response.iter_bytes():
                content += chunk
                refuse_above(len(content), MAX_FEED_BYTES, "the feed")
                if time.monotonic() > until:
                    raise InputError(f"its answer takes over {_PATIENCE:g} s")
        return bytes(content)
