"""Standard errors, intervals, the two-sample test, and the batched and immediate forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import mobrep
from mobrep import DataError, OptionError, cfmob_batch
from mobrep.methods.common.resampling import Units, generator
from tests.commands.indices import literal
from tests.commands.indices.literal import people, repeated

each_status = pytest.mark.parametrize("status", ["income", "rank"])

CHINA_1989 = [
    [0.29, 0.23, 0.21, 0.15, 0.12],
    [0.25, 0.25, 0.21, 0.17, 0.12],
    [0.18, 0.23, 0.21, 0.23, 0.15],
    [0.14, 0.15, 0.21, 0.22, 0.27],
    [0.13, 0.14, 0.16, 0.22, 0.34],
]


def cfmob(data, **options):
    return mobrep.cfmob(data, "y0", "y1", **options)


def test_the_asymptotic_interval_is_equations_46_and_61():
    data, a = people(), 0.3
    u, v = data["y0"], data["y1"]
    moments = np.array([u, v, u**a * v ** (1 - a)])
    mu, mv, mg = moments.mean(axis=1)
    d = np.array(
        [
            -mg * mu ** (-a - 1) * mv ** (a - 1) / (a - 1),
            mg * mu**-a * mv ** (a - 2) / a,
            mu**-a * mv ** (a - 1) / (a * (a - 1)),
        ]
    )
    error = np.sqrt(d @ np.cov(moments, ddof=0) @ d / 60)
    result = cfmob(data, alpha=a, level=90)
    assert result.std_errors.item() == pytest.approx(error)
    assert_allclose(result.conf_int().iloc[0], stats.t.interval(0.9, 59, result.params[a], error))


@pytest.mark.parametrize(
    ("form", "parameter"),
    [
        *(({}, alpha) for alpha in (-0.4, 0, 0.5, 1)),
        ({"form": "basic"}, 0.7),
        ({"form": "intermediate", "shift": 2}, 0),
        *(({"form": "translation"}, beta) for beta in (0, 0.2)),
    ],
)
@pytest.mark.parametrize("ties", [False, True])
@each_status
def test_standard_errors_are_the_infinitesimal_jackknife_s(form, parameter, ties, status):
    data = people(45, ties=ties)
    name = "beta" if form.get("form") == "translation" else "alpha"
    options = {"status": status, "pweight": "w", "by": "group", name: parameter, **form}
    plain, clustered = cfmob(data, **options), cfmob(data, cluster="family", **options)

    def indices(w):
        u, v = literal.status(data, w, status)
        groups = (1, *(data["group"].to_numpy() == group for group in range(3)))
        return np.array([literal.index(u, v, w * members, parameter, **form) for members in groups])

    def errors(result):
        return [result.std_errors.item(), *result.decomposition["std_error"][:3]]

    derivatives = literal.weight_derivatives(indices, data["w"].to_numpy()).T
    assert_allclose(errors(plain), np.linalg.norm(derivatives, axis=1), rtol=1e-6)
    expected = [literal.clustered_error(row, data["family"]) for row in derivatives]
    assert_allclose(errors(clustered), expected, rtol=1e-6)


@pytest.mark.parametrize("reference", ["start", "end"])
def test_standard_errors_with_one_reference_distribution_and_ranks_of_zero(reference):
    data = people(45, ties=True)
    data.loc[0, "y1" if reference == "start" else "y0"] = 0.5

    def index(w):
        return literal.index(*literal.status(data, w, "rank", reference), w, 0.4)

    result = cfmob(data, alpha=0.4, status="rank", reference=reference)
    expected = np.linalg.norm(literal.weight_derivatives(index, np.ones(45)))
    assert result.std_errors.item() == pytest.approx(expected, rel=1e-6)


@each_status
@pytest.mark.parametrize("design", [{}, {"pweight": "w"}, {"cluster": "family"}], ids=str)
def test_bootstrap_intervals_are_those_of_resampled_rows(status, design):
    data, options = people(40, ties=True), {"alpha": 0, "status": status, **design}
    unit = pd.factorize(data["family"], sort=True)[0] if "cluster" in design else np.arange(40)
    members = [np.flatnonzero(unit == number) for number in range(unit.max() + 1)]
    fits = []
    for counts in Units.of(len(members)).bootstrap(generator(7, 0, 0), 39).astype(int):
        taken = [members[number] for number in np.repeat(np.arange(len(members)), counts)]
        family = np.repeat(np.arange(len(taken)), [len(rows) for rows in taken])
        fit = cfmob(data.iloc[np.concatenate(taken)].assign(family=family), **options)
        fits.append([fit.params.item(), fit.std_errors.item()])
    draws, errors = np.transpose(fits)

    result = cfmob(data, ci="studentized", reps=39, seed=7, level=90, **options)
    value, error = result.params.item(), result.std_errors.item()
    pivots = np.sort((draws - value) / errors)
    assert_allclose(result.draws[0.0], draws)
    assert_allclose(result.conf_int().iloc[0], value - error * pivots[[37, 1]])
    assert_allclose(result.conf_int(ci="percentile").iloc[0], np.sort(draws)[[1, 37]])
    percentile = cfmob(data, reps=39, seed=7, **options)
    assert percentile.std_errors.item() == pytest.approx(draws.std(ddof=1))


def test_the_groups_are_formed_again_in_each_draw():
    data, draws = people(40), []
    for counts in Units.of(40).bootstrap(generator(7, 0, 0), 20).astype(int):
        fit = cfmob(repeated(data.assign(f=counts)), status="rank", updown=True)
        draws.append(fit.decomposition["estimate"][:2])
    result = cfmob(data, status="rank", updown=True, reps=20, seed=7)
    assert_allclose(result.decomposition["std_error"][:2], np.std(draws, axis=0, ddof=1))


def test_frequency_weights_are_resampled_as_repeated_rows():
    data = people(300)
    weighted = cfmob(data, status="rank", fweight="f", reps=2000, seed=1)
    plain = cfmob(repeated(data), status="rank", reps=2000, seed=2)
    assert_allclose(weighted.std_errors, plain.std_errors, rtol=0.07)


def test_draws_that_lack_a_group_are_counted():
    data = people().assign(group=[0] * 59 + [1])
    result = cfmob(data, by="group", reps=200, seed=1)
    assert 50 < result.failed_draws < 100
    assert f"Draws that failed: {result.failed_draws}." in repr(result)
    assert result.draws.notna().all(axis=None)


def test_the_seed_fixes_the_digits_whatever_the_workers():
    data = people(300)
    first = cfmob(data, status="rank", ci="studentized", reps=300)
    again = cfmob(data, status="rank", ci="studentized", reps=300, seed=first.seed, n_jobs=2)
    assert first.tidy().equals(again.tidy())


@pytest.mark.parametrize(("status", "rho"), [("income", 0.8), ("rank", 0)])
def test_standard_errors_match_the_simulated_spread(status, rho):
    first, shock = np.random.default_rng(3).standard_normal((2, 1000, 2000))
    end = rho * first + np.sqrt(1 - rho**2) * shock
    results = cfmob_batch(np.exp(first / 2), np.exp(end / 2), status=status)
    errors = np.diff(results["asymptotic"]) / (2 * 1.961)
    assert errors.mean() == pytest.approx(results["estimate"].std(), rel=0.07)


@each_status
@pytest.mark.parametrize("ci", ["asymptotic", "percentile", "studentized"])
def test_a_batch_has_cfmob_s_digits(status, ci):
    samples = [people(seed=seed) for seed in range(3)]
    options = {"alpha": [-0.5, 0, 1], "status": status, "ci": ci, "seed": 5}
    options["reps"] = 0 if ci == "asymptotic" else 299
    batch = cfmob_batch(*([data[y] for data in samples] for y in ("y0", "y1")), **options)
    assert list(batch)[-1] == ci
    for number, data in enumerate(samples):
        result = cfmob(data, **options)
        assert_array_equal(batch["estimate"][number], result.params)
        for kind in list(batch)[1:]:
            assert_array_equal(batch[kind][number], result.conf_int(ci=kind))


@pytest.mark.parametrize(
    ("y0", "message"),
    [
        ([[1, np.nan]], "1 pairs are missing"),
        ([[1, -1]], "outside the index's domain"),
        ([1, 2], "share a shape"),
        ([[1, 2, 3]], "share a shape"),
        ("x", "arrays of numbers"),
        ([[0, 0]], "zero in one period"),
    ],
)
def test_a_batch_refuses_what_cfmob_would_drop(y0, message):
    with pytest.raises(DataError, match=message):
        cfmob_batch(y0, [[1, 2]])


def stacked(first, second):
    return pd.concat([first.assign(decade=1), second.assign(decade=2)], ignore_index=True)


@each_status
def test_independent_samples_add_their_variances(status):
    first, second = people(seed=1), people(80, seed=2, rho=0)
    options = {"alpha": [0, 0.5], "status": status, "pweight": "w"}
    result = mobrep.cfmobtest(stacked(first, second), "y0", "y1", by="decade", **options)
    one, two = cfmob(first, **options), cfmob(second, **options)
    assert_allclose(result.params, two.params - one.params)
    assert_allclose(result.cov, one.cov + two.cov)
    assert_allclose(result.pvalues, 2 * stats.t.sf(result.tstats.abs(), 139))
    assert_allclose(result.samples.xs("2", level="sample")["std_error"], two.std_errors)
    assert (result.e["N_1"], result.e["N_2"]) == (60, 80)
    assert [line.get_label() for line in result.plot().lines] == ["1", "2"]


@pytest.mark.parametrize("ci", ["asymptotic", "percentile", "studentized"])
def test_clusters_pair_the_samples(ci):
    first = people(400).assign(id=range(400))
    data = stacked(first, first.assign(y1=first["y1"] ** 1.05))
    options = {"by": "decade", "ci": ci, "seed": 1, "reps": 199}
    paired = mobrep.cfmobtest(data, "y0", "y1", cluster="id", **options)
    apart = mobrep.cfmobtest(data, "y0", "y1", **options)
    assert paired.pvalues.item() < 0.02
    assert paired.conf_int()["lower"].item() > 0 > apart.conf_int()["lower"].item()
    assert apart.pvalues.item() > 0.3


def test_the_test_has_its_size():
    def pvalue(seed):
        data = people(1000, seed).assign(decade=[1, 2] * 500)
        return mobrep.cfmobtest(data, "y0", "y1", by="decade", status="rank").pvalues.item()

    assert stats.kstest([pvalue(seed) for seed in range(200)], "uniform").pvalue > 0.01


def test_the_test_needs_two_samples():
    with pytest.raises(DataError, match="3 distinct values"):
        mobrep.cfmobtest(people(), "y0", "y1", by="group")
    with pytest.raises(DataError, match="one observation"):
        mobrep.cfmobtest(people().assign(group=[0] * 59 + [1]), "y0", "y1", by="group")


def test_a_table_of_counts_is_its_microdata():
    counts = np.array([[300, 100, 20], [50, 400, 90], [0, 70, 200]])
    y0, y1 = np.indices((3, 3)).reshape(2, -1) + 1
    data = pd.DataFrame({"y0": y0, "y1": y1, "f": counts.ravel()})
    alphas = [-1, 0, 0.5, 1]
    micro = cfmob(data, alpha=alphas, status="given", fweight="f")
    result = mobrep.cfmobi(counts, alpha=alphas, seed=1)
    assert_allclose(result.params, micro.params)
    assert_allclose(result.std_errors, micro.std_errors, rtol=0.08)
    rows = counts.sum(axis=1)
    printed = mobrep.cfmobi(counts / rows[:, None], 1230, shares=rows / 1230, alpha=alphas, seed=1)
    assert_allclose(printed.params, result.params)


def test_fixed_means_are_the_formula_of_section_7_2():
    p, (k, j) = np.array(CHINA_1989), np.indices((5, 5)) + 1
    expected = [
        -(p * j * np.log(k / j)).sum() / 15,
        ((p * k**0.3 * j**0.7).sum() / 15 - 1) / (0.3 * -0.7),
        (p * k * np.log(k / j)).sum() / 15,
    ]
    result = mobrep.cfmobi(p, 2840, alpha=[0, 0.3, 1], means="fixed", reps=0)
    assert_allclose(result.params, expected)
    with pytest.raises(OptionError, match="quantile classes only"):
        mobrep.cfmobi([[5, 2], [1, 9]], means="fixed")


def test_a_matrix_s_index_that_overflows_is_refused():
    with pytest.raises(mobrep.EstimationError, match="overflows"):
        mobrep.cfmobi([[3, 1], [1, 3]], alpha=5000)


def test_a_draw_with_a_rank_of_zero_fails_where_the_index_is_infinite():
    data = people().assign(y1=lambda data: data["y1"].clip(lower=data["y0"].min()))
    data.loc[data["y0"].idxmax(), "y1"] = data["y0"].min()
    result = cfmob(data, status="rank", reference="start", alpha=[0.5, 1], reps=200, seed=1)
    assert result.draws.isna().sum().tolist() == [0, result.failed_draws]
    assert result.failed_draws > 20


def test_own_means_give_a_quantile_matrix_its_true_standard_error():
    rng = np.random.default_rng(0)
    first, shock = rng.standard_normal((2, 1000, 2840))
    start, end = (z.argsort().argsort() // 568 for z in (first, 0.3 * first + 0.954 * shock))
    spread = np.std(((end + 1) * np.log((end + 1) / (start + 1))).mean(axis=1) / 3)
    own, fixed = (
        mobrep.cfmobi(CHINA_1989, 2840, alpha=0, means=m, seed=1) for m in ("own", "fixed")
    )
    assert own.std_errors.item() == pytest.approx(spread, rel=0.15)
    assert fixed.std_errors.item() > 1.8 * spread
    near = mobrep.cfmobi(CHINA_1989, 2840, alpha=[-1e-9, 1e-9], reps=0)
    assert_allclose(near.params, own.params.item())
