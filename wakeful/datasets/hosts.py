"""The lists of files, with checksums, that PhysioNet and figshare publish."""

import json
import re
from pathlib import PurePosixPath

from wakeful.datasets.download import Downloader, RemoteFile
from wakeful.errors import WakefulError


def physionet_files(downloader: Downloader, project: str) -> list[RemoteFile]:
    base = f"https://physionet.org/files/{project}/"
    lines = re.findall(
        r"(?m)^([0-9a-fA-F]{64})[ \t]+\*?(?:\./)?(\S+)\s*$",
        downloader.listing(base + "SHA256SUMS.txt"),
    )
    return [
        RemoteFile(PurePosixPath(path).name, base + path, "sha256", checksum.lower())
        for checksum, path in lines
    ]


def figshare_files(downloader: Downloader, article: int) -> list[RemoteFile]:
    # The article lists every file; its /files route stops at ten.
    url = f"https://api.figshare.com/v2/articles/{article}"
    listing = downloader.listing(url)
    try:
        return [
            RemoteFile(
                str(file["name"]),
                # figshare's other host answers programs with a challenge page.
                "https://ndownloader.figshare.com/files/" + file["download_url"].rsplit("/")[-1],
                "md5",
                (file["computed_md5"] or file["supplied_md5"]).lower(),
                int(file["size"]),
            )
            for file in json.loads(listing)["files"]
        ]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise WakefulError(
            f"{url}: the answer is not a list of files with checksums ({error}). Try again later, "
            "or download the data set by hand."
        ) from error
