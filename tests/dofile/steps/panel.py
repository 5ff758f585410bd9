"""A random panel, and comparisons that tests of data steps share."""

import numpy as np
import pandas as pd

NAN = np.nan


def random_panel(size=600, seed=0):
    rng = np.random.default_rng(seed)
    x = np.where(rng.random(size) < 0.4, NAN, rng.integers(0, 9, size))
    x[100:400] = NAN
    groups = np.sort(rng.integers(0, 3, size))
    return pd.DataFrame({"g": groups, "x": x, "z": rng.normal(size=size), "t": np.arange(size)})


def columns(data, names):
    return data[names.split()].to_numpy().T.tolist()


def same(left, right):
    np.testing.assert_allclose(np.array(left, float), np.array(right, float), rtol=1e-6)
