"""Tables of band power, as a stranger would send them."""

import numpy as np
import pandas as pd

from mdd_jax.data.names.channels import TEN_TWENTY

BANDS = ("theta", "alpha", "beta")
COLUMNS = [f"{band}_{channel}" for band in BANDS for channel in TEN_TWENTY]


def power_table(labels, seed=0, **shifts):
    """`shifts` are added to the logarithm of a band's power, for all or for each person."""
    logs = 2 + 0.4 * np.random.default_rng(seed).standard_normal((len(labels), 3, 19))
    for band, shift in shifts.items():
        logs[:, BANDS.index(band)] += np.reshape(shift, (-1, 1))
    frame = pd.DataFrame(np.exp(logs).reshape(len(labels), -1), columns=COLUMNS)
    people = pd.DataFrame({"subject": [f"p{n}" for n in range(len(labels))], "label": labels})
    return pd.concat([people, frame], axis=1)
