"""A Dask scheduler and its workers, each a process of its own on loopback."""

import socket
import subprocess
import sys
import time
from contextlib import contextmanager

QUIET = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextmanager
def dask_processes(folder):
    """The scheduler's address, its process, and a function that starts a worker."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    processes = []

    def start(*command):
        processes.append(subprocess.Popen([sys.executable, "-m", "dask", *command, *QUIET], stderr=subprocess.DEVNULL))
        return processes[-1]

    def start_worker():
        return start("worker", address, "--no-nanny", "--nthreads", "1", "--local-directory", folder)

    ready = folder / "scheduler.json"
    try:
        scheduler = start("scheduler", "--port", str(port), "--scheduler-file", ready)
        while not ready.exists():
            assert scheduler.poll() is None
            time.sleep(0.1)
        yield address, scheduler, start_worker
    finally:
        for process in processes:
            process.kill()
            process.wait()
