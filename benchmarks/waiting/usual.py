"""The same jobs as a user would write them in MNE, scikit-learn and NumPy, without any check."""

from typing import Any

import mne
import mne_connectivity
import numpy as np
import pandas as pd
from scipy import stats
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import StratifiedGroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from mdd_jax import METHODS

from .cases import BANDS, FS, Data

mne.set_log_level("error")
_LINEAR = make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
_EDGES: Any = METHODS["band_covariance"]().settings()["bands"]


def read(data: Data) -> list[Any]:
    return [mne.io.read_raw(data.folder / f, preload=True) for f in pd.read_csv(data.manifest).file]


def covariances(data: Data) -> np.ndarray:
    """`[person, window, band, channel, channel]`."""

    def of_a_band(raw: Any, band: tuple[float, float]) -> np.ndarray:
        x = raw.copy().filter(*band).get_data().reshape(19, -1, 4 * FS).swapaxes(0, 1) * 1e6
        return x @ x.mT / x.shape[-1]

    raws = (raw.set_eeg_reference() for raw in read(data))
    return np.array([np.stack([of_a_band(raw, band) for band in _EDGES], 1) for raw in raws])


def _examples(data: Data) -> tuple[np.ndarray, np.ndarray]:
    values, vectors = np.linalg.eigh(covariances(data) + 1e-3 * np.eye(19))
    logs = (vectors * np.log(values)[..., None, :] @ vectors.mT)[..., *np.triu_indices(19)]
    people = np.repeat(np.arange(len(logs)), logs.shape[1])
    return logs.reshape(len(people), -1), people


def evaluate(data: Data) -> Any:
    x, people = _examples(data)
    return cross_val_predict(_LINEAR, x, people % 2, groups=people, cv=StratifiedGroupKFold())


def fit(data: Data) -> Any:
    x, people = _examples(data)
    return _LINEAR.fit(x, people % 2)


def evaluate_table(data: Data) -> Any:
    table = pd.read_csv(data.table)
    return cross_val_predict(_LINEAR, table.filter(like="emb_"), table.label, cv=5)


def contrast(data: Data) -> Any:
    table = pd.read_csv(data.table)
    groups = [own.filter(like="emb_").to_numpy() for _, own in table.groupby("label")]

    def welch_t(a: np.ndarray, b: np.ndarray, axis: int) -> np.ndarray:
        return np.abs(stats.ttest_ind(a, b, axis=axis, equal_var=False).statistic)

    return stats.permutation_test(groups, welch_t, n_resamples=9999, batch=100, vectorized=True)


def wpli(data: Data) -> Any:
    epochs = mne.make_fixed_length_epochs(mne.io.read_raw(data.long), 2.0, preload=True)
    low, high = zip(*BANDS.values(), strict=True)
    return mne_connectivity.spectral_connectivity_epochs(
        epochs, method="wpli", fmin=low, fmax=high, faverage=True
    )


def sliding_var(data: Data) -> Any:
    """It has no PDC, so this is only the fit, at an order that is given."""
    epochs = mne.make_fixed_length_epochs(mne.io.read_raw(data.long), 4.0, overlap=2.0)
    return mne_connectivity.vector_auto_regression(epochs.get_data(), lags=2)
