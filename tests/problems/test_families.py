"""What every problem promises: access, data, noise, sizes and memory."""

import gc
import pickle
import re
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from explorer import memory, problems
from explorer.errors import InputError, TooLargeError
from explorer.problems import REGISTRY

LINES = [name for name, f in REGISTRY.items() if f.dimensions == 1 and not f.has_radius]
every_problem = pytest.mark.parametrize("name", REGISTRY)
seeded = settings(derandomize=True, deadline=None, max_examples=6, database=None)


def smallest(name):
    return REGISTRY[name].build(REGISTRY[name].sizes[0])


def medium(name):
    """About a thousand unknowns, where blocks are read row by row."""
    family = REGISTRY[name]
    return family.build(32) if family.dimensions == 2 else family.build()


def assert_rounding(actual, expected):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=2e-14 * np.abs(expected).max())


@every_problem
def test_registry_describes_the_problem(name):
    family, p = REGISTRY[name], smallest(name)
    n = family.unknowns(family.sizes[0])
    assert family.build is getattr(problems, name)
    assert list(family.sizes) == sorted(set(family.sizes))
    assert family.default_size in family.sizes
    assert family.build.__defaults__[0] == family.default_size
    assert p.data_grid == ((30, 46) if name == "tomography" else p.grid)
    m = np.prod(p.data_grid)
    assert (p.name, p.A.shape, p.x_true.shape, p.g_exact.shape) == (name, (m, n), (n,), (m,))
    assert (len(p.grid), np.prod(p.grid)) == (family.dimensions, n)
    A = p.A.toarray()
    assert np.array_equal(A, A.T) == family.symmetric
    assert family.equation.count("{") == family.equation.count("}")
    assert "x" in family.equation
    assert not re.search(r"\\(cos|sin)(?!(\^2)?\()", family.equation)  # or it reads "coss"
    assert family.about.startswith("x is")
    if name != "tomography":  # a ray has no place
        shape = n, 3 if family.has_radius else len(p.grid)
        assert [points.shape for points in p.A.points] == [shape] * 2
    for axis in (p.s, p.t):
        assert (np.diff(axis) > 0).sum() == n - 1 if name in LINES else axis is None


@pytest.mark.slow
@every_problem
def test_all_ways_of_reading_agree(name):
    A = medium(name).A
    m, n = A.shape
    index = np.arange(n)
    some = np.r_[0, n - 1, n // 2, np.random.default_rng(0).integers(n, size=20)]
    rows, cols = A.entries(some[:, None], index), A.entries(np.arange(m), some[:, None])
    assert_rounding([A.row(i) for i in some], rows)
    assert_rounding([A.col(j) for j in some], cols)
    for wanted in (index, index[5:-9], index[::-1], some):
        assert_rounding(A.block(some, wanted), rows[:, wanted])
    assert_rounding(A.entries(n // 2, n // 2), rows[2, n // 2])
    assert A.block([], index).shape == (0, n)
    assert A.entries([], []).shape == (0,)


@every_problem
def test_quick_products_are_the_matrix_times_any_vectors(name):
    A = smallest(name).A
    dense, (Y, X) = A.toarray(), (np.random.default_rng(0).random((size, 3)) for size in A.shape)
    assert A.has_quick_products == (name != "potential")
    assert_rounding(A @ X, dense @ X)
    assert_rounding(A.T @ Y, dense.T @ Y)


@every_problem
def test_another_truth_gets_its_own_exact_data(name):
    p = smallest(name)
    box = (np.arange(p.x_true.size) < 9).astype(float)
    other = p.with_truth(box.reshape(p.grid))
    assert_rounding(other.g_exact, p.A.toarray()[:, :9].sum(axis=1))
    assert (other.A, other.name, other.error(box)) == (p.A, name, 0)
    assert p.error(box) > 0
    assert box.flags.writeable


@pytest.mark.parametrize("truth", [np.zeros(32), np.full(32, np.nan), np.ones(31), "box"])
def test_bad_truths(truth):
    with pytest.raises(InputError, match=r"true solution|32 unknowns|real numbers"):
        problems.gravity(32).with_truth(truth)


@pytest.mark.parametrize("correlation", [-0.5, 0.8])
def test_correlated_noise(correlation):
    p = problems.gravity(20_000)
    noise = p.noisy(1, correlation=correlation) - p.g_exact
    lags = [noise @ noise, noise[1:] @ noise[:-1], noise[2:] @ noise[:-2]]
    assert lags == pytest.approx([1, correlation, correlation**2], abs=0.02)
    with pytest.raises(InputError, match="between -1 and 1"):
        p.noisy(1, correlation=2 * correlation)


@pytest.mark.slow
@pytest.mark.parametrize("name", LINES)
@seeded
@given(n=st.integers(4, 150))
def test_any_size_gives_exact_data_or_names_sizes_that_do(name, n):
    try:
        sizes = [REGISTRY[name].build(n).grid[0]]
    except InputError as error:
        sizes = [int(word) for word in str(error).rstrip(".").split()[-3::2]]
    assert min(sizes) <= n <= max(sizes) <= min(sizes) + 4
    for size in sizes:
        p = REGISTRY[name].build(size)
        A = p.A.toarray()
        assert_rounding(p.g_exact, A @ p.x_true)
        assert_rounding([p.A.row(i) for i in range(size)], A)
        assert_rounding([p.A.col(j) for j in range(size)], A.T)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*LINES, "baart2d"])
def test_many_unknowns_in_little_memory(name):
    family, n = REGISTRY[name], 2**18
    tracemalloc.start()
    try:
        p = family.build(round(n ** (1 / family.dimensions)))
        p.A.row(0)
        held, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 200 * n
    assert p.nbytes == pytest.approx(held, rel=0.1)
    some = np.array([0, 40, n // 100, n // 7, n // 2, n - 1])
    assert_rounding([np.sum(p.A.row(i) * p.x_true) for i in some], p.g_exact[some])
    index = np.arange(0, n, 997)
    assert_rounding([p.A.row(i)[index] for i in some], p.A.entries(some[:, None], index))
    assert_rounding([p.A.col(j)[index] for j in some], p.A.entries(index, some[:, None]))


@pytest.mark.slow
@every_problem
def test_nothing_handed_out_can_alter_the_problem(name):
    p = smallest(name)
    before, index = p.A.toarray(), np.arange(p.A.shape[1])
    for values in (p.A.row(3), p.A.col(3), p.A.block(index, index), p.A.entries(index, index)):
        with suppress(ValueError):
            values.flags.writeable = True
            values[:] = 7
    assert np.array_equal(p.A.toarray(), before)
    for vector in (p.x_true, p.g_exact, *((p.s, p.t) if name in LINES else ())):
        with pytest.raises(ValueError, match="read-only"):
            vector[0] = 7


@pytest.mark.slow
@every_problem
def test_a_problem_pickles(name):
    p = smallest(name)
    copy = pickle.loads(pickle.dumps(p))
    assert np.array_equal(copy.A.toarray(), p.A.toarray())
    assert np.array_equal(copy.A.col(3), p.A.col(3))
    assert np.array_equal(copy.noisy(0.1), p.noisy(0.1))
    assert (type(copy.grid), copy.grid) == (type(p.grid), p.grid)


@pytest.mark.slow
@every_problem
def test_threads_can_share_a_problem(name):
    A = medium(name).A
    for read in (A.row, A.col):
        with ThreadPoolExecutor(4) as pool:
            lines = list(pool.map(read, range(100)))
        assert_rounding(lines, [read(i).copy() for i in range(100)])


@every_problem
def test_tables_are_freed_without_the_cycle_collector(name):
    gc.disable()
    try:
        matrix = weakref.ref(smallest(name).A)
        assert matrix() is None
    finally:
        gc.enable()


@seeded
@given(delta=st.floats(1e-6, 1e3), relative=st.booleans(), seed=st.integers(0, 2**32))
def test_noise_has_the_norm_asked_for(delta, relative, seed):
    p = problems.gravity(32)
    size = delta * np.linalg.norm(p.g_exact) if relative else delta
    noise = p.noisy(delta, relative=relative, seed=seed) - p.g_exact
    draw = np.random.default_rng(seed).standard_normal(32)
    assert p.noise_norm(delta, relative=relative) == pytest.approx(size)
    np.testing.assert_allclose(noise / size, draw / np.linalg.norm(draw), atol=1e-8)


@pytest.mark.parametrize("delta", [0, -1, np.nan, np.inf, "0.1", None])
def test_bad_noise_levels(delta):
    with pytest.raises(InputError, match="delta must be a positive"):
        problems.gravity(32).noisy(delta)


@pytest.mark.parametrize("seed", [-1, 0.5, None])
def test_bad_seeds(seed):
    with pytest.raises(InputError, match="seed"):
        problems.gravity(32).noisy(0.1, seed=seed)


def test_error_is_relative_and_checks_the_shape():
    p = problems.baart2d(8)
    assert p.error(1.25 * p.x_true) == pytest.approx(0.25)
    assert p.error(np.zeros(p.grid)) == 1
    with pytest.raises(InputError, match="64 unknowns"):
        p.error(p.x_true[:, None])


def test_repr_is_short():
    assert repr(problems.baart2d(8)) == "<Problem baart2d, 8 × 8 unknowns>"


@pytest.mark.parametrize(
    ("name", "size", "nearest"),
    [
        ("phillips", 1023, "1020 and 1024"),
        ("baart", 33, "32 and 34"),
        ("shaw", 5, "4 and 6"),
        ("heat", 99, "98 and 100"),
        ("baart2d", 41, "40 and 42"),
        ("potential", 1024, "258 and 1026"),
    ],
)
def test_invalid_sizes_name_the_nearest(name, size, nearest):
    with pytest.raises(InputError, match=nearest):
        REGISTRY[name].build(size)


@every_problem
def test_sizes_that_are_not_sizes(name):
    for size in (0, -8, 3, 32.5, "32", None, True):
        with pytest.raises(InputError, match="whole number of at least"):
            REGISTRY[name].build(size)
    with pytest.raises(TooLargeError, match="limited to"):
        REGISTRY[name].build(10**30)


@pytest.mark.parametrize(
    ("name", "size"),
    [
        ("gravity", 2**22),
        ("baart2d", 4096),
        ("diffusion", 96),
        ("potential", 262146),
        ("tomography", 512),
    ],
)
def test_sizes_past_the_free_memory_are_refused(name, size, monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 100 * memory.MIB)
    with pytest.raises(TooLargeError, match="Choose a smaller"):
        REGISTRY[name].build(size)
