"""The small panel that the tests of text files and workbooks save and read."""

from datetime import date

import numpy as np
import pandas as pd
from pandas.testing import assert_frame_equal

NAMES = ["id", "city", "income", "wage", "weight", "day"]
ROWS = [
    [1, "Zürich", 1234.5, 23_528, 1.715, date(2004, 1, 5)],
    [2, "São Paulo; SP", None, 1_055_576, 2.724, date(2004, 1, 22)],
    [3, 'New York, "NY"', -21.75, 900, 1.125, date(1959, 12, 31)],
]
PANEL = pd.DataFrame(
    {
        "id": [1, 2, 3],
        "city": [row[1] for row in ROWS],
        "income": [1234.5, np.nan, -21.75],
        "wage": [23_528, 1_055_576, 900],
        "weight": [1.715, 2.724, 1.125],
        "day": [16_075, 16_092, -1],
    }
)


def same(data, expected=PANEL):
    assert_frame_equal(data, expected, check_exact=True)
