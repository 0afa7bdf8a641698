import pytest


@pytest.fixture(scope="module", autouse=True)
def _one_blas_thread():
    """On a busy machine, waking BLAS threads takes longer than these small problems do."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:
        yield
        return
    with threadpool_limits(1):
        yield
