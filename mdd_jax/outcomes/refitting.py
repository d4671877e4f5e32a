"""How much more a score varies under cross-validation than on independent test people.

Each person trains the models that score the others. Two people who happen to be alike, and to have
one label, each make the other's prediction right, so that one coincidence counts twice. For a
linear model without skill, this doubles the variance. It fades as a score nears its limit, where
few people are close enough to a threshold for another's label to move them across.
"""

import numpy as np
from scipy import special

OF_A_SUM = 2.0


def variance_factor(share: float) -> float:
    """For a score from 0 to 1, such as an AUC."""
    return 1 + 4 * share * (1 - share)


def factor_of_correlation(r: float) -> float:
    return variance_factor((1 + r) / 2)


def tail(factor: float, usual: float = 0.025) -> float:
    """Where to read a distribution that is too narrow by this factor of variance."""
    return float(special.ndtr(special.ndtri(usual) * np.sqrt(factor)))
