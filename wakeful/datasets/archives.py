"""Taking one file out of a zip archive, safely."""

import shutil
import zipfile
import zlib
from pathlib import Path, PureWindowsPath

from wakeful.errors import WakefulError
from wakeful.files import replacing

MAX_MEMBER_BYTES = 2 << 30  # A guard against a zip bomb, chosen by judgement.


def extract(archive: Path, name: str, target: Path) -> None:
    """Write the member called `name`, in whichever folder, to `target`.

    The archive's own paths are never used, so it cannot write anywhere else.
    """
    try:
        with zipfile.ZipFile(archive) as packed:
            members = [
                member
                for member in packed.infolist()
                if PureWindowsPath(member.filename).name.casefold() == name.casefold()
            ]
            if len(members) != 1:
                raise zipfile.BadZipFile(f"it holds {len(members)} files called '{name}', not one")
            if members[0].file_size > MAX_MEMBER_BYTES:
                raise zipfile.BadZipFile(f"'{name}' unpacks to over {MAX_MEMBER_BYTES >> 30} GiB")
            if target.is_file() and _crc(target) == members[0].CRC:
                return
            with (
                packed.open(members[0]) as source,
                replacing(target) as partial,
                partial.open("wb") as sink,
            ):
                shutil.copyfileobj(source, sink)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise WakefulError(
            f"{archive}: {error}. Unpack it by hand, and add its recordings with a manifest."
        ) from error


def _crc(path: Path) -> int:
    crc = 0
    with path.open("rb") as stream:
        while chunk := stream.read(1 << 20):
            crc = zlib.crc32(chunk, crc)
    return crc
