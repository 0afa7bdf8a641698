import os

import pytest

# On a busy machine, waking BLAS threads takes longer than these small problems do. Set before
# NumPy loads, this also reaches the servers and notebooks that the tests start.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.get_closest_marker("browser") or item.path.parent.name == "release":
            item.add_marker("slow")
