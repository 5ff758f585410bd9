"""Every function that needs no do-file. A new one is a line in its family's table."""

from mobrep.expressions import dates, functions, mathematics, patterns, strings
from mobrep.expressions.functions import Function

# Other names that Stata takes.
_SYNONYMS = {
    "bsubstr": "substr",
    "chiprob": "chi2tail",
    "fprob": "Ftail",
    "index": "strpos",
    "invnorm": "invnormal",
    "itrim": "stritrim",
    "length": "strlen",
    "lnfact": "lnfactorial",
    "log": "ln",
    "log1m": "ln1m",
    "log1p": "ln1p",
    "lower": "strlower",
    "ltrim": "strltrim",
    "match": "strmatch",
    "mi": "missing",
    "norm": "normal",
    "normd": "normalden",
    "normden": "normalden",
    "normprob": "normal",
    "proper": "strproper",
    "regex": "regexm",
    "reverse": "strreverse",
    "rtrim": "strrtrim",
    "trim": "strtrim",
    "trunc": "int",
    "upper": "strupper",
}

FUNCTIONS: dict[str, Function] = {
    **functions.FUNCTIONS,
    **dates.FUNCTIONS,
    **mathematics.FUNCTIONS,
    **patterns.FUNCTIONS,
    **strings.FUNCTIONS,
}
FUNCTIONS |= {synonym: FUNCTIONS[name] for synonym, name in _SYNONYMS.items()}
