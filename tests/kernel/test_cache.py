import os
import subprocess
import sys

import numpy as np
import pytest
from lane_functions import in_lanes

import sweep
from sweep._kernel import cache

SCRIPT = "from lane_functions import in_lanes; print(in_lanes(['3*x'], 'float64')([2])['3*x'][0])"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("SWEEP_CACHE_DIR", str(tmp_path / "kernels"))
    return tmp_path / "kernels"


def as_a_new_process(text="3*x"):
    """The kernel's value at 2, with nothing remembered but what is on disk."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cache, "_loaded", {})
        return in_lanes([text], "float64")([2])[text][0]


def test_two_processes_on_an_empty_cache(folder, monkeypatch):
    env = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    both = [subprocess.Popen([sys.executable, "-c", SCRIPT], env=env, stdout=-1) for _ in range(2)]
    assert [float(process.communicate(timeout=100)[0]) for process in both] == [6, 6]
    assert as_a_new_process() == 6
    monkeypatch.setattr(cache, "emit", None)  # from here on, compiling would fail
    assert as_a_new_process() == 6


def test_an_edited_rate_gets_a_new_kernel(folder):
    assert [as_a_new_process(text) for text in ("3*x", "3.0000001*x")] == [6, 6.0000002]


@pytest.mark.parametrize("ending", ["py", "nbi", "nbc", "sha256"])
def test_a_damaged_file_is_replaced(folder, ending):
    as_a_new_process()
    [path] = folder.rglob(f"*.{ending}")
    content = np.frombuffer(path.read_bytes(), "uint8").copy()
    content[len(content) // 8 : len(content) // 3] ^= 0x55
    path.write_bytes(content.tobytes())
    assert as_a_new_process() == 6
    assert path.read_bytes() != content.tobytes()


def test_a_kernels_key_covers_the_code_that_shapes_it_and_no_plot():
    files = cache._files_behind(["sweep._integration.chosen"])
    assert {"lanes.py", "taylor.py", "integration.py"} <= {path.name for path in files}
    assert not {"plot", "_cli", "_scan"} & {path.parent.name for path in files}


def test_a_cache_that_cannot_be_written(folder):
    folder.write_text("a file, where the folder should be")
    assert as_a_new_process() == 6


def test_names_reach_the_code_in_comments_only(folder):
    names = {"equations": {"breakpoint": "-quit*breakpoint"}, "parameters": {"quit": 1.25}}
    model = sweep.Model(**names, initial={"breakpoint": 1}, description='"""\nraise SystemExit')
    assert sweep.run(model, t_end=1, dt=0.01).breakpoint_final == pytest.approx(np.exp(-1.25))
    lines = [line for path in folder.glob("*.py") for line in path.read_text().splitlines()]
    assert {line[0] for line in lines if "quit" in line or "breakpoint" in line} == {"#"}
    assert not any("SystemExit" in line for line in lines)


def test_the_entries_that_were_used_longest_ago_go_first(folder, monkeypatch):
    from sweep._kernel.cache_files import sealed

    code = folder / "__pycache__"
    code.mkdir(parents=True, exist_ok=True)
    (notes := folder / "notes.py").write_text("x" * 5000)
    names = [f"kernel_{k:032x}" for k in range(4)]

    def use(name, age):
        with sealed(code, name, limit=3500):
            for path in (folder / f"{name}.py", code / f"{name}.kernel-1.py311.nbc"):
                if not path.exists():
                    path.write_text("x" * 500)
                    os.utime(path, (age, age))
        os.utime(code / f"{name}.sha256", (age, age))

    for age, k in enumerate([0, 1, 2, 0, 3]):
        use(names[k], age)
    assert sorted(x.stem for x in folder.glob("kernel_*")) == [names[0], names[2], names[3]]
    assert notes.exists() and not list(code.glob(f"{names[1]}*"))


def test_a_file_that_vanishes_while_the_cache_is_pruned(folder):
    from sweep._kernel.cache_files import sealed

    folder.mkdir(parents=True, exist_ok=True)
    (old := folder / f"kernel_{0:032x}.py").write_text("x" * 500)
    (folder / f"kernel_{1:032x}.py").symlink_to(folder / "gone")
    with sealed(folder, f"kernel_{2:032x}", limit=0):
        pass
    assert not old.exists()
