"""Loading liblsl so that it stays on this machine, unless the lab network is asked for."""

import atexit
import os
import re
import socket
import sys
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import psutil

from wakeful.errors import WakefulError
from wakeful.text import read_text

LOOPBACK = "127.0.0.1"
CONFIG_VARIABLE = "LSLAPICFG"

# A value that liblsl cannot parse would make it fall back on its defaults, which use the network.
_PORT = r"\d{1,5}"
_CARRIED_OVER = {
    "MulticastPort": ("ports", _PORT),
    "BasePort": ("ports", _PORT),
    "PortRange": ("ports", _PORT),
    "SessionID": ("lab", r"[^\s;]+(?: +[^\s;]+)*"),
}


@cache
def load_lsl(*, network: bool) -> Any:
    """The module `mne_lsl.lsl`. liblsl reads its configuration once in a process."""
    if not network:
        if "mne_lsl" in sys.modules:
            raise WakefulError(
                "mne_lsl is loaded already, so it cannot be kept to this machine. Start the "
                "monitor in a process of its own."
            )
        handle, name = tempfile.mkstemp(prefix="wakeful-lsl-", suffix=".cfg")
        with os.fdopen(handle, "w", encoding="utf-8") as stream:
            stream.write(loopback_config(_own_config()))
        atexit.register(Path(name).unlink, missing_ok=True)
        os.environ[CONFIG_VARIABLE] = name
    try:
        return import_module("mne_lsl.lsl")
    except (ImportError, OSError, RuntimeError) as error:
        raise WakefulError(
            f"A live stream needs mne-lsl, which did not load ({error}). Install it with "
            "`pip install mne-lsl`, or try the monitor on a file with --replay."
        ) from error


def loopback_config(own: str = "") -> str:
    """It keeps the ports and session of the lab's `own` file, without which no stream is found."""
    sections = {
        "ports": {"IPv6": "disable"},
        "multicast": {
            "ResolveScope": "machine",
            "ListenAddress": LOOPBACK,
            "MachineAddresses": f"{{{LOOPBACK}}}",
        },
        # Several streams share the discovery port, and only one of them hears a query to it.
        "lab": {"KnownPeers": f"{{{LOOPBACK}}}"},
        "log": {"level": "-3"},
    }
    for key, (section, pattern) in _CARRIED_OVER.items():
        found = re.search(rf"(?m)^[ \t]*{key}[ \t]*=[ \t]*({pattern})[ \t]*(?:;.*)?$", own)
        if found and (pattern != _PORT or int(found[1]) < 1 << 16):
            sections[section][key] = found[1]
    return "".join(
        f"[{section}]\n" + "".join(f"{key} = {value}\n" for key, value in values.items())
        for section, values in sections.items()
    )


def keep_servers_on_loopback() -> bool:
    """Tie this process's open ports to the loopback device, and tell whether the system can.

    liblsl has no setting for it: its outlets listen on every interface.
    """
    if sys.platform == "linux":
        try:
            for each in psutil.Process().net_connections():
                if each.laddr and each.laddr.ip == "0.0.0.0":
                    with socket.socket(fileno=os.dup(each.fd)) as own:
                        own.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"lo")
        except (OSError, psutil.Error):
            return False
    return sys.platform == "linux"


def _own_config() -> str:
    """The file that liblsl would have read."""
    places = [
        Path(os.environ.get(CONFIG_VARIABLE, "")),
        Path("lsl_api.cfg"),
        Path.home() / "lsl_api" / "lsl_api.cfg",
        Path("/etc/lsl_api/lsl_api.cfg"),
    ]
    return next((read_text(path) for path in places if path.is_file()), "")
