"""An outside baseline: pyRiemann's tangent-space pipeline, with nothing tuned."""

from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

riemann = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000))
