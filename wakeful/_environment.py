"""Variables that the libraries read when first imported. A user's own value always wins."""

import getpass
import os
import sys
import tempfile
from pathlib import Path

from platformdirs import user_cache_path

# This is health data, so nothing phones home.
_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "DVC_NO_ANALYTICS": "1",
    "DVC_STUDIO_OFFLINE": "true",
}


def set_defaults() -> None:
    for name, value in _NO_TELEMETRY.items():
        os.environ.setdefault(name, value)
    try:
        getpass.getuser()
    except (KeyError, OSError, ImportError):
        # A container's user id can lack the name that DVC asks for.
        os.environ["USER"] = "wakeful"
    # Where the install is read-only, numba turns to the user's cache folder, and fails without it.
    if not _is_writable(user_cache_path()):
        folder = private_folder()
        os.environ.setdefault("NUMBA_CACHE_DIR", str(folder / "numba"))
        os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
        if "numba" in sys.modules:
            sys.modules["numba"].config.reload_config()


def private_folder() -> Path:
    """Give a temporary folder that only this user can open, the same each time."""
    if sys.platform == "win32":
        return Path(tempfile.gettempdir()) / "wakeful"  # Each user has their own.
    folder = Path(tempfile.gettempdir()) / f"wakeful-{os.getuid()}"
    if not os.path.lexists(folder):
        folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    # numba runs what it finds in its cache, so a folder that someone else made will not do.
    if status.st_uid != os.getuid() or status.st_mode & 0o077:
        return Path(tempfile.mkdtemp(prefix="wakeful-"))
    return folder


def _is_writable(folder: Path) -> bool:
    """Tell whether the folder can be written to, or could be made."""
    nearest = next((each for each in (folder, *folder.parents) if os.path.lexists(each)), folder)
    return os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)  # noqa: PTH112
