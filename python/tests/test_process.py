import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from conftest import low, same

import ntf_gpu

X = low((30, 25, 20))
ENDLESS = {"tol": 0, "max_iter": 10**9}
linux = pytest.mark.skipif(sys.platform != "linux", reason="it forks, or reads /proc")


def test_the_import_needs_only_numpy_and_starts_no_thread(script):
    assert (
        script("import sys; print(ntf_gpu._native._library, {'scipy', 'pandas', 'subprocess'} & set(sys.modules))")
        == "None set()"
    )


@linux
@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_children_fit_as_their_parent_does(script, method):
    printed = script(f"""
        import multiprocessing, threading
        x = np.random.default_rng(0).random((60, 50, 40))

        def work(seed):
            steps = []
            model = ntf_gpu.cp(x, 3, seed=seed, max_iter=5, callback=steps.append)
            try:
                ntf_gpu.cp(x, 0)
            except ValueError:
                return model.reconstruct().tobytes(), len(steps)

        if __name__ == "__main__":
            want, done = [work(seed) for seed in range(4)], threading.Event()
            endless = {{"tol": 0, "max_iter": 10**9, "callback": lambda _: done.is_set()}}
            threading.Thread(target=ntf_gpu.cp, args=(x, 3), kwargs=endless).start()
            with multiprocessing.get_context("{method}").Pool(2) as pool:
                print(pool.map(work, range(4)) == want, want[0][1])
            done.set()
    """)
    assert printed == "True 6"


@linux
@pytest.mark.parametrize("forked", [False, True])
def test_ctrl_c_stops_a_fit_and_its_output_is_saved(script, forked):
    printed = script(f"""
        import os, signal, threading, time
        x = np.random.default_rng(0).random((60, 50, 40))
        ntf_gpu.cp(x, 1)
        if {forked} and os.fork():
            os._exit(os.waitstatus_to_exitcode(os.wait()[1]))

        def press():  # once the fit has begun, which it could not see if that held the GIL
            while not os.path.exists("state"):
                time.sleep(0.01)
            os.kill(os.getpid(), signal.SIGINT)

        threading.Thread(target=press).start()
        try:
            ntf_gpu.cp(x, 3, tol=0, max_iter=10**9, checkpoint="state", output="m.npz")
        except KeyboardInterrupt:
            print(ntf_gpu.load("m.npz").status, ntf_gpu.cp(x, 1).status)
    """)
    assert printed == "interrupted converged"


def test_eight_threads_at_once():
    def fit(seed):
        return ntf_gpu.cp(X if seed % 2 else X[:5, :5, :5], 3, seed=seed, callback=None if seed % 3 else lambda _: None)

    with ThreadPoolExecutor(8) as pool:
        for seed, model in enumerate(pool.map(fit, range(64))):
            same(model, fit(seed))


def test_a_callback_sees_each_sweep_and_may_stop_or_raise():
    steps = []
    model = ntf_gpu.cp(X, 3, callback=lambda step: steps.append(step) or step.iteration == 4, **ENDLESS)
    assert [step.iteration for step in steps] == [0, 1, 2, 3, 4] and (model.iterations, model.status) == (
        4,
        "interrupted",
    )
    assert steps[-1].relative_error == pytest.approx(model.relative_error)
    with pytest.raises(ZeroDivisionError):
        ntf_gpu.cp(X, 3, starts=4, callback=lambda step: 1 / (3 - step.iteration), **ENDLESS)
    assert not ntf_gpu._native._lent
    same(ntf_gpu.cp(X, 3, max_iter=2, callback=lambda _: ntf_gpu.cp(X, 1)), ntf_gpu.cp(X, 3, max_iter=2))


def test_a_tiny_fit_that_takes_long_is_not_cut_short():
    model = ntf_gpu.cp(X[:4, :4, :4], 2, tol=0, max_iter=30_000)
    assert (model.iterations, model.status) == (30_000, "max_iter")


def test_the_bar_is_drawn_and_cleared(capsys, monkeypatch):
    ntf_gpu.cp(X, 3, callback=lambda _: None)
    assert capsys.readouterr().err == ""
    ntf_gpu.cp(X, 3, progress=True, callback=lambda _: None)
    drawn = capsys.readouterr().err.split("\r")
    assert "] sweep 0  error" in drawn[1] and drawn[-2].isspace()

    shown = []
    handle = type("Handle", (), {"update": lambda self, bundle, raw: shown.append(bundle["text/html"])})()
    monkeypatch.setattr("IPython.get_ipython", lambda: type("Shell", (), {"kernel": None}))
    monkeypatch.setattr("IPython.display.display", lambda bundle, raw, display_id: handle.update(bundle, raw) or handle)
    ntf_gpu.cp(X, 3, max_time=0.8, **ENDLESS)
    assert shown[0].startswith("<progress value=") and shown[-1] == ""


@linux
def test_threads_follow_the_environment(script):
    share = script(
        """
        import time
        x, used, began = np.random.default_rng(0).random((200, 200, 100)), time.process_time(), time.monotonic()
        ntf_gpu.cp(x, 20, tol=0, max_time=1)
        print((time.process_time() - used) / (time.monotonic() - began))
        """,
        OMP_NUM_THREADS="1",
    )
    assert float(share) < 1.2


@linux
def test_a_map_whose_file_shrinks_is_an_error(script):
    printed = script("""
        import os
        np.save("x.npy", np.random.default_rng(0).random((100, 100, 100)))
        x = np.load("x.npy", mmap_mode="r")
        for cut_at in (1, None):
            try:
                ntf_gpu.cp(x, 3, method="hals", callback=lambda s: s.iteration == cut_at and os.truncate("x.npy", 200))
            except RuntimeError:
                print("raised")
    """)
    assert printed.split() == ["raised"] * 2


@linux
def test_ten_thousand_calls_do_not_grow(script):
    growth = script("""
        x = np.random.default_rng(0).random((10, 10))

        def resident_after(calls):
            for i in range(calls):
                ntf_gpu.nmf(x, 2, max_iter=3, callback=None if i % 4 else bool)
                if i % 10 == 0:
                    try:
                        ntf_gpu.nmf(x, 0)
                    except ValueError:
                        pass
            return int(open("/proc/self/statm").read().split()[1]) * 4096

        before = resident_after(3000)
        print(resident_after(10_000) - before)
    """)
    assert int(growth) < 3 << 20
