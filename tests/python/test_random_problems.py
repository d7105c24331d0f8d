"""Small random problems of every shape, against least squares on the true support."""

import numpy as np
import pytest

import csbsd

pytestmark = pytest.mark.filterwarnings("ignore::csbsd.DoubtfulResultWarning")

TRIALS = 400


def draw_matrix(random):
    n = int(random.choice([3, 12, 50, 120]))
    gaussian = random.normal(size=(3 * n, n))
    shapes = [
        np.eye(n),
        np.diag(random.lognormal(0, 1, n))[random.permutation(n)],
        np.triu(np.ones((n, n))),
        np.linalg.qr(gaussian[:n])[0] * random.uniform(1, 2, n),
        gaussian,
    ]
    if n >= 50:
        shapes += [gaussian[: n // 2], csbsd.bernoulli_matrix(n // 2, n, 5, n).toarray()]
    return shapes[random.integers(len(shapes))]


def draw_problem(seed):
    random = np.random.default_rng(seed)
    A = draw_matrix(random)
    m, n = A.shape
    count = random.integers(1, n + 1) if m >= n and random.random() < 0.5 else 1 + n // 20
    sizes = [np.ones(count), random.normal(size=count), 1e-7 ** random.random(count)]
    x = np.zeros(n)
    x[random.choice(n, count, replace=False)] = sizes[seed % 3] * random.choice([-1, 1], count)
    level = np.sqrt(np.mean((A @ x) ** 2)) * random.choice([0, 0, 1e-5, 1e-3, 0.03])
    options = {"noise_std": level} if random.random() < 0.3 else {}
    return A, x, A @ x + random.normal(0, level, m), level, options


def decibels(estimate, x):
    return 10 * np.log10(np.sum((estimate - x) ** 2) / np.sum(x**2) + 1e-33)


def test_answers_are_right_and_bounds_hold():
    inexact = poor = hidden = 0
    for seed in range(TRIALS):
        A, x, z, level, options = draw_problem(seed)
        result = csbsd.solve(A, z, threads=1, **options)
        error = decibels(result.estimate, x)
        # What least squares expects: on all columns if it can, and else on the true ones.
        columns = A if len(A) >= len(x) else A[:, x != 0]
        plain = level**2 * np.trace(np.linalg.inv(columns.T @ columns)) / np.sum(x**2)
        inexact += level == 0 and error > -120
        poor += level > 0 and error > 10 * np.log10(plain) + 12
        hidden += not result.doubtful and error > max(result.nmse_bound_db + 3, -250)
    assert inexact <= 2 and poor <= 0.02 * TRIALS and hidden <= 2


def test_is_not_sure_of_a_signal_in_pure_noise():
    for seed in range(100):
        random = np.random.default_rng(seed)
        A = draw_matrix(random)
        result = csbsd.solve(A, random.normal(size=len(A)), threads=1)
        assert result.doubtful or result.support_size == 0, seed
