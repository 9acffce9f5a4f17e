"""The lists of files, with checksums, that PhysioNet and figshare publish."""

import json
import re
from pathlib import PurePosixPath
from typing import Any

from wakeful.datasets.download import Downloader, RemoteFile
from wakeful.errors import WakefulError
from wakeful.progress import warn

_FIGSHARE_CUT = 10
_MOST_PAGES = 20


def physionet_files(downloader: Downloader, project: str) -> list[RemoteFile]:
    base = f"https://physionet.org/files/{project}/"
    lines = re.findall(
        r"(?m)^([0-9a-fA-F]{64})[ \t]+\*?(?:\./)?(\S+)\s*$",
        downloader.listing(base + "SHA256SUMS.txt"),
    )
    return [
        RemoteFile(
            name=PurePosixPath(path).name,
            url=base + path,
            algorithm="sha256",
            checksum=checksum.lower(),
        )
        for checksum, path in lines
    ]


def figshare_files(downloader: Downloader, article: int, n_published: int) -> list[RemoteFile]:
    """List the article's files, checked against its size and the number that were published."""
    url = f"https://api.figshare.com/v2/articles/{article}"
    try:
        answer = json.loads(downloader.listing(url))
        files = {file.url: file for file in map(_figshare_file, answer["files"])}

        def lacks_bytes() -> bool:
            return sum(file.size or 0 for file in files.values()) < int(answer.get("size") or 0)

        # A listing that was cut stops at ten files, and the rest must be asked for by page.
        if lacks_bytes() or len(files) == _FIGSHARE_CUT < n_published:
            for page in range(1, _MOST_PAGES + 1):
                try:
                    listing = downloader.listing(f"{url}/files?page={page}&page_size=100")
                except WakefulError:
                    break
                if not (more := list(map(_figshare_file, json.loads(listing)))):
                    break
                files |= {file.url: file for file in more}
        is_cut = lacks_bytes() or len(files) == _FIGSHARE_CUT
    except WakefulError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise WakefulError(
            f"{url}: the answer is not a list of files with checksums ({error}). Try again later, "
            "or download the data set by hand."
        ) from error
    if len(files) < n_published:
        shortfall = f"{url}: it lists {len(files)} of the {n_published} files that were published"
        if is_cut:
            raise WakefulError(
                f"{shortfall}, so the list is incomplete. Try again later, or download the data "
                "set by hand."
            )
        warn(f"{shortfall}, so the data set will be incomplete.")
    return list(files.values())


def _figshare_file(file: dict[str, Any]) -> RemoteFile:
    return RemoteFile(
        name=str(file["name"]),
        # figshare's other host answers programs with a challenge page.
        url="https://ndownloader.figshare.com/files/" + file["download_url"].rsplit("/")[-1],
        algorithm="md5",
        checksum=(file["computed_md5"] or file["supplied_md5"]).lower(),
        size=int(file["size"]),
    )
