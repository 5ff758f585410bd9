"""The indices: formulas, axioms, decomposition, domain and options."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import mobrep
from mobrep import DataError, EstimationError, OptionError
from tests.commands.indices import literal
from tests.commands.indices.literal import people, repeated

ALPHAS = [-1, -0.3, 0, 0.5, 0.8, 1, 2]
FORMS = [
    {"form": "scale", "alpha": ALPHAS},
    {"form": "basic", "alpha": ALPHAS},
    {"form": "intermediate", "shift": 2.5, "alpha": ALPHAS},
    {"form": "translation", "beta": [-0.2, 0, 0.1]},
]
each_form = pytest.mark.parametrize("form", FORMS, ids=lambda form: form["form"])
each_status = pytest.mark.parametrize("status", ["income", "rank"])


def cfmob(data, **options):
    return mobrep.cfmob(data, "y0", "y1", **options)


@each_form
@each_status
@pytest.mark.parametrize("ties", [False, True])
def test_every_form_is_its_printed_formula(form, status, ties):
    data = people(ties=ties)
    w = data["w"].to_numpy()
    result = cfmob(data, status=status, pweight="w", **form)
    u, v = literal.status(data, w, status)
    expected = [
        literal.index(u, v, w, a, form["form"], form.get("shift")) for a in result.params.index
    ]
    assert_allclose(result.params, expected, rtol=1e-10)


@pytest.mark.parametrize("reference", ["start", "end"])
def test_ranks_in_one_period_s_distribution(reference):
    data, w = people(ties=False), np.ones(60)
    result = cfmob(data, status="rank", reference=reference, alpha=[0.3, 0.7])
    u, v = literal.status(data, w, "rank", reference)
    assert_allclose(result.params, [literal.index(u, v, w, a) for a in (0.3, 0.7)])


def test_a_common_rise_is_rank_mobility_only_in_a_fixed_distribution():
    table1 = pd.DataFrame({"y0": [1, 2, 3], "y1": [2, 3, 4]})
    assert cfmob(table1, status="rank").params.item() == pytest.approx(0, abs=1e-15)
    assert cfmob(table1, status="rank", reference="start").params.item() > 0.01
    with pytest.raises(DataError, match="1 rows lie below the whole reference"):
        cfmob(table1, status="rank", reference="end", alpha=0)


def test_given_status_is_used_as_it_stands():
    data = people(ties=True)
    ranked = data[["y0", "y1"]].rank(method="max")
    assert_allclose(
        cfmob(ranked, status="given", alpha=ALPHAS).params,
        cfmob(data, status="rank", alpha=ALPHAS).params,
    )


@pytest.mark.parametrize("seed", range(5))
class TestAxioms:
    def test_scale_and_translation(self, seed):
        data = people(seed=seed)
        a, b = np.exp(np.random.default_rng(seed).normal(0, 4, 2))
        scaled = data.assign(y0=a * data["y0"], y1=b * data["y1"])
        shifted = data.assign(y0=data["y0"] - a, y1=data["y1"] + b)
        assert_allclose(cfmob(scaled, alpha=ALPHAS).tidy(), cfmob(data, alpha=ALPHAS).tidy())
        assert_allclose(cfmob(shifted, **FORMS[3]).tidy(), cfmob(data, **FORMS[3]).tidy(), 1e-6)

    def test_ranks_ignore_any_increasing_transformation(self, seed):
        data = people(seed=seed, ties=True)
        bent = data.assign(y0=-1 / data["y0"], y1=data["y1"] ** 3)
        assert cfmob(bent, status="rank").params.equals(cfmob(data, status="rank").params)

    @each_form
    @each_status
    def test_replication_and_anonymity(self, seed, form, status):
        data = people(seed=seed)
        copies = pd.concat([data] * 3).sample(frac=1, random_state=seed)
        first, second = (cfmob(each, status=status, **form).params for each in (data, copies))
        assert_allclose(first, second)

    @each_status
    def test_reversal(self, seed, status):
        data = people(seed=seed)
        backward = mobrep.cfmob(data, "y1", "y0", alpha=1 - np.array(ALPHAS), status=status)
        assert_allclose(backward.tidy(), cfmob(data, alpha=ALPHAS, status=status).tidy())

    def test_moving_further_raises_the_basic_form(self, seed):
        data = people(seed=seed)
        further = data.copy()
        further.loc[seed, "y1"] *= 1.1 if data.loc[seed, "y1"] > data.loc[seed, "y0"] else 0.9
        assert (cfmob(further, **FORMS[1]).params > cfmob(data, **FORMS[1]).params).all()

    @each_form
    @each_status
    @pytest.mark.parametrize("split", [{"by": "group"}, {"updown": True}])
    def test_the_decomposition_adds_up(self, seed, form, status, split):
        result = cfmob(people(seed=seed), status=status, pweight="w", **form, **split)
        totals = result.decomposition.groupby(level=0)[["contribution", "share"]].sum()
        assert_allclose(totals["contribution"], result.params, rtol=1e-12)
        assert_allclose(totals["share"], 1)


@each_status
def test_the_decomposition_is_equation_27(status):
    data, w, alpha = people(), np.ones(60), 0.3
    u, v = literal.status(data, w, status)
    parts = cfmob(data, alpha=alpha, status=status, updown=True).decomposition.loc[alpha]
    for name, members in (("upward", u <= v), ("downward", u > v)):
        relative = u[members].mean() / u.mean(), v[members].mean() / v.mean()
        weight = members.mean() * relative[0] ** alpha * relative[1] ** (1 - alpha)
        assert parts.at[name, "weight"] == pytest.approx(weight)
        assert parts.at[name, "estimate"] == pytest.approx(literal.index(u, v, members, alpha))
    between = (parts["weight"].sum() - 1) / (alpha**2 - alpha)
    assert parts.at["between", "contribution"] == pytest.approx(between)


@pytest.mark.parametrize("form", ["scale", "basic"])
def test_an_empty_or_penniless_group_contributes_what_it_should(form):
    rising = people().assign(y1=lambda data: data["y0"] + data["y1"])
    result = cfmob(rising, updown=True, form=form)
    assert result.decomposition.loc[0.5, "downward"][["share", "contribution"]].tolist() == [0, 0]
    assert result.decomposition.loc[0.5, "downward"][["estimate", "std_error"]].isna().all()
    assert result.decomposition["contribution"].sum() == pytest.approx(result.params.item())
    penniless = rising.assign(y0=rising["y0"] * (rising["group"] > 0))
    result = cfmob(penniless, by="group", form=form)
    assert result.decomposition["contribution"].sum() == pytest.approx(result.params.item())


def test_unchanged_weighted_ranks_count_as_upward():
    data = people().assign(y1=lambda data: 2 * data["y0"])
    parts = cfmob(data, status="rank", updown=True, pweight="w").decomposition
    assert parts.loc[0.5, "upward"]["share"] == 1


@each_status
@pytest.mark.parametrize("centre", [0, 0.5, 1])
def test_continuous_in_alpha(status, centre):
    near = [centre + step for step in (0, -1e-9, 1e-9, -1e-15, 1e-13)]
    result = cfmob(people(), alpha=near, status=status, by="group")
    for values in (result.params, result.std_errors):
        assert_allclose(values, values.iloc[0], rtol=1e-8)
    between = result.decomposition.xs("between", level="group")["contribution"]
    assert_allclose(between, between.iloc[0], rtol=1e-8)


def test_the_intermediate_class_tends_to_the_translation_class():
    data, c, beta = people(), 1e7, 0.1
    limit = cfmob(data, form="translation", beta=[beta, 0, 1e-12]).params.to_numpy()
    assert_allclose(
        cfmob(data, form="intermediate", shift=c, alpha=[beta * c, 0.5, 0]).params, limit, 1e-5
    )


def test_zeros_stay_where_the_index_is_defined():
    data = people()
    data.loc[:1, "y0"], data.loc[1:3, "y1"], data.loc[9, "y1"] = 0, 0, -4
    usable = data.drop(9)
    result = cfmob(data, alpha=0.3)
    assert result.dropped == {"negative income": 1}
    assert result.params.item() == pytest.approx(
        literal.index(usable["y0"], usable["y1"], None, 0.3)
    )
    assert cfmob(data, alpha=0).dropped == {"negative income": 1, "zero income": 2}
    assert cfmob(data, alpha=1).dropped == {"negative income": 1, "zero income": 3}
    assert cfmob(data, alpha=[0, 1]).nobs == 55
    nearly = usable.query("y0 > 0").replace({"y1": {0: 1e-300}})
    assert_allclose(cfmob(data, alpha=[-1, 0]).tidy(), cfmob(nearly, alpha=[-1, 0]).tidy())
    for options in ({"status": "rank"}, FORMS[3], {"form": "intermediate", "shift": 5, "alpha": 0}):
        assert cfmob(data, **options).nobs == 60
    with pytest.warns(mobrep.MobrepWarning, match="not defined for 3 rows"):
        assert "1 with negative income, 2 with zero income" in repr(cfmob(data, alpha=0))


@each_form
@each_status
def test_frequency_weights_equal_repeated_rows(form, status):
    data = people()
    weighted = cfmob(data, status=status, by="group", fweight="f", **form)
    plain = cfmob(repeated(data), status=status, by="group", **form)
    assert weighted.nobs == plain.nobs
    assert_allclose(weighted.tidy(), plain.tidy())
    assert_allclose(weighted.decomposition, plain.decomposition, atol=1e-14)


@pytest.mark.parametrize(
    ("n", "options", "words"),
    [
        (999, {}, "missed 7% to 14%"),
        (5000, {"alpha": 2}, "alpha = -1 and 2"),
        (199, {"ci": "studentized", "reps": 39}, "studentized 95% intervals missed"),
        (5000, {"status": "rank", "alpha": -0.5}, "-0.5 < alpha < 1.5"),
        (5000, {"status": "rank", "alpha": 1.5}, "-0.5 < alpha < 1.5"),
        (500, {"status": "rank", "reps": 39}, "missed up to 16%"),
        (299, {"status": "rank"}, "In small samples"),
        (1000, {"reps": 38}, "at least 39 draws"),
        (1000, {"alpha": [0, 1]}, None),
        (200, {"ci": "studentized", "reps": 39}, None),
        (1000, {"status": "rank", "alpha": [-0.4, 1.4]}, None),
    ],
)
def test_warnings_follow_the_paper_s_tables(n, options, words):
    warnings = cfmob(people(n), **options).warnings
    assert [words in text for text in warnings] == ([True] if words else [])


def test_no_mobility_is_flagged():
    data = people(2000)
    result = cfmob(data.assign(y1=3 * data["y0"]), alpha=[0, 1])
    assert_allclose(result.params, 0, atol=1e-15)
    assert "no mobility" in result.warnings[0]
    assert "almost no mobility" in cfmob(people(2000, rho=0.99), status="rank", reps=39).warnings[0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": "0.5"}, "must be a number"),
        ({"alpha": []}, "Give from 1 to"),
        ({"alpha": [0, 0.0]}, "none repeated"),
        ({"alpha": np.nan}, "not nan"),
        ({"alpha": True}, "not True"),
        ({"status": "ranks"}, "status must"),
        ({"reference": "start"}, "add status"),
        ({"shift": 1}, "go together"),
        ({"form": "intermediate"}, "go together"),
        ({"form": "intermediate", "shift": -1}, "shift must"),
        ({"beta": 0}, "beta belongs"),
        ({"form": "translation", "alpha": 0.5}, "beta, not alpha"),
        ({"by": "group", "updown": True}, "not both"),
        ({"ci": "percentile", "reps": 0}, "reps"),
        ({"ci": "bca"}, "ci must"),
        ({"status": "rank", "updown": True, "ci": "studentized"}, 'need ci="percentile"'),
    ],
    ids=str,
)
def test_options_that_cannot_be_honoured_are_refused(options, message):
    with pytest.raises(OptionError, match=message):
        cfmob(people(), **options)


def test_data_without_an_index_are_refused():
    data = people()
    with pytest.raises(EstimationError, match="larger units"):
        cfmob(data * 1e4, form="translation", beta=1, reps=5)
    with pytest.raises(EstimationError, match="overflows"):
        cfmob(data, alpha=5000)
    with pytest.raises(DataError, match="zero in one period"):
        cfmob(data.assign(y0=0))
    with pytest.raises(DataError, match="one observation"):
        cfmob(data[:1])
    with pytest.raises(DataError, match="120 values"):
        cfmob(people(120), by="w")


def test_the_result_pickles_prints_plots_and_typesets(typeset):
    data = people().assign(group=lambda data: data["group"].map({0: "R&D", 1: "between", 2: "$"}))
    result = pickle.loads(pickle.dumps(cfmob(data, alpha=[1, 0, 0.5], by="group")))
    text, _ = typeset(result.to_latex())
    assert "R&D" in text
    assert f"{result.params[0.5]:.4f}" in text
    assert_allclose(result.plot().lines[0].get_xydata(), result.params.sort_index().reset_index())


def test_chinese_wages(shared):
    long = mobrep.use(shared / "data" / "chns_wages_1989_2015.dta")
    pairs = mobrep.xtpairs(long, "wage_inc", i="id", t="year", start=1989, end=2000)
    data = pairs.rename(columns={"wage_inc0": "y0", "wage_inc1": "y1"})
    for status in ("income", "rank"):
        result = cfmob(data, alpha=0, status=status, updown=True, reps=199, seed=1)
        u, v = literal.status(data, np.ones(998), status)
        assert result.params.item() == pytest.approx(literal.index(u, v, None, 0))
        assert result.decomposition["ci_lower"].count() == 2
