import numpy as np
import pytest
from scipy import optimize, special
from sklearn.linear_model import LogisticRegression

from mdd_jax.training import calibration, classical


@pytest.mark.parametrize("signal", [0, 1, 30])
def test_platts_line_is_scikit_learns(signal, rng):
    groups = rng.integers(0, 20, 200)
    y = (groups % 4 == 0).astype(int)
    score = signal * y + rng.standard_normal(200)
    model = LogisticRegression(**classical.inverse_strength(10), tol=1e-10)
    model.fit(score[:, None], y, sample_weight=calibration.equal_classes(y, groups, 2))
    line, _ = calibration.rescaling(score[:, None], y, groups)
    np.testing.assert_allclose(line, np.append(model.coef_, model.intercept_), atol=1e-3)


def test_a_temperature_is_the_least_loss_that_scipy_finds(rng):
    groups = rng.integers(0, 20, 200)
    y = groups % 3
    scores = np.eye(3)[y] + rng.standard_normal((200, 3))
    weight = calibration.equal_classes(y, groups, 3)

    def loss(line):
        return -weight @ special.log_softmax(line[0] * scores + line[1:], 1)[np.arange(200), y]

    best = optimize.minimize(lambda line: loss(line) + line[0] ** 2 / 20, np.zeros(4)).x
    line, found = calibration.rescaling(scores, y, groups)
    np.testing.assert_allclose(line, best, atol=1e-3)
    assert found == pytest.approx(loss(best) / weight.sum(), abs=1e-4)
