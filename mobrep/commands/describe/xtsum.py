"""`xtsum`: how much of a variable's spread lies between panels, and how much within them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from mobrep.commands.common.loading import take_sample
from mobrep.commands.common.options import command
from mobrep.commands.describe.result import Statistics, undefined_caveats
from mobrep.data.columns import is_text
from mobrep.data.sample import Condition
from mobrep.data.varlist import Varlist, expand_varlist
from mobrep.formats.api import Data
from mobrep.methods.describe.moments import describe


@command
def xtsum(
    data: Data, varlist: Varlist | None = None, *, i: str, if_: Condition = None
) -> Statistics:
    """Summaries of x, of each panel's mean, and of x less that mean plus the overall one.

    This is Stata's `xtsum`; `i` names the panels. The counts are of rows, of panels, and of rows
    in the average panel. As in Stata, `e` describes the last variable. Text is passed over.

    Examples
    --------
    >>> data = pd.DataFrame({"id": [1, 1, 2, 2], "y": [1, 3, 5, 7]})
    >>> round(xtsum(data, "y", i="id").e["sd_b"], 3)
    2.828
    """
    selected = take_sample(data, [i], if_=if_)
    names = expand_varlist("_all" if varlist is None else varlist, selected.data.columns)
    lost: dict[str, int] = {}
    rows, stored = {}, {}
    for name in [name for name in names if not is_text(selected.series(name))] or names:
        sample = replace(selected, dropped={}).complete([name])
        lost |= {f"{reason} of {name}": count for reason, count in sample.dropped.items()}
        values, panels = sample.values(name), pd.factorize(sample.series(i))[0]
        means = np.bincount(panels, values) / np.bincount(panels)
        stored = {"N": len(values), "n": len(means), "Tbar": len(values) / len(means)}
        within = values - means[panels] + values.mean()
        for part, suffix, each, count in (
            ("overall", "", values, stored["N"]),
            ("between", "_b", means, stored["n"]),
            ("within", "_w", within, stored["Tbar"]),
        ):
            found = describe(each, None, len(each), detail=False)
            spread = {key: found[key] for key in ("sd", "min", "max")}
            rows[name, part] = {"mean": found["mean"], **spread, "N": count}
            stored |= {key + suffix: value for key, value in spread.items()}
        stored["mean"] = float(values.mean())
    return Statistics(
        statistics=pd.DataFrame.from_dict(rows, orient="index").rename_axis(["variable", "part"]),
        title=f"Variation between and within {i}",
        headings={"mean": "Mean", "min": "Min", "max": "Max"},
        nobs=int(stored.get("N", 0)),
        e=stored,
        dropped=selected.dropped | lost,
        caveats=undefined_caveats([row["sd"] for row in rows.values()]),
    )
