"""One file at a time over HTTP, with waits between requests, continuing where an earlier try stopped."""

import re
import time
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from pathlib import Path

import requests
from urllib3.exceptions import HTTPError, ReadTimeoutError

from rebuild import __version__
from rebuild.common.storage import read_json, write_json
from rebuild.config.sections.download import DownloadSettings

_BLOCK_BYTES = 1 << 16
_PASSING_REFUSALS = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_EARLY, HTTPStatus.TOO_MANY_REQUESTS)


class TransferError(Exception):
    """Why a file did not arrive. If `final`, asking again would not help."""

    def __init__(self, reason: str, final: bool = False) -> None:
        super().__init__(reason)
        self.final = final


class PartialFile:
    """The bytes that have arrived, and a note of which version of which file they are from."""

    def __init__(self, path: Path, url: str) -> None:
        self.path, self.url = path, url
        self._note = path.with_name(f"{path.name}.json")

    @property
    def size_bytes(self) -> int:
        return self.path.stat().st_size if self.path.exists() else 0

    def range_headers(self) -> dict[str, str]:
        note = read_json(self._note) or {}
        if self.size_bytes and note.get("url") == self.url and note.get("version"):
            return {"Range": f"bytes={self.size_bytes}-", "If-Range": note["version"]}
        return {}

    def begin(self, response: requests.Response) -> None:
        self.discard()
        length = response.headers.get("Content-Length")
        write_json(self._note, {"url": self.url, "version": _version(response), "length": length})

    def is_continued_by(self, response: requests.Response) -> bool:
        """Checked here too, as a server may honour Range and overlook If-Range."""
        span = re.fullmatch(
            r"bytes (\d{1,18})-(\d{1,18})/(\d{1,18})", response.headers.get("Content-Range", "")
        )
        if not span or not self.range_headers():
            return False
        note = read_json(self._note)
        unchanged = _version(response) == note["version"] and note.get("length") in (None, span[3])
        return unchanged and int(span[1]) == self.size_bytes and int(span[2]) + 1 == int(span[3])

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)
        self._note.unlink(missing_ok=True)


class Client:
    """Never has two requests open. A wait that one file earned also holds for the next."""

    def __init__(self, settings: DownloadSettings, tell: Callable[[str], None]) -> None:
        self._settings, self._tell = settings, tell
        self._due_s = 0.0
        self._refusal = ""

    def fetch(self, partial: PartialFile, check: Callable[[Path], None]) -> None:
        """Fill `partial` with a file that `check` raises no `TransferError` for, or raise the last one."""
        wait_s = self._settings.first_wait_s
        for tries_left in reversed(range(self._settings.tries)):
            try:
                return self._try(partial, check)
            except TransferError as error:
                if error.final:
                    raise
                self._hold_off(min(wait_s, self._settings.max_wait_s))
                if not tries_left:
                    raise
                left_s = max(self._due_s - time.monotonic(), 0)
                self._tell(f"{partial.url}: {error}; trying again in {left_s:.0f} s")
                wait_s *= 2

    def _hold_off(self, wait_s: float) -> None:
        self._due_s = max(self._due_s, time.monotonic() + wait_s)

    def _try(self, partial: PartialFile, check: Callable[[Path], None]) -> None:
        if self._refusal:
            raise TransferError(f"not asked for, as {self._refusal}", final=True)
        time.sleep(max(self._due_s - time.monotonic(), 0))
        try:
            self._request(partial)
        except (requests.Timeout, ReadTimeoutError):
            raise TransferError(f"the server was silent for {self._settings.timeout_s:g} s") from None
        except (requests.exceptions.SSLError, requests.TooManyRedirects, ValueError) as error:
            raise TransferError(f"the address cannot be used: {error}", final=True) from None
        except (requests.RequestException, HTTPError) as error:
            raise TransferError(f"the connection failed: {_root_cause(error)}") from None
        finally:
            self._hold_off(self._settings.pause_s)
        try:
            check(partial.path)
        except TransferError:
            partial.discard()
            raise

    def _request(self, partial: PartialFile) -> None:
        # Ranges count the bytes as sent, so nothing may be packed or unpacked on the way.
        headers = {"User-Agent": f"bulletin-rebuild/{__version__}", "Accept-Encoding": "identity"}
        headers |= partial.range_headers()
        timeout_s = self._settings.timeout_s
        with requests.get(partial.url, headers=headers, stream=True, timeout=timeout_s) as response:
            self._heed_retry_after(response)
            status = response.status_code
            if status == HTTPStatus.OK:
                partial.begin(response)
            elif status not in (HTTPStatus.PARTIAL_CONTENT, HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE):
                final = status < HTTPStatus.INTERNAL_SERVER_ERROR and status not in _PASSING_REFUSALS
                raise TransferError(f"the server answered with status {status}", final)
            elif not partial.is_continued_by(response):
                partial.discard()
                raise TransferError("the server cannot continue the part that had arrived")
            self._receive(response, partial)

    def _heed_retry_after(self, response: requests.Response) -> None:
        wait_s = _retry_after_s(response.headers.get("Retry-After", ""))
        if wait_s > self._settings.max_wait_s:
            self._refusal = f"the server asks for a wait of {wait_s:.0f} s, which is over download.max_wait_s"
            raise TransferError(self._refusal, final=True)
        self._hold_off(wait_s)

    def _receive(self, response: requests.Response, partial: PartialFile) -> None:
        with partial.path.open("ab") as file:
            while block := response.raw.read1(_BLOCK_BYTES, decode_content=False):
                file.write(block)
                if file.tell() > self._settings.max_file_mb * 1e6:
                    partial.discard()
                    raise TransferError("the file is larger than download.max_file_mb", final=True)


def _version(response: requests.Response) -> str | None:
    """A weak ETag does not promise the same bytes."""
    tag = response.headers.get("ETag")
    return tag if tag and not tag.startswith("W/") else response.headers.get("Last-Modified")


def _retry_after_s(text: str) -> float:
    """The header holds seconds or a date."""
    if re.fullmatch(r"[0-9]+", text.strip()):
        return float(text)
    try:
        when = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return 0
    return (when.replace(tzinfo=when.tzinfo or UTC) - datetime.now(UTC)).total_seconds()


def _root_cause(error: BaseException) -> str:
    while cause := error.__cause__ or error.__context__:
        error = cause
    return ascii(str(error))[1:-1][:200]
