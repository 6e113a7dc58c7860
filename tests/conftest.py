import gc
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import settings

ROOT = Path(__file__).parent.parent

os.environ["SPICETHERM_CACHE"] = ""  # no test may read or fill the user's cache

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """Long tests go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: not item.get_closest_marker("first"))


def pytest_collection_finish():
    """The modules and the tests live to the end, so the collector need not walk them again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000)


def _needs(present, reason):
    """Skip on a developer's machine; in CI nothing may skip."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


@pytest.fixture(scope="session")
def reference():
    """The folder of other people's real files, which are read in place."""
    folder = Path(os.environ.get("SPICETHERM_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
    _needs(folder.is_dir(), f"no reference data in {folder}; set SPICETHERM_REFERENCE_DATA")
    return folder.resolve()


@pytest.fixture(scope="session")
def ngspice():
    _needs(shutil.which("ngspice"), "ngspice is not installed")


@pytest.fixture
def dask_executor():
    """Two worker processes on this machine. Left idle for the next test, they would cost more than a new start."""
    from distributed import Client, LocalCluster

    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client.get_executor()


@pytest.fixture(scope="session")
def gnucap():
    _needs(shutil.which("gnucap"), "gnucap is not installed")


@pytest.fixture(scope="session")
def chromium():
    found = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    _needs(found, "Chromium is not installed")
    return found
