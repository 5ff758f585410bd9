import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mobrep
from mobrep import OptionError
from mobrep.methods.common.resampling import Units, generator
from tests.commands.indices.literal import people, repeated


def igmobil(data, **options):
    return mobrep.igmobil(data, "y1", "y0", **{"reps": 0, **options})


def gini(x):
    return np.abs(np.subtract.outer(x, x)).mean() / (2 * x.mean())


def entropy(theta):
    def index(x):
        r = x / x.mean()
        if theta in (0, 1):
            return np.mean(r * np.log(r, where=r > 0, out=0 * r) if theta else -np.log(r))
        return (np.mean(r**theta) - 1) / (theta * (theta - 1))

    return index


def atkinson(epsilon):
    return lambda x: 1 - stats.pmean(x, 1 - epsilon) / x.mean()


def fields(index, x, y):
    return 1 - index((x + y) / 2) / index(x)


def shorrocks(index, x, y):
    return 1 - index(x + y) / np.average([index(x), index(y)], weights=[x.mean(), y.mean()])


@pytest.mark.parametrize("ties", [False, True])
@pytest.mark.parametrize(
    ("family", "ge", "atk"), [(fields, (0, 1), (0.5, 2)), (shorrocks, (-1, 2), (1, 3))]
)
def test_every_index_is_its_definition(ties, family, ge, atk):
    data = people(600, ties=ties)
    x, y = data["y0"].to_numpy(), data["y1"].to_numpy()
    cdf_change = (stats.rankdata(x, "max") - stats.rankdata(y, "max")) / 600
    classes = [mobrep.xtile(data, name, nquantiles=3) for name in ("y0", "y1")]
    p = pd.crosstab(*classes, normalize="index").to_numpy()
    expected = [
        np.mean(abs(x - y)),
        np.mean((x - y) ** 2),
        np.mean(abs(np.log(x / y))),
        np.mean((x / x.mean() - y / y.mean()) ** 2),
        1 - stats.pearsonr(np.log(x), np.log(y)).statistic,
        1 - stats.spearmanr(x, y).statistic,
        np.mean(abs(cdf_change)),
        np.mean(cdf_change**2),
        1 - stats.linregress(x, y).slope,
        1 - stats.linregress(np.log(x), np.log(y)).slope,
        (3 - np.trace(p)) / 2,
        sum(p[i, j] * abs(i - j) for i in range(3) for j in range(3)) / 6,
        1 - sorted(abs(np.linalg.eigvals(p)))[1],
        1 - abs(np.linalg.det(p)),
        *(family(index, x, y) for index in (gini, *map(entropy, ge), *map(atkinson, atk))),
    ]
    result = igmobil(data, classes=3, family=family.__name__, ge=ge, atk=atk)
    assert_allclose([result.e[f"i{number}"] for number in range(1, 20)], expected)
    assert_allclose(result.matrix, p)
    assert_allclose(
        result.params[["rank_rank_slope", "shorrocks_theil", "shorrocks_gini"]],
        [
            stats.linregress(stats.rankdata(x), stats.rankdata(y)).slope,
            shorrocks(entropy(1), x, y),
            shorrocks(gini, x, y),
        ],
    )


def test_weights_equal_repeated_rows():
    data = people(ties=True)
    expected = igmobil(repeated(data))
    assert_allclose(igmobil(data, fweight="f").tidy(), expected.tidy())
    assert_allclose(igmobil(data.assign(f=data["f"] / 7), pweight="f").params, expected.params)


def test_each_index_uses_the_rows_on_which_it_is_defined():
    data = people()
    data.loc[:2, "y1"], data.loc[3, "y0"] = 0, -1
    result = igmobil(data)
    for rows, names in (
        (data, ["spearman", "level_slope", "gini", "prais"]),
        (data.drop(3), ["ge(1)", "atkinson(0.5)", "shorrocks_theil"]),
        (data[4:], ["hart", "ge(0)", "atkinson(2)"]),
    ):
        assert (result.sizes[names] == len(rows)).all()
        assert_allclose(result.params[names], igmobil(rows).params[names])
    x, y = data.drop(3)[["y0", "y1"]].to_numpy().T
    assert result.params["shorrocks_theil"] == pytest.approx(shorrocks(entropy(1), x, y))
    assert any("4 observations have a zero or negative" in text for text in result.warnings)


def test_zeros_are_left_out_from_atkinson_s_1_and_entropy_s_0():
    data = people()
    data.loc[:2, "y1"] = 0
    sizes = igmobil(data, ge=(0, 0.1), atk=(0.9, 1), trans=False).sizes
    assert sizes[["ge(0)", "ge(0.1)", "atkinson(0.9)", "atkinson(1)"]].tolist() == [57, 60, 60, 57]


@pytest.mark.parametrize("constant", [0.1, 0, -3])
def test_an_undefined_index_is_missing_and_named(constant):
    result = igmobil(people().assign(y0=constant), reps=20, seed=1, pweight="w")
    undefined = ["hart", "spearman", "level_slope", "rank_rank_slope", "prais", "gini", "ge(1)"]
    assert result.params[undefined].isna().all()
    assert result.std_errors["absolute_change"] > 0
    assert any("Not defined in this sample" in text for text in result.warnings)


def test_draws_are_the_indices_of_resampled_rows():
    data = people(80, ties=True)
    data.loc[:2, "y1"] = 0
    counts = Units.of(80).bootstrap(generator(3, 0, 0), 39).astype(int)
    draws = np.array([igmobil(repeated(data.assign(f=f)), classes=2).params for f in counts])
    result = igmobil(data, classes=2, reps=39, seed=3, level=90)
    assert_allclose(result.draws, draws)
    assert_allclose(result.cov, np.cov(draws.T), atol=1e-12)
    assert_allclose(result.conf_int().T, np.sort(draws, axis=0)[[1, 37]])
    normal = igmobil(data, classes=2, reps=39, seed=3, ci="normal").conf_int()
    assert_allclose(normal["upper"], result.params + 1.959964 * draws.std(axis=0, ddof=1))
    bias = stats.norm.ppf(np.mean(draws[:, 0] <= result.params.iloc[0]))
    shares = stats.norm.cdf(2 * bias + stats.norm.ppf([0.05, 0.95]))
    expected = np.quantile(draws[:, 0], shares, method="averaged_inverted_cdf")
    assert_allclose(result.conf_int(ci="bc").iloc[0], expected)


def test_discrete_leaves_the_matrix_indices():
    data = people(200, ties=True).clip(upper=4)
    result = igmobil(data, discrete=True, reps=99, seed=1)
    matrix = mobrep.transmat(data, "y0", "y1", discrete=True, reps=99, seed=1)
    assert result.params.index.tolist() == ["prais", "bartholomew", "eigenvalue", "determinant"]
    assert_allclose(result.std_errors, matrix.indices["std_error"][result.params.index])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"discrete": True, "classes": 3}, "classes has no use"),
        ({"discrete": True, "trans": False}, "leave no index"),
        ({"trans": False, "classes": 3}, "classes has no use"),
        ({"inequal": False, "family": "shorrocks"}, "are left out"),
        ({"ge": [0, 1, 2]}, "one or two numbers"),
        ({"atk": 0}, "are positive"),
        ({"ci": "studentized"}, "ci must"),
        ({"single": "no"}, "single must"),
    ],
    ids=str,
)
def test_options_that_cannot_be_honoured_are_refused(options, message):
    with pytest.raises(OptionError, match=message):
        igmobil(people(), **options)


def test_the_result_pickles_and_typesets(typeset):
    result = pickle.loads(pickle.dumps(igmobil(people(), reps=260, cluster="family")))
    text, log = typeset(result.to_latex())
    assert f"{result.params['hart']:.4f}" in text
    assert "Overfull" not in log
    again = igmobil(people(), reps=260, cluster="family", seed=result.seed, n_jobs=2)
    assert again.draws.equals(result.draws)


def with_outliers():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(1 + rng.random((400, 2)), columns=["y0", "y1"])
    data = data.assign(g=np.arange(400) % 2, c=np.arange(400) // 4, w=1 + rng.random(400))
    data.loc[[0, 10, 20], "y1"] = [9, 8, 7]
    return data


def test_t_intervals_and_tests_count_the_clusters_that_carry_the_variance():
    data, options = with_outliers(), {"pweight": "w", "cluster": "c", "trans": False}
    result = igmobil(data, by="g", reps=199, seed=1, **options)
    row, own = result.tidy().loc["0:squared_change"], data[data["g"] == 0]
    left_out = [
        np.average((rest["y1"] - rest["y0"]) ** 2, weights=rest["w"])
        for rest in (own[own["c"] != c] for c in range(100))
    ]
    df = 2 / np.sum(((left_out - row["estimate"]) / row["std_error"]) ** 4)
    margin = stats.t.ppf(0.975, df) * row["std_error"]
    assert df < 8
    assert_allclose(row["ci_upper"] - row["estimate"], margin, rtol=1e-3)
    assert_allclose(result.tests.at["squared_change", "df_denominator"], df, rtol=0.01)
    assert result.tests.at["spearman", "df_denominator"] > 50


def test_heavy_tails_are_named_in_a_warning():
    [warning] = igmobil(with_outliers(), reps=99, seed=1).warnings
    assert "squared_change" in warning
    assert "spearman" not in warning
    assert not igmobil(with_outliers().iloc[21:], reps=99, seed=1).warnings
    frequent = with_outliers().assign(f=50)  # fifty copies of an outlier are not a few people
    assert not igmobil(frequent, fweight="f", trans=False, reps=99, seed=1).warnings
