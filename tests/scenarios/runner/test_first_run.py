"""Compiling ahead. Run as a program, this writes the list of the demo's kernels."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

import psutil
import pytest
from numba import types

from tailbound.data_adapters.base._compiler import Kernel, always_compile, kernel
from tailbound.scenarios import Scenario
from tailbound.scenarios.runner._first_run import _ahead, _listed, _queue

# A child takes the first. The parent, which has imported the engine, takes the engine's.
NEEDED = ["fit_columns", "_add_capped", "_first_outside", "correlate", "path_likelihood"]
NEEDED += ["_digest_kernel", "fit_tails", "add_rows"]
CAN_WAIT = ["tangency", "catch_up", "walk_through"]
REMEDY = "Write the list again: python tests/scenarios/runner/test_first_run.py"


def written(kind):
    if isinstance(kind, types.BaseNamedTuple):
        named = kind.instance_class
        return {f"{named.__module__}:{named.__name__}": [*map(written, kind)]}
    if isinstance(kind, types.BaseTuple):
        return [*map(written, kind)]
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + " readonly" * (not kind.mutable)
    return str(kind)


def kernels_of_the_demo():
    always_compile()
    Scenario("demo").run().summary()
    found = [
        _listed.Listed(f"{module[10:]}:{name}", [*map(written, signature)])
        for module in sorted(sys.modules)
        if module.startswith("tailbound.") and ".simulation" not in module
        for name, one in vars(sys.modules[module]).items()
        if isinstance(one, Kernel) and one.__module__ == module
        for signature in one.dispatcher.signatures
    ]
    return sorted(found, key=rank)


def rank(listed):
    name = listed.kernel.__name__
    can_wait = listed.kernel.plain_if_small and name not in NEEDED
    first = CAN_WAIT if can_wait else NEEDED
    return can_wait, first.index(name) if name in first else len(first)


def test_each_listed_kernel_is_one_that_the_demo_calls(monkeypatch, tmp_path):
    Scenario("demo", changes={"clock.end": "2024-08-13"}).run().summary()
    kernels = _listed.listed_kernels()
    assert [k.name for k in kernels if k.signature not in k.kernel.dispatcher.signatures] == [], (
        REMEDY
    )
    assert not _ahead._is_plainly_first()
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    assert _ahead._is_plainly_first()
    assert kernels[0].name.endswith(NEEDED[0])


class Counted:
    """Stands for a listed kernel."""

    signature, plain_if_small, awaits_caching = (), False, True

    def __init__(self, fails=False):
        self.kernel, self.dispatcher, self.compiled, self.fails = self, self, 0, fails

    def compile(self, signature):
        self.compiled += 1
        if self.fails:
            raise TypeError("The list is out of date.")


def test_each_kernel_is_compiled_by_one_process_even_if_another_fails(tmp_path):
    kernels, places = [Counted(), Counted(fails=True), Counted()], range(3)
    one, other = _queue.Queue(tmp_path, kernels), _queue.Queue(tmp_path, kernels)
    work = one.compile_each(places)
    next(work)
    assert (len([*other.compile_each(places)]), len([*work])) == (2, 0)
    assert ([kernel.compiled for kernel in kernels], one.done(places)) == ([1, 1, 1], 3)


@pytest.mark.parametrize(("cold", "spare", "started"), [(1, 1, 1), (0, 1, 0), (1, 0, 0)])
def test_a_child_needs_work_and_a_core_and_is_stopped(monkeypatch, cold, spare, started):
    kernels, before = [Counted()], set(psutil.Process().children())
    monkeypatch.setattr(_ahead, "listed_kernels", lambda: kernels)
    kernels[0].awaits_caching = cold
    monkeypatch.setattr(_ahead, "_is_plainly_first", lambda: False)
    monkeypatch.setattr(_ahead, "_spare_cores", lambda: spare)
    with _ahead.compiling_ahead() as compiling:
        if compiling:
            compiling.finish_for_the_bars(lambda *_: None)
        assert len(set(psutil.Process().children()) - before) == started == kernels[0].compiled
    assert set(psutil.Process().children()) <= before


def test_the_run_waits_for_no_kernel_that_can_run_as_python(tmp_path):
    doubled = kernel(plain_if_small=True)(twice)
    listed = SimpleNamespace(kernel=doubled, awaits_caching=True)
    child = SimpleNamespace(poll=lambda: None)
    with ExitStack() as stack:
        compiling = _ahead.Compiling(_queue.Queue(tmp_path, [listed]), [child], stack)
        compiling.finish_for_the_bars(lambda *_: None)
        assert (doubled(2.0), doubled.dispatcher.signatures) == (4.0, [])
        (tmp_path / "0.done").touch()
        while not doubled.dispatcher.signatures:  # It looks only now and then.
            assert doubled(2.0) == 4.0
        assert (doubled(2.0), doubled.dispatcher.signatures) == (4.0, [(types.float64,)])


def twice(number):
    return 2 * number


def test_a_child_ends_when_its_parent_is_gone(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "empty"))
    command = [sys.executable, "-m", _queue.__name__, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as child:
        while not (tmp_path / "0.taken").exists() and child.poll() is None:
            time.sleep(0.05)
        child.stdin.close()  # as the system does for a process that is killed
        assert child.wait(60) == 0
    assert [file.name for file in tmp_path.glob("*.done")] == []


if __name__ == "__main__":
    rows = ",\n".join(map(json.dumps, kernels_of_the_demo()))
    _listed.LIST.write_text(f"[\n{rows}\n]\n")
