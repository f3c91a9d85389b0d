from types import SimpleNamespace

import numpy as np
import pytest

from sweep._scan.capacity import cgroup_headroom
from sweep._scan.plan import CHUNK_BYTES, Plan


def drain(plan, workers, pace):
    spans = []
    while span := plan.take(workers):
        plan.record(span, pace * (span[1] - span[0]))
        spans.append(span)
    return spans


@pytest.mark.parametrize("seed", range(20))
def test_every_cell_is_handed_out_once(seed):
    rng = np.random.default_rng(seed)
    gaps = np.sort(rng.choice(50_000, 6, replace=False)).reshape(3, 2).tolist()
    guess, pace = 10 ** rng.uniform(-9, 0, 2)
    plan = Plan(map(tuple, gaps), guess, int(10 ** rng.uniform(0, 7.5)), None)
    spans = drain(plan, int(rng.integers(1, 9)), pace)
    assert [i for span in spans for i in range(*span)] == [i for gap in gaps for i in range(*gap)]


@pytest.mark.parametrize("guess", [1e-6, 1e-4, 1e-1])
def test_chunks_settle_below_a_second_whatever_the_guess(guess):
    sizes = np.diff(drain(Plan([(0, 10**6)], guess, 8, None), 2, 1e-4)).ravel()
    assert 0.2 < np.median(sizes) * 1e-4 < 1
    assert sizes[1:].max() * 1e-4 < 1
    assert not (sizes[:-1] % 64).any()


@pytest.mark.parametrize("guess", [1e-9, 1e-6, 1e-3])
def test_every_worker_gets_cells_whatever_the_guess(guess):
    plan = Plan([(0, 1024)], guess, 8, None)
    assert all(plan.take(4) for _ in range(4))


@pytest.mark.parametrize("workers", [2, 8])
def test_workers_finish_together(workers, monkeypatch):
    def seconds(span):  # the last cells cost three times what the first do
        return 1e-5 * (span[1] - span[0]) * (1 + sum(span) / 10**5)

    plan, now = Plan([(0, 10**5)], 1e-6, 8, None), 0.0
    monkeypatch.setattr("sweep._scan.plan.time", SimpleNamespace(perf_counter=lambda: now))
    busy, ends = (
        [(seconds(span), span) for span in (plan.take(workers) for _ in range(workers))],
        [],
    )
    while busy:
        busy.sort()
        now, span = busy.pop(0)
        plan.record(span, seconds(span))
        if span := plan.take(workers):
            busy.append((now + seconds(span), span))
        else:
            ends.append(now)
    assert min(ends) > 0.9 * max(ends)


def test_wide_cells_make_small_chunks():
    sizes = np.diff(drain(Plan([(0, 1000)], 1e-9, 10**6, None), 2, 1e-9))
    assert sizes.max() * 10**6 <= CHUNK_BYTES


@pytest.mark.parametrize(
    "line, mount, limit, used",
    [
        ("0::/job/step", "", "memory.max", "anon"),
        ("4:cpu,memory:/job/step", "memory", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_the_limit_of_an_enclosing_control_group_counts(tmp_path, line, mount, limit, used):
    (tmp_path / "proc/self").mkdir(parents=True)
    (tmp_path / "proc/self/cgroup").write_text(f"3:pids:/\n{line}\n")
    for group, value in (("job", "1000"), ("job/step", "max")):
        folder = tmp_path / "sys/fs/cgroup" / mount / group
        folder.mkdir(parents=True)
        (folder / limit).write_text(value + "\n")
        (folder / "memory.stat").write_text(f"file 600\n{used} 300\n")
    assert list(cgroup_headroom(tmp_path)) == [700]
