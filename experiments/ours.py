"""What this project adds to the papers: three methods, the audit and the comparison."""

from .experiment import Experiment

EXPERIMENTS = (
    Experiment(
        "band_covariance",
        "The logarithm of band covariances, with a calibrated linear model (our own).",
        on_two_cores="about a minute and a half on HUSM.",
        flags="--passband=2.5,28",
    ),
    Experiment(
        "biomarkers",
        "Band power, asymmetry, complexity and phase lags, with a linear model (our baseline).",
        on_two_cores="an estimated minute on HUSM.",
    ),
    Experiment(
        "relative_power",
        "Each person's relative theta, alpha and beta, with logistic regression. It reads tables.",
        on_two_cores="under a minute on HUSM.",
    ),
    Experiment(
        "audit",
        "Copied recordings, quality, and what predicts the label without the brain.",
        on_two_cores="about 15 seconds on HUSM.",
    ),
    Experiment(
        "compare",
        "Every method on the same subjects and folds, with and without the pass-band confound.",
        on_two_cores="an estimated two hours on HUSM. It resumes.",
    ),
)
