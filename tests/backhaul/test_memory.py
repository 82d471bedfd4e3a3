import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest
from support import AVERAGE, write
from support import quick_sweep as sweep

import backhaul
from backhaul import InputError, InputWarning
from backhaul._simulation import cgroups, memory
from backhaul._simulation.simulation import Simulation
from backhaul._sweep import grid

GB = 10**9
V2 = "30 23 0:26 {root} {here}/fs rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate"
V1 = "31 23 0:27 {root} {here}/fs rw - cgroup cgroup rw,cpu,memory"
OTHERS = "1 0 8:1 / / rw - ext4 /dev/sda1 rw\n32 23 0:28 / {here}/pids rw - cgroup cgroup rw,pids"
NO_V1_LIMIT = 9223372036854771712
# Estimated at 2.8 GB for the messages in flight, of which a few are ever sent.
HEAVY = {"problem.values": [[0] * 2000, [1] * 2000], "stations.compute": "1us", "links.delay": "80ms"}
HEAVY |= {"duration": "80ms", "algorithm.name": "idle.py:station"}
IDLE = "async def station(node): node.publish(value=node.local)"


@pytest.fixture
def in_cgroup(monkeypatch):
    def enter(groups, mounts, files, root="/"):
        here = str(Path.cwd()).replace(" ", r"\040")
        write({"self/cgroup": f"{groups}\n", "self/mountinfo": f"{OTHERS}\n{mounts}\n".format(root=root, here=here)})
        write({name: f"{text}\n" for name, text in files.items()})
        monkeypatch.setattr(cgroups, "_SELF", Path("self").absolute())

    return enter


@pytest.mark.parametrize(
    ("groups", "mounts", "root", "tightest", "others"),
    [
        ("0::/slurm/job_7/step_0/task_0", V2, "/", "fs/slurm/job_7/memory.max", {"fs/slurm/memory.max": 2 * GB, "fs/slurm/job_7/step_0/task_0/memory.max": "max", "fs/slurm/job_8/memory.max": 1}),
        ("4:cpu,memory:/slurm/job_7/step_0\n3:pids:/a", V1, "/", "fs/slurm/job_7/memory.limit_in_bytes", {"fs/slurm/job_7/step_0/memory.limit_in_bytes": NO_V1_LIMIT, "fs/a/memory.limit_in_bytes": 1, "pids/memory.limit_in_bytes": 1}),
        ("4:memory:/a/b", V1, "/", "fs/a/b/memory.limit_in_bytes", {"fs/a/memory.limit_in_bytes": 1, "fs/a/memory.use_hierarchy": 0}),
        ("4:memory:/job\n0::/user", V1 + "\n" + V2.replace("/fs", "/unified"), "/", "fs/job/memory.limit_in_bytes", {"unified/user/cgroup.procs": 1}),
        ("0::/", V2, "/", "fs/memory.max", {"fs/inner/memory.max": 1}),
        ("4:memory:/docker/c1/app", V1, "/docker/c1", "fs/app/memory.limit_in_bytes", {"fs/memory.limit_in_bytes": 2 * GB}),
        ("0::/", V2, "/../..", "fs/memory.max", {}),
        ("0::/a:b", V2.replace("/fs", r"/odd\040place"), "/", "odd place/a:b/memory.max", {}),
    ],
    ids=["slurm-v2", "slurm-v1", "flat-v1", "hybrid", "namespace", "docker-v1", "outer-mount", "odd-names"],
)  # fmt: skip
def test_the_tightest_cgroup_is_found_and_named(in_cgroup, groups, mounts, root, tightest, others):
    in_cgroup(groups, mounts, {tightest: GB} | others, root)
    clause = f"the cgroup of this job or container allows 1.00 GB ({Path(tightest).absolute()})"
    assert memory.own_limit() == (GB, clause)


def test_version_1_tells_of_a_limit_above_the_container(in_cgroup):
    stat = f"cache 5\nhierarchical_memory_limit {GB}\nhierarchical_memsw_limit 7"
    in_cgroup("4:memory:/pod/c", V1, {"fs/memory.limit_in_bytes": NO_V1_LIMIT, "fs/memory.stat": stat}, "/pod/c")
    assert memory.own_limit().size == GB


@pytest.mark.parametrize(("groups", "root"), [("0::/../other", "/"), ("0::/mine", "/other"), ("nonsense", "/")])
def test_the_limit_of_another_group_does_not_count(in_cgroup, groups, root):
    in_cgroup(groups, V2, {"fs/memory.max": 1}, root)
    assert memory.own_limit().clause.startswith("the machine has")


def test_without_cgroups_or_ulimits_the_limit_is_the_machines(monkeypatch):
    monkeypatch.setattr(cgroups, "_SELF", Path("absent"))
    for name in ("RLIMIT_AS", "RLIMIT_DATA", "RLIM_INFINITY"):
        monkeypatch.delattr(psutil, name, raising=False)
    assert memory.own_limit().size == memory.child_limit().size == psutil.virtual_memory().total


UNDER_ULIMIT = """
import mmap, backhaul
from backhaul._simulation.memory import child_limit
keys = {"problem.kind": "average", "duration": "1ms"}
backhaul.run(keys)
from backhaul._simulation.memory import own_limit
untouched = mmap.mmap(-1, int(own_limit().size - 280e6), flags=mmap.MAP_PRIVATE)
backhaul.run(keys)  # it fits into the 30 MB that are left
try:
    backhaul.run(keys | {"topology.nodes": 100})
except backhaul.InputError as error:
    print(error, child_limit().size)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="needs ulimit")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_ulimit_counts_what_the_process_has_reserved(flag):
    shell = f'ulimit {flag} 2000000 && OPENBLAS_NUM_THREADS=1 exec "$0" -c "$1"'
    done = subprocess.run(["bash", "-c", shell, sys.executable, UNDER_ULIMIT], capture_output=True, text=True)
    assert f"(ulimit {flag}) of 2.05 GB leaves 0.28 GB; reduce" in done.stdout, done.stderr
    assert done.stdout.endswith(" 2048000000\n")


def test_every_verb_refuses_what_is_over_the_limit(in_cgroup):
    in_cgroup("0::/job", V2, {"fs/job/memory.max": GB // 10})
    search = {"search": "links.delay=1ms..2ms", "target": 0.1}
    for verb, options in ((backhaul.run, {}), (backhaul.sweep, {}), (backhaul.limit, search)):
        with pytest.raises(InputError, match=r"estimated 0.25 GB of memory, and the cgroup .* allows 0.10 GB"):
            verb(AVERAGE, out="out", **options)
    assert not Path("out").exists()


def test_no_more_workers_start_than_fit_together(in_cgroup):
    write({"pid.py": "import os\nasync def station(node):\n open(f'{os.getpid()}.pid', 'w')\n node.publish(value=0)"})
    in_cgroup("0::/job", V2, {"fs/job/memory.max": psutil.Process().memory_info().rss + 4 * GB // 10})
    with pytest.warns(InputWarning, match="using 1 of the 3 workers, because a run needs up to an estimated 0.25 GB"):
        table, _ = sweep(AVERAGE | {"algorithm.name": "pid.py:station"}, None, seeds=3, workers=3)
    assert (len(list(Path().glob("*.pid"))), set(table.status)) == (1, {"not-converged"})


def test_a_cluster_is_judged_by_its_workers(monkeypatch):
    """The workers are threads of this process, so the submitting side's limit is set apart from theirs."""
    from distributed import LocalCluster, Worker

    write({"idle.py": IDLE})
    monkeypatch.setattr(grid, "own_limit", lambda: memory.MemoryLimit(0, "nothing fits here"))
    monkeypatch.setattr("backhaul._simulation.assembly.own_limit", grid.own_limit)
    drawn, station = [], Simulation.station
    monkeypatch.setattr(Simulation, "station", lambda self: drawn.append(self) or station(self))
    options = {"processes": False, "host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with ThreadPoolExecutor(1) as pool, LocalCluster(n_workers=0, **options) as cluster:

        def add_worker(gigabytes):
            own = {"nthreads": 1, "memory_limit": gigabytes * GB, "host": "127.0.0.1", "dashboard_address": None}
            cluster.worker_spec[gigabytes] = {"cls": Worker, "options": own}
            cluster.scale(len(cluster.worker_spec))
            cluster.wait_for_workers(len(cluster.worker_spec), timeout=60)

        def heavy_sweep():
            return sweep(HEAVY, None, 4, None, cluster.scheduler_address)[0]

        too_small = "estimated 2.81 GB of memory, and on the Dask worker tcp://.* its --memory-limit is 2.00 GB"
        begun_without_workers = pool.submit(heavy_sweep)
        while not (Path("out/sweep.json").exists() or begun_without_workers.done()):
            time.sleep(0.01)
        add_worker(2)
        assert begun_without_workers.result(timeout=60).reason.str.contains(too_small).all()
        with pytest.raises(InputError, match=too_small):
            heavy_sweep()
        add_worker(3)
        assert (set(heavy_sweep().status), len(drawn)) == ({"not-converged"}, 4)
