import os
import signal

import numpy as np
import pytest
import xarray as xr

import gridcl
from gridcl import GridclError
from support import burgers, python

pytestmark = pytest.mark.filterwarnings("ignore:.*under-resolved")

OPTIONS = {"nx": 48, "nv": 96, "samples": 50, "times": [0.1, 0.4]}


class Crash(Exception):
    pass


def after(share, action):
    def progress(done):
        if done > share:
            action()

    return progress


def crash():
    raise Crash


@pytest.fixture
def control_c():
    """Works also in a background job, which starts with SIGINT ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.zip"


@pytest.fixture
def unfinished(path):
    with pytest.raises(Crash):
        gridcl.solve(
            "case1", checkpoint=path, checkpoint_every=0, progress=after(0.5, crash), **OPTIONS
        )
    return path


class WithoutState:
    def start(self, problem, draw):
        self.blocks = gridcl.FiniteDifference().start(problem, draw).blocks
        return self


@pytest.mark.parametrize(
    ("case", "more"),
    [
        ("case2", {}),
        ("field", {"error_estimate": True}),
        ("noisy", {"scheme": "muscl"}),
        ("damped", {}),
        ("small", {"times": [0.1, 0.11, 0.2, 0.4]}),
        ("shock", {"error_estimate": True}),
        ("plane", {"nx": 16, "samples": 8}),
        ("pair", {"nx": 8, "nv": 16}),
        ("case1", {"source": WithoutState()}),
        ("case1", {"source": "exact"}),
        ("case1", {"source": WithoutState(), "method": "samples"}),
        ("field", {"at": "1,2", "nx": None, "nv": 16}),
        ("case1", {"of": "u,u_x", "nx": 16, "nv": 16}),
        ("dam-break", {"source": gridcl.FiniteVolume(nx=128)}),
    ],
)
def test_a_resumed_run_is_the_uninterrupted_one(path, case, more):
    options = OPTIONS | more
    with pytest.raises(Crash):
        gridcl.solve(
            case, checkpoint=path, checkpoint_every=0, progress=after(0.4, crash), **options
        )
    shares = []
    resumed = gridcl.solve(case, checkpoint=path, resume=True, progress=shares.append, **options)
    assert min(shares) > 0.4
    xr.testing.assert_equal(resumed, gridcl.solve(case, **options))


@pytest.mark.parametrize("case", ["case1", "case2"])
def test_a_finished_run_goes_on_to_a_later_time_with_its_own_options(path, case):
    gridcl.solve(case, checkpoint=path, seed=3, **OPTIONS)
    later = gridcl.solve(checkpoint=path, resume=True, times=[0.1, 0.4, 0.7])
    xr.testing.assert_equal(later, gridcl.solve(case, seed=3, **OPTIONS | {"times": later.t}))


def test_a_solver_that_was_given_as_an_object_need_not_be_given_again(path):
    options = OPTIONS | {"source": gridcl.FiniteVolume(nx=128), "v_range": (0.5, 3)}
    gridcl.solve("dam-break", checkpoint=path, **options)
    later = gridcl.solve(checkpoint=path, resume=True, times=[0.1, 0.4, 0.7])
    assert abs(later - gridcl.solve("dam-break", **options | {"times": later.t}))["F"].max() < 1e-9


def test_the_users_own_object_must_be(path):
    gridcl.solve("case1", checkpoint=path, source=WithoutState(), **OPTIONS)
    with pytest.raises(GridclError, match="Give the same source again"):
        gridcl.solve(checkpoint=path, resume=True, times=[0.1, 0.4, 0.7])


def test_sigkill_at_random_moments(tmp_path):
    gridcl.solve("field", output=tmp_path / "whole.nc", **OPTIONS).close()
    delays = [*np.random.default_rng(0).uniform(0, 0.05, 3).tolist(), 600]
    program = f"""
import os, signal, sys, threading, warnings
sys.modules["dask"] = None  # which xarray would take long to import
from gridcl import solve
warnings.simplefilter("ignore")
for delay in {delays}:
    if not (child := os.fork()):  # so that the runs share their imports
        timer = threading.Timer(delay, os.kill, (os.getpid(), signal.SIGKILL))
        arm = lambda share: timer.ident or timer.start()
        timer.daemon = True
        solve("field", output="out.nc", checkpoint="c.zip", checkpoint_every=0, resume=True,
              progress=arm, **{OPTIONS}).close()
        os._exit(0)
    print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)"""
    ends = [int(line) for line in python(program, cwd=tmp_path).split()]
    assert len(ends) == len(delays)
    assert (ends[0], ends[-1]) == (-signal.SIGKILL, 0)
    resumed, whole = (gridcl.load(tmp_path / name).F for name in ("out.nc", "whole.nc"))
    # Kernels just compiled may round differently from the same kernels read from the cache.
    xr.testing.assert_allclose(resumed, whole, rtol=0, atol=1e-12)
    assert sorted(os.listdir(tmp_path)) == ["c.zip", "out.nc", "whole.nc"]


def test_a_full_disk_leaves_the_last_checkpoint_and_the_old_output_whole(unfinished):
    before, output = unfinished.read_bytes(), unfinished.with_name("out.nc")
    output.write_text("old")
    program = f"""
import resource, sys
sys.modules["dask"] = None
import gridcl
runs = [dict(checkpoint="run.zip", resume=True, checkpoint_every=0), dict(output="out.nc")]
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
for more in runs:
    try:
        gridcl.solve("case1", **{OPTIONS}, **more)
    except gridcl.GridclError as error:
        print(error)"""
    said = python(program, cwd=unfinished.parent).splitlines()
    assert [line.split(":")[0] for line in said] == ["Cannot write run.zip", "Cannot write out.nc"]
    assert (unfinished.read_bytes(), output.read_text()) == (before, "old")
    assert sorted(os.listdir(unfinished.parent)) == ["out.nc", "run.zip"]


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        ("case2", {}, r"run.zip is of another problem: its \[initial\]"),
        ("case1", {"seed": 1}, "made with seed = 0, not 1"),
        ("case1", {"times": [0.05, 0.4]}, "no snapshot at t = 0.05"),
        ("case1", {"resume": False}, "unfinished run"),
        ("case1", {"checkpoint": None}, "need --checkpoint"),
    ],
)
def test_the_wrong_run_is_refused(unfinished, problem, options, message):
    with pytest.raises(GridclError, match=message):
        gridcl.solve(problem, **{"checkpoint": unfinished, "resume": True, **options})


def test_a_changed_function_is_noticed(path):
    def problem(size):
        return burgers(lambda x, xi: size * np.sin(x) + xi, random={"xi": {"distribution": "norm"}})

    gridcl.solve(problem(1), checkpoint=path, **OPTIONS)
    with pytest.raises(GridclError, match="a function or a file has changed"):
        gridcl.solve(problem(1.01), checkpoint=path, resume=True)


@pytest.mark.parametrize("place", [0.01, 0.3, 0.6, 0.9, None])
def test_damage_is_refused(unfinished, place):
    content = bytearray(unfinished.read_bytes())
    if place is None:
        del content[-1000:]
    else:
        content[int(place * len(content))] ^= 1
    unfinished.write_bytes(content)
    with pytest.raises(GridclError, match=r"run\.zip is damaged"):
        gridcl.solve("case1", checkpoint=unfinished, resume=True)


def test_control_c_keeps_the_finished_snapshots(tmp_path, control_c):
    output, stop = tmp_path / "out.nc", after(0.5, control_c)
    with pytest.raises(KeyboardInterrupt) as caught:
        gridcl.solve("case1", progress=stop, **OPTIONS)
    for name in ("out.nc", "out.partial.nc"):  # the second time, there is a file to spare
        with pytest.raises(KeyboardInterrupt):
            gridcl.solve("case1", output=output, progress=stop, **OPTIONS)
        xr.testing.assert_equal(gridcl.load(tmp_path / name), caught.value.result)
    assert caught.value.result.t.values.tolist() == [0.1]


def test_control_c_saves_the_checkpoint(path, control_c):
    with pytest.raises(KeyboardInterrupt):
        gridcl.solve("case1", checkpoint=path, progress=after(0.5, control_c), **OPTIONS)
    shares = []
    gridcl.solve(checkpoint=path, resume=True, progress=shares.append)
    assert min(shares) > 0.5


@pytest.mark.parametrize(
    "parts",
    [
        lambda size: {"viscosity": lambda xi: size * (0.2 + 0.01 * np.tanh(xi))},
        lambda size: {"source": lambda t: size * t},
        lambda size: {"boundary": "dirichlet", "left": lambda xi: size * xi, "right": "xi"},
    ],
    ids=["viscosity", "later source", "end"],
)
@pytest.mark.filterwarnings("ignore::gridcl.GridclWarning")
def test_any_other_changed_function_is_noticed(path, parts):
    options = {"checkpoint": path, "nx": 16, "nv": 32, "samples": 8, "times": 0.02}
    first = gridcl.solve(burgers(**parts(1)), **options)
    xr.testing.assert_equal(gridcl.solve(burgers(**parts(1)), resume=True, **options), first)
    with pytest.raises(GridclError, match="a function or a file has changed"):
        gridcl.solve(burgers(**parts(1.01)), resume=True, **options)


@pytest.mark.parametrize(("option", "make"), [("drift", "drift_table"), ("source", "sample")])
@pytest.mark.filterwarnings("ignore::gridcl.GridclWarning")
def test_other_stored_input_is_noticed(path, option, make):
    options = {"nx": 32, "nv": 32, "samples": 16, "times": [0, 0.02, 0.04]}
    one, other = (getattr(gridcl, make)("field", seed=seed, **options) for seed in (0, 1))
    options |= {"checkpoint": path}
    first = gridcl.solve("field", **options, **{option: one})
    xr.testing.assert_equal(gridcl.solve("field", resume=True, **options, **{option: one}), first)
    with pytest.raises(GridclError, match="a function or a file has changed"):
        gridcl.solve("field", resume=True, **options, **{option: other})
