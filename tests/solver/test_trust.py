"""Ordinary problems on which signal is easily taken for noise, or part of A is easily missed."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.linalg import block_diag

from benchmarks import stress
from explorer import EntryMatrix, InputError, SolveWarning, problems, solve
from tests.solver.dense import DATA, G, distance, gravity_matrix, noisy, tikhonov


def midpoints(n):
    return (np.arange(n) + 0.5) / n


def bell(z):
    return np.exp(-0.5 * z**2)


def blur(width, n):
    return bell(np.subtract.outer(midpoints(n), midpoints(n)) / width) / n


def peaks(n):
    return bell((midpoints(n) - 0.35) / 0.06) + 0.6 * bell((midpoints(n) - 0.65) / 0.06)


def sines(n):
    return np.sin(np.pi * midpoints(n)) + 0.5 * np.sin(2 * np.pi * midpoints(n))


def with_error_bars(exact, sigma, seed):
    return exact + sigma * np.random.default_rng(seed).standard_normal(len(exact)), {"sigma": sigma}


def with_white_noise(exact, level, seed, told=False):
    delta = level * np.linalg.norm(exact)
    return noisy(exact, delta, seed), {"delta": delta} if told else {}


def percent_error_bars(seed):
    A, x = blur(0.02, 100), peaks(100)
    return A, x, "L0", *with_error_bars(A @ x, 0.01 * (A @ x) + 1e-6 * (A @ x).max(), seed)


def faint_slow_decay(seed):
    s, t = np.geomspace(1e-3, 100, 120), np.geomspace(1e-3, 10, 80)
    A, x = np.exp(-s[:, None] / t), bell(np.log(t / 0.01) / 0.5) + bell(np.log(t / 3) / 0.5) / 100
    return A, x, "L0", *with_error_bars(A @ x, 0.01 * (A @ x), seed)


def loud_rows(seed):
    A, x = blur(0.02, 100), peaks(100)
    noise = with_white_noise(A @ x, 1e-4, seed)[0] - A @ x
    A[45:55] *= 300
    return A, x, "L0", A @ x + noise, {}


def last_steps_of_full_rank(seed):
    A = np.exp(-abs(np.subtract.outer(midpoints(300), midpoints(100))) / 0.05) / 100
    return A, 1 + peaks(100), "L2", *with_white_noise(A @ (1 + peaks(100)), 1e-6, seed)


def spikes(seed, width=1 / 200):
    A, x = blur(width, 200), np.zeros(200)
    x[[40, 90, 95, 150]] = 1, 2, 1, 3
    return A, x, "L2", *with_white_noise(A @ x, 1e-4, seed, told=True)


def spikes_without_blur(seed):
    return spikes(seed, width=1e-4)


def abel_of_a_box(seed):
    edges = np.sqrt(np.maximum(midpoints(200)[:, None] - np.linspace(0, 1, 201), 0))
    A, x = -2 * np.diff(edges), 1.0 * (abs(midpoints(200) - 0.5) < 0.2)
    return A, x, "L2", *with_white_noise(A @ x, 1e-3, seed, told=True)


def lone_spike_in_a(seed):
    A = gravity_matrix(1000, 1000)
    A[700, 300] += 1
    return A, sines(1000), "L2", *with_white_noise(A @ sines(1000), 1e-4, seed)


def tiny_isolated_block(seed):
    A, x = block_diag(gravity_matrix(1000, 1000), np.eye(3)), np.append(sines(1000), [1, 1, 1])
    return A, x, "L0", *with_white_noise(A @ x, 1e-2, seed)


def by_entries(A):
    return EntryMatrix(lambda i, j: A[i, j], A.shape)


@pytest.mark.slow
@pytest.mark.parametrize("approximation", ["auto", "cross"])
@pytest.mark.parametrize("form", [np.asarray, by_entries])
@pytest.mark.parametrize(
    ("build", "right"),
    [
        (percent_error_bars, 0.03),
        (faint_slow_decay, 0.15),
        (loud_rows, 0.002),
        (last_steps_of_full_rank, 8e-6),
        (spikes, 0.003),
        (spikes_without_blur, 1e-4),
        (abel_of_a_box, 0.02),
        (lone_spike_in_a, 0.0015),
        (tiny_isolated_block, 0.025),
    ],
)
def test_it_is_as_right_as_a_dense_solve_and_does_not_warn(build, right, form, approximation):
    errors = []
    for seed in range(3):
        A, x, L, g, told = build(seed)
        r = solve(form(A), g, L=L, seed=seed, approximation=approximation, **told)
        errors.append(distance(r.x, x))
    assert np.median(errors) < 1.5 * right


@pytest.mark.slow
def test_no_entry_of_a_stored_matrix_is_missed_whatever_the_data():
    A = gravity_matrix(1000, 1000)
    A[700, 300] += 1
    g = noisy(gravity_matrix(1000, 1000) @ sines(1000), 1e-2)  # no residual points to the entry
    r = solve(A, g, mu=1e-3, L="L2")
    assert distance(r.x, tikhonov(A, g, 1e-3, "L2")) < 1e-3


@pytest.mark.parametrize("seed", [2001415, 2002189])
def test_the_last_few_entries_of_a_matrix_of_full_rank_are_found(seed):
    assert stress.judge(seed).faults == []


@pytest.mark.parametrize("approximation", ["dense", "cross", "products"])
def test_smooth_data_are_not_taken_for_noise_where_a_hardly_smooths(approximation):
    edges, s = np.linspace(0, 1, 101), midpoints(100)[:, None]
    chords = 2 * np.diff(np.sqrt(np.maximum(edges**2 - s**2, 0)))  # Abel's projection
    g = chords @ bell(midpoints(100) / 0.2) + 1e-3 * np.random.default_rng(0).standard_normal(100)
    r = solve(chords, g, approximation=approximation)
    assert r.noise_estimate / 10 == pytest.approx(1e-3, rel=0.5)


def test_a_sparse_matrix_with_three_entries():
    at = [5, 700, 1999], [1500, 3, 800]
    A, g = sparse.coo_array(([1.0, 2.0, 3.0], at), shape=(2000, 2000)), np.zeros(2000)
    g[at[0]] = 1, 4, 9
    r = solve(A, noisy(g, 1e-3), 1e-3)
    assert r.x[at[1]] == pytest.approx([1, 2, 3], abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_a_relaxation_modulus_over_five_decades(seed):
    s, t = np.geomspace(1e-5, 2, 26), np.geomspace(1e-6, 10, 71)
    exact = 5000 * s**-0.42 * np.exp(-s / 1.5)
    g, told = with_error_bars(exact, 0.02 * exact, seed)
    r = solve(np.exp(-s[:, None] / t), g, nonnegative=True, **told)
    assert np.sqrt(np.mean(((r.fit - g) / told["sigma"]) ** 2)) < 1.3


@pytest.mark.parametrize("options", [{}, {"method": "paper"}, {"approximation": "dense"}])
@pytest.mark.parametrize("form", [np.asarray, np.float32, sparse.csr_array])
def test_one_nan_in_a_large_array_is_named(form, options):
    A = gravity_matrix(1000, 1000)
    A[123, 456] = np.nan
    with pytest.raises(InputError, match=r"A\[123, 456\] is nan"):
        solve(form(A), np.ones(1000), 1e-2, **options)


def test_whole_numbers_in_half_precision():
    A = np.round(1000 * 100 * blur(0.05, 100))
    g = noisy(A @ peaks(100), 1e-5 * np.linalg.norm(A @ peaks(100)))
    r = solve(A.astype(np.float16), g, sigma=1e-6 * np.linalg.norm(g))
    assert distance(r.x, tikhonov(A, g, r.mu)) < 1e-3


def test_rounding_that_shapes_x_is_named():
    with pytest.warns(SolveWarning, match="float32"):
        solve(G.astype(np.float32), DATA, mu=1e-14)


@pytest.mark.parametrize("f", [lambda i, j: math.exp(-i * j), lambda i, j: 1 if i > j else 0])
def test_a_function_of_single_numbers_gets_advice(f):
    with pytest.raises(InputError, match=r"np\.exp.*np\.where"):
        solve(EntryMatrix(f, (64, 64)), DATA)


def test_a_table_with_nullable_columns():
    table, column = pd.DataFrame(G).astype("Float64"), pd.Series(DATA, dtype="Float64")
    assert distance(solve(table, column, 1e-2).x, solve(G, DATA, 1e-2).x) < 1e-9
    table.iloc[3, 4] = pd.NA
    with pytest.raises(InputError, match=r"A\[3, 4\] is nan"):
        solve(table, DATA, 1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["deriv2", "heat", "phillips"])
@pytest.mark.parametrize("approximation", ["cross", "dense"])
def test_a_delta_far_too_small_is_overruled_at_full_rank_too(name, approximation):
    p = getattr(problems, name)(128)
    g, delta = p.noisy(1e-3, relative=True), p.noise_norm(1e-3, relative=True)
    with pytest.warns(SolveWarning, match="δ is too small"):
        r = solve(p.A, g, delta / 10, L="L2", approximation=approximation)
    assert p.error(r.x) < 1.2 * p.error(solve(p.A, g, delta, L="L2").x)


@pytest.mark.slow
def test_a_slice_of_the_stress_benchmark():
    faults = [fault for seed in range(500_000, 500_040) for fault in stress.judge(seed).faults]
    assert set(faults) <= {stress.WOLF}
    assert len(faults) <= 1
