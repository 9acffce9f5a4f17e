"""Commands that run beside a test, and waiting for them."""

import socket
import subprocess
import time
from contextlib import contextmanager, suppress

import httpx
import psutil

from tests.studies import SCRIPTS, environment
from wakeful.study.services.processes import is_alive, stop


@contextmanager
def background(folder, log, program, *arguments, **variables):
    with log.open("a") as output:
        process = subprocess.Popen(
            [SCRIPTS / program, *map(str, arguments)],
            cwd=folder,
            env=environment(**variables),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            family = family_of(process)
            stop(family[:1], patience_s=30)
            stop(family)
        process.wait()


def family_of(process):
    parent = psutil.Process(process.pid)
    return [parent, *parent.children(recursive=True)]


def all_ended(processes):
    return not any(is_alive(process.pid) for process in processes)


def processes_in(folder):
    found = psutil.process_iter(["cwd", "cmdline"])
    return [
        each.info["cmdline"] for each in found if (each.info["cwd"] or "").startswith(str(folder))
    ]


def wait_for(condition, log=None, patience_s=400):
    deadline = time.monotonic() + patience_s
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError, FileNotFoundError):
            if value := condition():
                return value
        time.sleep(0.1)
    raise AssertionError(f"It did not happen.\n{log.read_text() if log else ''}")


def ask(url, body=None, **options):
    method = "GET" if body is None else "POST"
    return httpx.request(
        method, url, json=body, trust_env=False, verify=False, timeout=60, **options
    )


@contextmanager
def dead_address():
    """A loopback port of our own that refuses every connection."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{held.getsockname()[1]}"


def outputs(study):
    """The bytes of every metric, rule, model and prediction."""
    files = [study.metrics, study.rules, *study.experiments.rglob("*")]
    return {study.relative(path): path.read_bytes() for path in files if path.is_file()}
