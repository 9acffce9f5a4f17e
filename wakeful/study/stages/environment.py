"""`results/environment.json`: the libraries and the processor that the results were made with."""

import os
import platform
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

FORMAT_VERSION = 1
# The packages whose version can change a number.
_PACKAGES = (
    "wakeful duckdb llvmlite mne numba numpy pandas pyarrow pyriemann pywavelets scikit-learn scipy"
)


def describe_environment() -> dict[str, Any]:
    versions = {name: version(name) for name in _PACKAGES.split()}
    return {
        "format_version": FORMAT_VERSION,
        "versions": {"python": platform.python_version(), **versions},
        "processor": _processor(),
    }


def _processor() -> dict[str, str]:
    """With the instructions that each library chose for it, which decide how sums are rounded."""
    import numpy as np
    import scipy.linalg  # noqa: F401  (only a loaded library is listed)
    from llvmlite.binding import get_host_cpu_name  # type: ignore[import-untyped]
    from threadpoolctl import threadpool_info

    model = platform.processor()
    with suppress(OSError, TypeError):
        text = Path("/proc/cpuinfo").read_text(encoding="utf-8")
        model = re.search(r"model name\s*: (.*)", text)[1]  # type: ignore[index]
    linear_algebra = {
        f"{each['internal_api']} {each['version']} {each.get('architecture', '')}".strip()
        for each in threadpool_info()
        if each["user_api"] == "blas"
    }
    return {
        "system": platform.system(),
        "architecture": platform.machine(),
        "model": model,
        "numba": os.environ.get("NUMBA_CPU_NAME") or get_host_cpu_name(),
        "numpy": " ".join(np.show_config("dicts").get("SIMD Extensions", {}).get("found", [])),
        "blas": ", ".join(sorted(linear_algebra)),
    }
