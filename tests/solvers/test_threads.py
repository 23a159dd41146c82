import os
import subprocess
import sys
import threading
import time
import weakref

import numba
import numpy as np
import pytest

import gridcl
from gridcl_solvers import jit, threads
from gridcl_solvers.jit import mine, threaded
from gridcl_solvers.quotas import cpu_quota
from gridcl_solvers.threads import at_most, in_threads, thread_count, usable_cores
from support import SMALL

PATIENCE = 60  # seconds after which a thread that has not come is taken never to come
compiled = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="kernels run in one thread")
forks = pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork")


@pytest.fixture
def three_threads(monkeypatch):
    monkeypatch.setattr(threads, "usable_cores", lambda: 3)
    monkeypatch.setattr(threads, "_numba_limit", lambda: 3)
    monkeypatch.setattr(jit, "_LEAST_SHARE", 1e-30)


def together(function, count=3):
    """function(k) for each k < count, in as many threads at once."""
    barrier = threading.Barrier(count, timeout=PATIENCE)
    return in_threads(lambda k: (barrier.wait(), function(k))[1], range(count))


def python(program, **variables):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "0"} | variables
    command = [sys.executable, "-c", program]
    ran = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.split()


@threaded
def mark(share, visits, owners):
    for i in mine(share, len(visits)):
        if visits[i] < 0:
            raise ValueError("negative")
        visits[i] += 1
        owners[i] = share[0]


def shares(count):
    visits, owners = np.zeros((2, count), int)
    mark(visits, owners)
    assert (visits == 1).all()
    return len(set(owners))


@compiled
def test_a_kernel_does_each_item_once(three_threads):
    assert [shares(count) for count in (0, 1, 2, 1001)] == [0, 1, 2, 3]
    with at_most(2):
        assert shares(1001) == 2


@compiled
def test_a_kernel_known_to_be_brief_stays_in_one_thread(three_threads, monkeypatch):
    assert shares(1001) == 3
    monkeypatch.setattr(jit, "_LEAST_SHARE", 1e30)
    assert shares(1001) == 1


@pytest.mark.parametrize("scheme", ["semi-lagrangian", "muscl", "weno5"])
def test_the_number_of_shares_changes_no_bit_of_a_result(three_threads, monkeypatch, scheme):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 3)  # which sizes the workspaces
    shared = gridcl.solve("case1", scheme=scheme, **SMALL)
    with at_most(1):
        assert shared.equals(gridcl.solve("case1", scheme=scheme, **SMALL))


@pytest.mark.parametrize("place", range(3))
def test_a_failure_in_any_share_of_a_kernel_is_raised(three_threads, place):
    with pytest.raises(ValueError, match="negative"):
        mark(-np.eye(3, dtype=int)[place], np.zeros(3, int))


def test_a_kernel_without_a_share_is_refused():
    with pytest.raises(TypeError, match="must take `share` first"):
        threaded(lambda values: None)


def test_results_come_in_the_order_of_the_items(three_threads):
    assert together(lambda k: k * k) == [0, 1, 4]
    assert in_threads(str, iter(range(50))) == list(map(str, range(50)))
    assert in_threads(str, []) == []


@pytest.mark.parametrize("kind", [ValueError, SystemExit])
def test_a_helpers_failure_is_raised_in_the_caller_and_the_helper_goes_on(three_threads, kind):
    caller = threading.current_thread()

    def fail(_):
        if threading.current_thread() is not caller:
            raise kind("in a helper")

    with pytest.raises(kind, match="in a helper"):
        together(fail)
    assert len(set(together(lambda _: threading.get_ident()))) == 3


def test_a_failure_waits_for_the_items_under_way(three_threads):
    caller, ended = threading.current_thread(), []

    def work(k):
        if threading.current_thread() is caller:
            raise ValueError("in the caller")
        time.sleep(0.05)
        ended.append(k)

    with pytest.raises(ValueError, match="in the caller"):
        together(work)
    assert len(ended) == 2


def test_no_item_begins_after_a_failure():
    begun = []
    with at_most(1), pytest.raises(ZeroDivisionError):
        in_threads(lambda k: (begun.append(k), 1 / k), [1, 0, 2])
    assert begun == [1, 0]


def test_items_see_the_callers_context_and_divide_its_threads(three_threads):
    with np.errstate(divide="raise"):
        assert together(lambda _: (np.geterr()["divide"], thread_count())) == [("raise", 1)] * 3
    assert in_threads(lambda _: thread_count(), [0]) == [3]


def test_the_helpers_keep_no_item_alive(three_threads):
    items = [np.zeros(1) for _ in range(3)]
    watched, barrier = list(map(weakref.ref, items)), threading.Barrier(3, timeout=PATIENCE)
    in_threads(lambda _: barrier.wait(), items)
    del items
    assert [each() for each in watched] == [None] * 3


def test_a_limit_holds_within_its_block_and_thread_only(three_threads):
    elsewhere, limited = [], threading.Event()
    other = threading.Thread(target=lambda: (limited.wait(), elsewhere.append(thread_count())))
    other.start()
    with at_most(2):
        limited.set(), other.join()
        with at_most(5):
            assert thread_count() == 2
        with at_most(0):
            assert thread_count() == 1
    assert (thread_count(), elsewhere) == (3, [3])


@compiled
def test_several_python_threads_call_kernels_at_once(three_threads):
    done = []
    callers = [
        threading.Thread(target=lambda: done.extend(shares(1001) for _ in range(50)))
        for _ in range(8)
    ]
    [caller.start() for caller in callers], [caller.join() for caller in callers]
    assert done == [3] * 400


def test_the_caller_does_all_where_no_thread_can_start(three_threads, monkeypatch):
    def refuse(_):
        raise RuntimeError("can't start new thread")

    monkeypatch.setattr(threads, "_pool", threads._Pool())
    monkeypatch.setattr(threading.Thread, "start", refuse)
    assert in_threads(lambda _: threading.get_ident(), range(3)) == [threading.get_ident()] * 3


def test_numbas_limits_hold_and_its_own_pool_is_not_started():
    program = """
import numba
from gridcl_solvers import threads
threads.usable_cores = lambda: 8
print(threads.thread_count())
try:
    numba.threading_layer()
except ValueError:
    print("unstarted")
numba.set_num_threads(2)
print(threads.thread_count())"""
    assert python(program, NUMBA_NUM_THREADS="3") == ["3", "unstarted", "2"]


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="there is no affinity")
def test_the_affinity_limits_the_threads():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        assert thread_count() == 1
    finally:
        os.sched_setaffinity(0, cores)


@pytest.mark.parametrize(
    ("groups", "files", "cores"),
    [
        ("0::/job/step", {"job/cpu.max": "250000 100000", "job/step/cpu.max": "max 100000"}, 3),
        ("0::/", {"cpu.max": "20000 100000"}, 1),
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("3:cpu,cpuacct:/a", {"cpu/cpu.cfs_quota_us": "200", "cpu/cpu.cfs_period_us": "100"}, 2),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 8),
        ("", {}, 8),
    ],
)
def test_a_containers_quota_limits_the_cores(groups, files, cores, tmp_path, monkeypatch):
    for name, text in (files | {"own": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(threads, "_quota", lambda: cpu_quota(tmp_path / "own", tmp_path))
    assert usable_cores() == cores


FORKING = """
import os, signal, threading
import numpy as np
from gridcl_solvers import jit, threads
threads.usable_cores, jit._LEAST_SHARE = lambda: 3, 1e-30

def new_kernel():
    @jit.threaded
    def add_one(share, values):
        for i in jit.mine(share, len(values)):
            values[i] += 1
    return add_one

def fork_and_use(kernel):
    if not (child := os.fork()):
        signal.alarm(60)
        kernel(values := np.zeros(1001))
        barrier = threading.Barrier(3)
        threads.in_threads(lambda _: barrier.wait(), range(3))
        os._exit(int((values != 1).any()))
    print(os.waitpid(child, 0)[1])
"""


@forks
def test_a_child_has_threads_though_a_kernel_was_running_at_the_fork():
    program = """
kernel, running = new_kernel(), threading.Event()
def keep_running(values):
    while True:
        kernel(values), running.set()
threading.Thread(target=keep_running, args=[np.zeros(10**6)], daemon=True).start()
running.wait()
for _ in range(10):
    fork_and_use(kernel)"""
    assert python(FORKING + program, NUMBA_NUM_THREADS="3") == ["0"] * 10


@forks
def test_a_child_compiles_though_another_thread_was_compiling_at_the_fork():
    program = """
import time
from numba.core import event
compiling = threading.Event()
class Linger(event.Listener):
    def on_start(self, _):
        if not compiling.is_set():
            compiling.set(), time.sleep(0.5)
    def on_end(self, _):
        pass
event.register("numba:compile", Linger())
threading.Thread(target=new_kernel(), args=[np.zeros(9)]).start()
compiling.wait()
fork_and_use(new_kernel())"""
    assert python(FORKING + program, NUMBA_NUM_THREADS="3") == ["0"]
