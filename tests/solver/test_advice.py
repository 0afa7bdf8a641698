"""A run that falls short must point to the cure that works."""

import pytest

from explorer import SolveWarning, Status, problems, solve


def test_a_stall_of_partial_pivoting_is_not_blamed_on_the_rank():
    p = problems.phillips(1024)
    with pytest.warns(SolveWarning, match="guarded"):
        result = solve(p.A, p.noisy(1e-2), 1e-2, method="paper", max_steps=30)
    assert result.status is Status.MAX_STEPS


@pytest.mark.parametrize("steps", [30, 100])
def test_a_delta_that_blocks_the_papers_stop_is_named(steps):
    p = problems.gravity(2048)
    with pytest.warns(SolveWarning, match="δ is too small"):
        result = solve(p.A, p.noisy(1e-2), 0.97e-2, method="paper", max_steps=steps)
    assert result.k_star is None


@pytest.mark.filterwarnings("ignore:No corner")
@pytest.mark.parametrize(
    ("p", "delta"), [(problems.baart(512), 1e-2), (problems.baart2d(24), 1e-3)]
)
def test_the_corner_of_the_l_curve_fits_the_data(p, delta):
    result = solve(p.A, p.noisy(delta), delta, L="L2", grid=p.grid, method="paper", rule="lcurve")
    assert result.residual < 3 * delta
