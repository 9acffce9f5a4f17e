"""The user's Prefect settings, and where Wakeful's own server keeps its files.

Prefect fixes its settings when it is imported, which is after the server has to be chosen. So the
files are read here.
"""

import json
import os
import sqlite3
import ssl
import tomllib
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import psutil

from wakeful._environment import private_folder
from wakeful.errors import WakefulError
from wakeful.files import digest
from wakeful.study.paths import Study

_NETWORK_SYSTEMS = (
    "nfs",
    "cifs",
    "smb",
    "afp",
    "afs",
    "dav",
    "sshfs",
    "9p",
    "lustre",
    "gpfs",
    "ceph",
    "gluster",
    "beegfs",
)


def saved_settings(study: Study) -> dict[str, str]:
    """Read the active profile and the `api` table of the study's prefect.toml, as variables."""
    home = Path(os.environ.get("PREFECT_HOME") or os.path.expanduser("~/.prefect"))  # noqa: PTH111
    profiles = _read(Path(os.environ.get("PREFECT_PROFILES_PATH") or home / "profiles.toml"))
    active = os.environ.get("PREFECT_PROFILE") or profiles.get("active")
    api = _read(study.root / "prefect.toml").get("api", {})
    settings = profiles.get("profiles", {}).get(active, {})
    for key, value in api.items():
        settings[f"PREFECT_API_{key}"] = value
    return {
        name.upper(): value if isinstance(value, str) else json.dumps(value, default=str)
        for name, value in settings.items()
    }


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError:
        return {}
    except ValueError as error:
        raise WakefulError(f"{path}: it is not valid TOML ({error}). Correct it.") from error


def tls_verification(settings: Mapping[str, str]) -> ssl.SSLContext | bool:
    """Tell how Prefect's client will check a server's certificate, as httpx's `verify`."""
    skip = settings.get("PREFECT_API_TLS_INSECURE_SKIP_VERIFY", "")
    if skip.lower() in ("1", "true", "t", "yes", "y", "on"):
        return False
    if trusted := settings.get("PREFECT_API_SSL_CERT_FILE") or settings.get("SSL_CERT_FILE"):
        try:
            return ssl.create_default_context(cafile=trusted)
        except OSError as error:
            raise WakefulError(
                f"{trusted}: Prefect's settings name it, but no certificate can be read from it "
                f"({error.strerror}). Correct PREFECT_API_SSL_CERT_FILE."
            ) from error
    return True


def prefect_home(study: Study) -> Path:
    """Choose a folder in the study, unless its disk cannot hold Prefect's write-ahead log."""
    if _is_on_network(study.root) or not _takes_write_ahead_log(study.local):
        return private_folder() / f"prefect-{digest(str(study.root))[:12]}"
    return study.local / "prefect"


def _is_on_network(folder: Path) -> bool:
    """Tell whether it is a network disk, where the log seems to work but can damage the data."""
    if folder.drive.startswith("\\\\"):
        return True
    disks = [
        disk for disk in psutil.disk_partitions(all=True) if folder.is_relative_to(disk.mountpoint)
    ]
    disk = max(reversed(disks), key=lambda disk: len(disk.mountpoint), default=None)
    if disk is None:
        return False
    return "remote" in disk.opts.split(",") or any(name in disk.fstype for name in _NETWORK_SYSTEMS)


def _takes_write_ahead_log(folder: Path) -> bool:
    folder.mkdir(exist_ok=True)
    trial = folder / f"trial-{os.getpid()}.db"
    try:
        with closing(sqlite3.connect(trial)) as database:
            (mode,) = database.execute("PRAGMA journal_mode = WAL").fetchone()
            database.execute("CREATE TABLE IF NOT EXISTS trial (x)")
        return bool(mode == "wal")
    except sqlite3.Error:
        return False
    finally:
        for path in folder.glob(f"{trial.name}*"):
            path.unlink()
