"""Stata's form of the regressions."""

from typing import Any

from mobrep.dofile.estimation.binding import SEVERAL, bind
from mobrep.dofile.estimation.effects import save_effects
from mobrep.dofile.estimation.forms import ALL_WEIGHTS, IV, LOGS, MODEL, OFFSETS, STEPS, VARIANCE
from mobrep.dofile.language import words
from mobrep.dofile.language.options import READERS, Varname

bind(
    "REGress",
    MODEL,
    "[if] [in] [aw fw pw iw]",
    f"noCONStant Beta Absorb(terms) hc2=leverage:hc2 hc3=leverage:hc3 {VARIANCE}",
    summary="Least squares.",
    example="regress lwage educ c.exper##c.exper i.year, vce(cluster nr)",
)
bind(
    "areg",
    MODEL,
    ALL_WEIGHTS,
    f"Absorb(terms) {VARIANCE}",
    function="regress",
    required="absorb",
    summary="Least squares with fixed effects, all counted in the degrees of freedom.",
    example="areg lwage union, absorb(nr) vce(cluster nr)",
    convention="areg",
)
bind(
    "reghdfe",
    MODEL,
    ALL_WEIGHTS,
    "Absorb(saved_effects) RESiduals(name)=_residuals RESiduals=_residuals:_reghdfe_resid "
    f"GROUPVar(name)=_groups {VARIANCE}",
    function="regress",
    required="absorb",
    summary="Least squares with several sets of fixed effects, without singletons.",
    example="reghdfe lwage union, absorb(person=nr year) vce(cluster nr)",
    saves=save_effects,
    convention="reghdfe",
)
bind(
    "xtreg",
    MODEL,
    ALL_WEIGHTS,
    f"fe=model:fe be=model:be re=model:re i(varname) ~THeta {VARIANCE}",
    summary="Fixed effects, the between estimator or random effects.",
    example="xtset nr year\nxtreg lwage union married i.year, fe vce(robust)",
)
_BINARY: list[tuple[str, str, dict[str, Any]]] = [
    ("logit", "or=eform", {}),
    ("logistic", "or=eform coef=eform:False", {"function": "logit", "eform": True}),
    ("PROBit", "", {}),
]
for name, options, fixed in _BINARY:
    bind(
        name,
        MODEL,
        "[if] [in] [fw pw iw]",
        f"noCONStant OFFset(varname) {options} {VARIANCE}",
        summary="The probability that an outcome is not zero."
        + " It prints odds ratios." * bool(fixed),
        example=f"{name.lower()} union educ i.black, vce(cluster nr)",
        **fixed,
    )


def _read_family(text: str) -> dict[str, Any]:
    first, trials = words.first_word(text)
    family = words.choose(
        first, ["GAUssian", "Binomial", "Poisson", "GAMma", "Normal", "BErnoulli"], "The family"
    )
    family = {"normal": "gaussian", "bernoulli": "binomial"}.get(family, family)
    if not trials:
        return {"family": family}
    return {
        "family": family,
        "trials": int(trials) if trials.isdecimal() else Varname(words.name(trials)),
    }


def _read_link(text: str) -> str:
    powers = {"-1": "reciprocal", "0": "log", "1": "identity"}
    first, power = words.first_word(text)
    if words.abbreviates(first, "POWer") and power in powers:
        return powers[power]
    return words.choose(text.strip(), ["Identity", "log", "Logit", "Probit", "Cloglog"], "The link")


READERS.update({"family": _read_family, "link": _read_link})
bind(
    "glm",
    MODEL,
    "[if] [in] [aw fw pw iw]",
    f"Family(family)={SEVERAL} Link(link) EForm noCONStant {OFFSETS} "
    + VARIANCE.replace("Level", "LEvel"),  # l() is the link
    summary="Generalised linear models.",
    example="generate wage = exp(lwage)\nglm wage educ, family(gamma) link(log) vce(cluster nr)",
)
bind(
    "qreg",
    MODEL,
    "[if] [in] [fw pw]",
    f"Quantile(number) {VARIANCE}",
    summary="Quantile regression.",
    example="qreg lwage hours if year == 1987, quantile(.25)",
)
bind(
    "poisson",
    MODEL,
    "[if] [in] [fw pw iw]",
    f"noCONStant {OFFSETS} {VARIANCE}",
    summary="Poisson regression; with vce(robust), of any outcome that is not negative.",
    example="generate wage = exp(lwage)\npoisson wage educ, vce(cluster nr)",
)
bind(
    "ivregress 2sls",
    IV,
    ALL_WEIGHTS,
    f"noCONStant small first {VARIANCE}",
    summary="Two-stage least squares.",
    example="xtset nr year\nivregress 2sls lwage educ (L.lwage = L2.lwage), vce(cluster nr)",
    estimator="2sls",
)
bind(
    "ivreg",
    IV,
    ALL_WEIGHTS,
    f"noCONStant first {VARIANCE}",
    function="ivregress",
    summary="The two-stage least squares of Stata 9, which is ivregress 2sls with small.",
    example="xtset nr year\nivreg lwage educ (L.lwage = L2.lwage), cluster(nr)",
    estimator="2sls",
    small=True,
)
bind(
    "ivregress liml",
    IV,
    ALL_WEIGHTS,
    f"noCONStant small first {VARIANCE}",
    summary="Limited-information maximum likelihood.",
    example="xtset nr year\nivregress liml lwage (L.lwage = L(2/3).lwage)",
    estimator="liml",
)
bind(
    "ivreg2",
    IV,
    ALL_WEIGHTS,
    f"gmm2s=estimator:gmm liml=estimator:liml noCONStant small first {VARIANCE} "
    "~FFirst ~ENDOGtest ~orthog ~REDundant ~NOID ~NOFOoter",
    function="ivregress",
    summary="Two-stage least squares, GMM or LIML, by the conventions of ivreg2.",
    example="xtset nr year\nivreg2 lwage (L.lwage = L(2/3).lwage), gmm2s cluster(nr)",
    convention="ivreg2",
)
bind(
    "ivregress gmm",
    IV,
    ALL_WEIGHTS,
    f"noCONStant small first {STEPS} WMATrix(vcetype) {VARIANCE}",
    summary="Linear GMM.",
    example="xtset nr year\nivregress gmm lwage (L.lwage = L(2/3).lwage), wmatrix(cluster nr)",
    estimator="gmm",
)
bind(
    "ivpoisson gmm",
    IV,
    ALL_WEIGHTS,
    "ADDitive=errors:additive MULTiplicative=errors:multiplicative noCONStant first "
    f"{STEPS} WMATrix(vcetype) {OFFSETS} {VARIANCE}",
    summary="Exponential regression with instruments, by GMM.",
    example=f"{LOGS}ivpoisson gmm wage1 (log0 = educ exper)",
)
