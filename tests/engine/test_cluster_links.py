"""A cluster may be far away, and may change its size. Everything here is on loopback."""

import socket
import threading
import time
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np
import pytest

from geocoloc.engine import workers

distributed = pytest.importorskip("distributed")

BYTES_A_SECOND, REPLY_BYTES, SECONDS_ALLOWED = 200_000, 400_000, 40


class Engine:
    """As much of an engine as a cluster uses."""

    def __init__(self, memory=2**30):
        self.memory, self.remembered, self.draws = memory, {}, {}

    def for_batch(self, batch, known, memory):
        return Engine(memory)


def noise(engine, batch, context):
    return np.random.default_rng(0).bytes(REPLY_BYTES)  # It cannot be compressed.


@pytest.fixture
def local():
    places = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    sizes = {"n_workers": 1, "threads_per_worker": 3}
    with distributed.LocalCluster(processes=False, **sizes, **places) as cluster:
        yield cluster


@contextmanager
def throttled(port):
    """The address of a slow relay to a port. It is cut after a time, so that no test hangs."""
    listener = socket.create_server(("127.0.0.1", 0))
    link, sockets = SimpleNamespace(carried=0), [listener]
    link.address = f"tcp://127.0.0.1:{listener.getsockname()[1]}"

    def relay(source, destination):
        with suppress(OSError):
            while data := source.recv(8192):
                time.sleep(len(data) / BYTES_A_SECOND)
                destination.sendall(data)
                link.carried += len(data)
            destination.shutdown(socket.SHUT_WR)

    def accept():
        with suppress(OSError):
            while True:
                near, far = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                sockets.extend([near, far])
                for ends in [(near, far), (far, near)]:
                    threading.Thread(target=relay, args=ends, daemon=True).start()

    def cut():
        for each in sockets:
            with suppress(OSError), each:
                each.shutdown(socket.SHUT_RDWR)

    threading.Thread(target=accept, daemon=True).start()
    (timer := threading.Timer(SECONDS_ALLOWED, cut)).start()
    try:
        yield link
    finally:
        timer.cancel()
        cut()


def test_a_reply_that_takes_seconds_is_fetched_once(local):
    with (
        throttled(local.scheduler.port) as link,
        distributed.Client(link.address, set_as_default=False, timeout=5) as client,
    ):
        cluster = workers.Cluster(Engine(), client, fetch_values=True)
        assert cluster.start(noise, range(1), None).answer() == noise(None, None, None)
        assert REPLY_BYTES < link.carried < 1.5 * REPLY_BYTES


def test_workers_that_join_are_counted(local, monkeypatch):
    monkeypatch.setattr(workers, "_SECONDS_BETWEEN_COUNTS", 0)
    with distributed.Client(local, set_as_default=False) as client:
        cluster = workers.Cluster(Engine(), client, fetch_values=False)
        assert cluster.count == 3
        local.scale(3)
        client.wait_for_workers(3, timeout=SECONDS_ALLOWED)
        assert cluster.count == 9


def test_the_smallest_of_many_workers_sets_the_memory(local, monkeypatch):
    limits = [4000] * 5 + [400]

    def five_unless_asked(n_workers=5):
        listed = limits if n_workers == -1 else limits[:n_workers]
        return {"workers": {n: {"memory_limit": limit} for n, limit in enumerate(listed)}}

    with distributed.Client(local, set_as_default=False) as client:
        monkeypatch.setattr(client, "scheduler_info", five_unless_asked)
        monkeypatch.setattr(client, "nthreads", lambda: dict.fromkeys(range(6), 1))
        cluster = workers.Cluster(Engine(), client, fetch_values=False)
        job = cluster.start(lambda engine, batch, context: engine.memory, range(1), None)
        assert job.answer() == 6 * 400 / 4
