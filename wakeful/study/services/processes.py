"""Processes that never outlive the command that started them."""

import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

PARENT_VARIABLE = "WAKEFUL_PARENT_PID"
LOOPBACK = "127.0.0.1"


def free_port(preferred: int = 0) -> int:
    for port in (preferred, 0):
        with socket.socket() as probe, suppress(OSError):
            probe.bind((LOOPBACK, port))
            return int(probe.getsockname()[1])
    raise OSError(0, "no port is free on the loopback interface")


def bypass_proxy_for_loopback() -> None:
    """Keep a proxy out of the way of this machine's own servers, which it cannot reach."""
    from urllib.request import getproxies

    proxies = getproxies()
    direct = [host.strip() for host in proxies.pop("no", "").split(",") if host.strip()]
    if proxies and direct != ["*"]:
        # Once any such variable is set, Python ignores the proxies of Windows and macOS.
        for scheme, address in proxies.items():
            os.environ.setdefault(f"{scheme}_proxy", address)
        hosts = dict.fromkeys([*direct, LOOPBACK, "localhost"])
        os.environ["NO_PROXY"] = os.environ["no_proxy"] = ",".join(hosts)


def is_alive(pid: int, started: float | None = None) -> bool:
    """Tell whether a process runs. `started` tells it from a later one with the same id."""
    try:
        process = psutil.Process(pid)
        same = started is None or abs(process.create_time() - started) < 1
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def start_module(
    arguments: list[str], environment: Mapping[str, str], log: Path, **options: Any
) -> psutil.Popen:
    """Run `python -m` with these arguments. The module should call `exit_with_parent`."""
    with log.open("w") as output:
        return psutil.Popen(
            [sys.executable, "-P", "-m", *arguments],
            env={**environment, PARENT_VARIABLE: str(os.getpid())},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            **options,
        )


def exit_with_parent() -> None:
    """End this process and its children when the command that started it is gone, even killed."""
    if not (parent := os.environ.get(PARENT_VARIABLE)):
        return

    def watch() -> None:
        while is_alive(int(parent)):
            time.sleep(0.2)
        stop(psutil.Process().children(recursive=True), patience_s=0)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def stop(processes: Sequence[psutil.Process], patience_s: float = 5) -> None:
    for process in processes:
        with suppress(psutil.Error):
            process.terminate()
    deadline = time.monotonic() + patience_s
    while time.monotonic() < deadline and any(is_alive(process.pid) for process in processes):
        time.sleep(0.05)
    for process in processes:
        with suppress(psutil.Error):
            process.kill()
