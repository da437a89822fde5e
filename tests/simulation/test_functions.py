import numpy as np
import pytest

from causal_pmar.simulation.functions import MaternFunction, SmoothFunction, WarpedNoise


def test_mechanisms_have_the_matern_kernel():
    rng = np.random.default_rng(0)
    points = np.array([[0, 0], [0.2, 0.1], [0.5, -0.5], [1, 1], [-2, 0.5]])
    draws = np.array([MaternFunction(2, rng)(points) for _ in range(10_000)])
    d = np.sqrt(5) * np.linalg.norm(points[:, None] - points, axis=2)
    assert np.cov(draws.T) == pytest.approx((1 + d + d**2 / 3) * np.exp(-d), abs=0.04)
    # The kernel's curvature at 0, which tells Matérn-5/2 from its neighbours.
    step = 2 * (1 - (1 + d[0, 1] + d[0, 1] ** 2 / 3) * np.exp(-d[0, 1]))
    assert np.var(draws[:, 0] - draws[:, 1]) == pytest.approx(step, rel=0.05)


@pytest.mark.parametrize("reach", [0.5, 6])
def test_noise_functions_have_the_squared_exponential_kernel(reach):
    rng, points = np.random.default_rng(0), np.linspace(-reach, reach, 9)
    draws = np.array([SmoothFunction(rng, reach=reach)(points) for _ in range(10_000)])
    kernel = np.exp(-2 / 9 * (points[:, None] - points) ** 2) / 4
    assert np.cov(draws.T) == pytest.approx(kernel, abs=0.012)


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_standardised(seed):
    rng = np.random.default_rng(seed)
    noise = WarpedNoise(rng)(200_000, rng)
    assert (noise.mean(), noise.std()) == pytest.approx((0, 1), abs=0.01)
