"""`ttest`: Student's t tests of means."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from mobrep.commands.common.loading import take_sample
from mobrep.commands.common.options import check_flag, check_level, check_number, command
from mobrep.commands.describe.result import HypothesisTest, undefined_caveats
from mobrep.data.sample import Condition, Sample
from mobrep.errors import DataError, OptionError
from mobrep.formats.api import Data
from mobrep.methods.common.arrays import Floats, ratio
from mobrep.methods.describe.moments import describe


@command
def ttest(
    data: Data,
    var: str,
    equals: str | float | None = None,
    *,
    by: str | None = None,
    unpaired: bool = False,
    unequal: bool = False,
    welch: bool = False,
    level: float = 95,
    if_: Condition = None,
) -> HypothesisTest:
    """Test that the mean of `var` `equals` a number or another variable's, as Stata's `ttest` does.

    For weights, clusters or a survey, use `mean` with `over`, and then `test`.

    Parameters
    ----------
    by
        In place of `equals`: a variable with two values, whose groups are compared.
    unpaired
        Take two variables as independent samples, not as pairs.
    unequal, welch
        Let two samples' variances differ, with Satterthwaite's degrees of freedom or Welch's.

    Examples
    --------
    >>> data = pd.DataFrame({"y": [1, 2, 3, 4, 5, 6], "g": [0, 0, 0, 1, 1, 1]})
    >>> round(ttest(data, "y", by="g").statistic, 4)
    -3.6742
    """
    if (by is None) == (equals is None):
        raise OptionError("Give by, or else what the mean equals: a number or another variable.")
    level, unequal = check_level(level), check_flag("unequal", unequal) | check_flag("welch", welch)
    if check_flag("unpaired", unpaired) and not isinstance(equals, str):
        raise OptionError("unpaired applies only to two variables.")
    if unequal and by is None and not unpaired:
        raise OptionError("unequal and welch apply only to two independent samples.")
    others = [name for name in (by, equals) if isinstance(name, str)]
    sample = take_sample(data, [] if unpaired else [var, *others], if_=if_)
    sides = _sides(sample, var, others, by)
    rows = [(name, _row(values)) for name, values in sides]
    stored: dict[str, Any] = {"level": level}
    for number, (_, row) in enumerate(rows, start=1):
        stored |= {
            f"N_{number}": row["N"],
            f"mu_{number}": row["estimate"],
            f"sd_{number}": row["sd"],
        }
    null, title = 0.0, "One-sample t test"
    if by is not None or unpaired:
        title = f"Two-sample t test with {'un' * unequal}equal variances"
        both = _row(np.concatenate([values for _, values in sides]))
        rows += [
            ("Combined", both),
            ("Difference", _difference(rows[0][1], rows[1][1], unequal, welch)),
        ]
        stored["sd"] = both["sd"]
    elif others:
        title = "Paired t test"
        rows.append(("Difference", _row(sides[0][1] - sides[1][1])))
    else:
        null = check_number("equals", equals, -np.inf, np.inf)
    tested = rows[-1][1]
    t, df = float(ratio(tested["estimate"] - null, tested["std_error"], empty=np.nan)), tested["df"]
    p = {
        "p": 2 * special.stdtr(df, -abs(t)),
        "p_l": special.stdtr(df, t),
        "p_u": special.stdtr(df, -t),
    }
    table = pd.DataFrame(
        [row for _, row in rows], pd.Index([name for name, _ in rows], name="group")
    )
    margin = table["std_error"] * special.stdtrit(table.pop("df"), 0.5 + level / 200)
    return HypothesisTest(
        statistics=table.assign(
            ci_lower=table["estimate"] - margin, ci_upper=table["estimate"] + margin
        ),
        title=title,
        headings={"estimate": "Mean"},
        statistic=t,
        pvalue=float(p["p"]),
        nobs=sum(len(values) for _, values in sides) if unpaired else sample.nobs,
        e=stored | {"se": tested["std_error"], "t": t, "df_t": df, **p},
        dropped=sample.dropped,
        caveats=undefined_caveats(t, table["std_error"]),
        notes=(
            f"That the {'difference' if others else 'mean'} is {null:g}: t = {t:.4f}, "
            f"df = {df:.6g}, p = {p['p']:.4f}.",
            f"One-sided p: {p['p_l']:.4f} against less, {p['p_u']:.4f} against more. "
            f"Intervals are at {level:g}%.",
        ),
    )


def _sides(sample: Sample, var: str, others: list[str], by: str | None) -> list[tuple[str, Floats]]:
    if by is None:
        return [(name, sample.complete([name]).values(name)) for name in [var, *others]]
    codes, labels = sample.levels(by, ordered=False)
    if len(labels) != 2:
        raise DataError(f"{by} makes {len(labels)} groups in these rows; the test compares two.")
    return [(label, sample.values(var)[codes == number]) for number, label in enumerate(labels)]


def _row(values: Floats) -> dict[str, float]:
    n = len(values)
    found = describe(values, None, n, detail=False)
    mean, sd = found["mean"], found["sd"]
    return {"N": n, "estimate": mean, "std_error": sd / n**0.5, "sd": sd, "df": n - 1}


def _difference(
    first: dict[str, float], second: dict[str, float], unequal: bool, welch: bool
) -> dict[str, float]:
    n, shares = (np.array([first[key], second[key]]) for key in ("N", "std_error"))
    shares, df = shares**2, float(n.sum() - 2)
    if unequal:
        variance = shares.sum()
        spread = np.sum(ratio(shares**2, n + 1 if welch else n - 1, empty=np.nan))
        df = float(ratio(variance**2, spread, empty=np.nan)) - 2 * welch
    else:
        variance = np.nansum(shares * n * (n - 1)) / (df or np.nan) * np.sum(1 / n)
    return {
        "estimate": first["estimate"] - second["estimate"],
        "std_error": variance**0.5,
        "df": df,
    }
