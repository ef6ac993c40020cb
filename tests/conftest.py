import os

import pytest

from harness import BUILD, Batch, Solver
from report import Section


def pytest_addoption(parser):
    parser.addoption("--long", action="store_true", help="also run the long checks")


def keep_to_own_cores():
    """A waiting rank yields its core. Beside the run of another worker it would get it back only
    after a whole time slice, for each message. So the workers do not share cores."""
    if "PYTEST_XDIST_WORKER" not in os.environ or not hasattr(os, "sched_setaffinity"):
        return
    worker = int(os.environ["PYTEST_XDIST_WORKER"].removeprefix("gw"))
    workers = int(os.environ["PYTEST_XDIST_WORKER_COUNT"])
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[worker::workers] or cores)
    os.environ |= {"OMPI_MCA_hwloc_base_binding_policy": "none"}


def pytest_configure():
    """Open MPI has to run as root in CI, and more ranks than there are cores."""
    keep_to_own_cores()
    os.environ["DGFLOW"] = str(BUILD / "dgflow")
    os.environ |= {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    os.environ |= {"OMPI_MCA_rmaps_base_oversubscribe": "1", "OMPI_MCA_mpi_yield_when_idle": "1"}
    os.environ |= {"OMPI_MCA_pml": "ob1", "OMPI_MCA_btl": "self,vader"}
    # With hundreds of ranks on two cores, mpirun can miss a rank's MPI_Finalize.
    os.environ |= {"OMPI_MCA_orte_allowed_exit_without_sync": "1"}
    os.environ |= {"OMPI_MCA_odls_base_sigkill_timeout": "0", "ASAN_OPTIONS": "detect_leaks=0"}


def pytest_collection_modifyitems(config, items):
    if not config.getoption("long"):
        items[:] = [item for item in items if not item.get_closest_marker("long")]


@pytest.fixture
def solver(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Solver()


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    batch = Batch(tmp_path_factory.mktemp("batch"))
    yield batch
    batch.close()


@pytest.fixture
def section(request):
    """Under `make verify`, what a test reports replaces its section of docs/verification.md."""
    section = Section(publishes=request.config.getoption("long"))
    yield section
    section.publish()
