"""Downloads that resume, retry and are checked before they get their name."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar
from urllib.parse import urlsplit

import httpx

from wakeful.errors import WakefulError
from wakeful.files import PARTIAL_SUFFIX, file_digest

Progress = Callable[[str, int, int], None]
"""It is told a file's name, its bytes so far, and its size, which is 0 while unknown."""

# All three were chosen by judgement.
RETRY_WAITS_S = (1.0, 4.0, 15.0)
MAX_LISTING_BYTES = 16 << 20
MAX_FILE_BYTES = 16 << 30

_T = TypeVar("_T")


@dataclass(frozen=True)
class RemoteFile:
    name: str
    url: str
    algorithm: str
    checksum: str
    size: int | None = None


class _Retry(Exception):
    """A fault that another try may not meet."""


class Downloader:
    def __init__(self, mirror: str | None, progress: Progress | None) -> None:
        if mirror is not None and not mirror.startswith(("http://", "https://")):
            raise WakefulError(f"The mirror '{mirror}' is no address. Begin it with https://.")
        self._mirror = mirror
        self._progress = progress or (lambda name, done, total: None)
        self._client = httpx.Client(
            follow_redirects=True,
            timeout=60,
            # Sizes and ranges count the stored bytes.
            headers={"Accept-Encoding": "identity", "User-Agent": "wakeful"},
            # A proxy cannot reach a mirror on this machine.
            trust_env=urlsplit(mirror or "").hostname not in ("127.0.0.1", "::1", "localhost"),
        )

    def close(self) -> None:
        self._client.close()

    def listing(self, url: str) -> str:
        url = self._mirrored(url)

        def get() -> str:
            body = bytearray()
            with self._client.stream("GET", url) as response:
                _check_status(response)
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > MAX_LISTING_BYTES:
                        raise WakefulError(f"{url}: it is too large for a list of files.")
            _check_not_a_page(bytes(body[:256]))
            return body.decode("utf-8-sig", "replace")

        return _with_retries(url, get)

    def save(self, file: RemoteFile, target: Path) -> None:
        """Download `file`, unless `target` already has its checksum."""
        if not (target.is_file() and file_digest(target, file.algorithm) == file.checksum):
            target.parent.mkdir(parents=True, exist_ok=True)
            partial = target.with_name(f".{target.name}{PARTIAL_SUFFIX}")
            url = self._mirrored(file.url)
            _with_retries(url, lambda: self._transfer(url, file, partial))
            partial.replace(target)
        self._progress(file.name, target.stat().st_size, target.stat().st_size)

    def _mirrored(self, url: str) -> str:
        rest = urlsplit(url)._replace(scheme="", netloc="").geturl()
        return self._mirror.rstrip("/") + rest if self._mirror else url

    def _transfer(self, url: str, file: RemoteFile, partial: Path) -> None:
        done = partial.stat().st_size if partial.exists() else 0
        headers = {"Range": f"bytes={done}-"} if done else {}
        with self._client.stream("GET", url, headers=headers) as response:
            # With nothing left to send, the checksum below judges what is here.
            if not (done and response.status_code == httpx.codes.REQUESTED_RANGE_NOT_SATISFIABLE):
                _check_status(response)
                resumed = response.status_code == httpx.codes.PARTIAL_CONTENT
                self._receive(response, file, partial, done if resumed else 0)
        if file.size and partial.stat().st_size < file.size:
            raise _Retry("the transfer was cut short")
        if file_digest(partial, file.algorithm) != file.checksum:
            partial.unlink()
            raise _Retry(f"its {file.algorithm} checksum is not the published one")

    def _receive(
        self, response: httpx.Response, file: RemoteFile, partial: Path, done: int
    ) -> None:
        length = response.headers.get("Content-Length", "")
        total = file.size or (done + int(length) if length.isdecimal() else 0)
        with partial.open("ab") as stream:
            for index, chunk in enumerate(response.iter_bytes()):
                if index == 0 and response.status_code != httpx.codes.PARTIAL_CONTENT:
                    _check_not_a_page(chunk)
                    stream.truncate(0)
                stream.write(chunk)
                done += len(chunk)
                if done > (file.size or MAX_FILE_BYTES):
                    stream.truncate(0)
                    raise _Retry("it is larger than it should be")
                self._progress(file.name, done, total)


def _with_retries(url: str, attempt: Callable[[], _T]) -> _T:
    waits_s = list(RETRY_WAITS_S)
    while True:
        try:
            return attempt()
        except httpx.InvalidURL as error:
            raise WakefulError(f"{url}: it is no valid address ({error}). Correct it.") from error
        except (_Retry, httpx.HTTPError) as error:
            if not waits_s:
                raise WakefulError(
                    f"{url}: {str(error).rstrip('.') or type(error).__name__}, after "
                    f"{len(RETRY_WAITS_S) + 1} tries. Check the connection and fetch again; "
                    "what has arrived is kept."
                ) from error
            time.sleep(waits_s.pop(0))


def _check_status(response: httpx.Response) -> None:
    answer = f"the server answered {response.status_code} {response.reason_phrase}"
    if response.is_client_error and response.status_code not in (408, 429):
        raise WakefulError(
            f"{response.url}: {answer}. The data set may have moved; download it by hand, or use "
            "a mirror."
        )
    if response.status_code not in (httpx.codes.OK, httpx.codes.PARTIAL_CONTENT):
        raise _Retry(answer)


def _check_not_a_page(head: bytes) -> None:
    if head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<"):
        raise _Retry("the server sent a web page, such as a login or a challenge, not the file")
