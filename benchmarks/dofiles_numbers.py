"""Pairing the numbers that a command prints with those that it printed in Stata.

The layouts differ, so each output is reduced to rows of a label and its numbers. Statistics in
running text get their labels from `_NAMED`. Rows are paired by label, and those whose labels are
spelt differently, such as a factor's levels, by their order. Numbers are paired by position within
a label; where one side prints more columns, by aligning the two in order. A pair agrees if it does
so to the digits that both print.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from difflib import SequenceMatcher
from fnmatch import fnmatchcase

NUMBER = r"-?(?:\d+(?:,\d{3})*(?:\.\d+)?|\.\d+)(?:e[-+]?\d+)?"
SILENT = "no message"
_CELL = re.compile(rf"(?<!\S)\(?({NUMBER}|\.(?!\S))[.,:;)*%]*(?!\S)")
# `return list` prints 16 digits, of which the last few depend on the order of the sums.
_ROUNDING = Decimal("1e-10")
_ZERO = Decimal("1e-12")
_CLOCK = re.compile(r"timer|r\(t\d+\)|current_(time|date)|S_(TIME|DATE)|^(cap\w* )?(log|cd|pwd)\b")

# Our spellings and Stata's. # is a number, and a blank is any space, or none.
_NAMED = {
    "N": r"N = #(?=[.,;]\s)|Number of obs\.? = #|\(obs=#\)",
    "panels": r"# panels in|Number of groups = #",
    "fewest": r"of # to|\bmin = #",
    "most": r"# observations (?=\(\d)|\bmax = #",
    "average": r"\(# on average\)|\bavg = #",
    "clusters": r"# clusters|Number of clusters \(\w+\) = #",
    "F": r"\bF\( #, #\) =? (?:#|(\.))",
    "χ²": r"(?:χ²|chi2|Chi-sq)\( #\) =? #",
    "p": r"p = #|Prob > (?:F|chi2) = #|\bPr = #|Pr\(\|T\| > \|t\|\) = #|P-val = #",
    "less": r"# against less|Pr\(T < t\) = #",
    "more": r"# against more|Pr\(T > t\) = #",
    "t": r"t = #",
    "df": r"\bdf = #|degrees of freedom = #",
    "within": r"within (?:R²|R-sq\.)? = #",
    "between": r"between (?:R²)? = #",
    "overall": r"overall (?:R²)? = #",
    "pseudo": r"pseudo R[²2] = #",
    "adjusted": r"(?:Adj R-squared|Uncentered R2) = #",
    "R²": r"(?:R²|R-squared|Centered R2) = #",
    "rmse": r"root MSE = #",
    "iterations": r"Iteration \d+:.*",
    "ll": r"log (?:pseudo)?likelihood = #",
    "deviance": r"(?<!df\)\s)deviance = #",
    "σ(u)": r"(?:σ\(u\) =|sigma_u \|) #",
    "σ(e)": r"(?:σ\(e\) =|sigma_e \|) #",
    "ρ": r"(?:ρ =|\brho \|) #",
    "J": r"J\(\d+\) = #|(?:Sargan|Hansen J) statistic \(overid[^)]*\): #",
    "VIF": r"Mean VIF [=|] #",
    "changed": r"\(# (?:real )?changes? made|\(# differences? between",
    "to missing": r"# to missing",
    "missing": r"\(# missing values? generated",
    "deleted": r"\(# observations? (?:deleted|created)",
    "variables": r"\(?# (?:variables?|vars?)\b(?!:)|(?:variables|vars): #|of variables \d+ -> #",
    "observations": r"\(?# (?:observations?|obs)\b(?!:| \w*=)|(?:observations|obs): #"
    r"|of obs\w*\.? [\d,]+ -> #",
    "distinct": r"# distinct values of .*|unique values of .* is #",
    "master": r"Master only \(1\) #|from master #",
    "using": r"Using only \(2\) #|from using #",
    "matched": r"(?<!not\s)matched (?:\(3\))? #",
}
_PATTERNS = {
    label: re.compile(
        r"(?i)(?<![\w.,(-])(?=\S)(?:{})[.,;]?".format(
            text.replace(" ", r"\s*").replace("#", f"({NUMBER})")
        )
    )
    for label, text in _NAMED.items()
}
# By the command or our title, what brings the two layouts together.
_REWRITTEN = {
    "Summary statistics": {
        r"^ *1% +# +# *$": r"p1 \1\nMin \2",
        r"^ *99% +# +# +(?=Kurt)": r"p99 \1\nMax \2\n",
        r"^ *(\d+)% +#(?: +#)? +(?=Obs|Sum of|Mean|Var|Skew)": r"p\1 \2;\n",
        r"^ *(5|75)% +# +# *$": r"p\1 \2",
        r"^ *(\d+)%(?= )": r"p\1",
        r"^ +Largest +": "",
    },
    "xtsum": {
        r"^.*\|(?: +\.)+ \|.*": "",
        r"^\S+ +(between|within) +#(.*)": r"\1\3\tmean \2",
        r"^(\S+) +(overall .*\n) *(between .*\n) *(?=within )": r"\1 \2\1 \3\1 ",
        r"\| +(?:N|n|T|T-bar) =": "",
        r"\t": r"\n",
    },
    "codebook": {
        r"^(\S+) +(?:byte|int|long|float|double|str\w+) +# +#": r"lacking \3\n\1 \2",
        r"^(\S+(?: +[-\d.][\d.,e+-]*){5})  .*": r"\1",
    },
    "tabstat": {r"^([^:\n]+): \w+(?=  )": r"\1"},
    "tab.*sum": {r" (?:mean|sd|count)\(\w+\)(?=  .*\d)": ""},
    r"lab\w* +l": {r"^ +# (.*)": r"\2  \1"},
    "test|lincom": {r"\( *\d+\) +[^;\n]*= 0[;.]?": ""},
    "hausman": {r" = \(b-B\)'.*\s*": " "},
    "": {r"^ *(\d[\d ]*)  \|(?=(?: +\S+){4})": r"level\1.x |"},  # of a factor
}


@dataclass
class Row:
    label: str
    numbers: list[str]
    in_text: bool = False  # rather than in a table


@dataclass
class Comparison:
    agree: int = 0
    aligned: int = 0  # of those, in rows of which one side prints more columns
    differ_with: Counter[str] = field(default_factory=Counter)  # by the message that they have
    not_compared: Counter[str] = field(default_factory=Counter)

    @property
    def differ(self) -> int:
        return self.differ_with.total()

    def add(
        self, command: str, ours: str, stata: str | None, doubt: str = "", message: str = SILENT
    ) -> list[str]:
        """Count a command's numbers, and describe those that differ."""
        if not re.search(r"\d", ours):
            return []
        subject = f"{command}\n{ours}"
        mine = _rows(subject, ours)
        doubt = doubt or "it is a time or a path" * bool(_CLOCK.search(command))
        if doubt or stata is None:
            reason = doubt or "the command is not in Stata's log"
            self.not_compared[reason] += sum(len(row.numbers) for row in mine)
            return []
        differences = []
        for row, partner in _partners(mine, _rows(subject, stata)):
            pairs = list(_paired(row.numbers, partner))
            wrong = [pair for pair in pairs if not _agree(*pair)]
            self.agree += len(pairs) - len(wrong)
            self.aligned += (len(pairs) - len(wrong)) * (len(partner) != len(row.numbers))
            self.differ_with[message] += len(wrong)
            reason = "Stata prints no such row" if not partner else "Stata's row lacks the column"
            reason = "it is in a note that Stata lacks" if row.in_text else reason
            self.not_compared[reason] += len(row.numbers) - len(pairs)
            if wrong:
                shown = "; ".join(f"{own}, in Stata {other}" for own, other in wrong[:3])
                differences.append(f"{row.label}: {shown}" + " ..." * (len(wrong) > 3))
        return differences

    def __str__(self) -> str:
        reasons = (f"\n  {n:,} since {why}" for why, n in (+self.not_compared).most_common())
        messages = (f"\n  {n:,} with {what}" for what, n in (+self.differ_with).most_common())
        return (
            f"Numbers that agree: {self.agree:,} ({self.aligned:,} in rows of unequal length)\n"
            f"Numbers that differ: {self.differ:,}{''.join(messages)}\n"
            f"Numbers not compared: {self.not_compared.total():,}{''.join(reasons)}"
        )


def _rows(subject: str, output: str) -> list[Row]:
    output, rows = re.sub("[\u2500-\u257f]", " ", output.replace("│", "|")), []
    listing = re.match(r"(?:by.*: *)?[cf]?l(?:i|is|ist)?\b", subject)
    for name, rules in _REWRITTEN.items():
        if re.search(rf"(?m)(?:^|: *){name}", subject):
            for pattern, new in rules.items():
                output = re.sub(f"(?m){pattern}".replace("#", f"({NUMBER})"), new, output)
    for label, named in _PATTERNS.items():
        if found := [match.groups() for match in named.finditer(output)]:
            rows += [Row(label, list(filter(None, each)), in_text=True) for each in found]
            output = named.sub(" ", output)
    for line in output.replace("|", " ").splitlines():
        if cells := list(_CELL.finditer(line)):
            label = "" if listing else " ".join(line[: cells[0].start()].split())
            label = label if "(" in label else label.lower()  # r(N) is not r(n)
            in_text = "  " not in line.strip() and len(line.split()) > len(cells) + 1
            numbers = [cell[1] for cell in cells if not (in_text and cell[1] == ".")]
            rows.append(Row(label, numbers, in_text))
    return [row for row in rows if row.numbers]


def _partners(mine: list[Row], theirs: list[Row]) -> Iterator[tuple[Row, list[str]]]:
    """Our numbers, with Stata's under the same label. A label's rows are joined in order."""
    labels = list(dict.fromkeys(row.label for row in mine))
    for row in theirs:
        if "~" in row.label:  # Stata's abbreviation
            fits = (own for own in labels if fnmatchcase(own, row.label.replace("~", "*")))
            row.label = next(fits, row.label)
    shared = {row.label for row in theirs} & set(labels)
    for label in filter(shared.__contains__, labels):
        own, other = ([row for row in rows if row.label == label] for rows in (mine, theirs))
        if len(own) == len(other):
            yield from ((row, partner.numbers) for row, partner in zip(own, other, strict=True))
        else:
            joined = [[number for row in rows for number in row.numbers] for rows in (own, other)]
            yield Row(label, joined[0], own[0].in_text), joined[1]
    by_width: dict[int, tuple[list[Row], list[Row]]] = defaultdict(lambda: ([], []))
    for side, rows in enumerate((mine, theirs)):
        for row in rows:
            if row.label not in shared:
                by_width[0 if row.in_text else len(row.numbers)][side].append(row)
    for width, (own, other) in by_width.items():
        for place, row in enumerate(own):
            in_order = width and len(own) == len(other)
            yield row, other[place].numbers if in_order else _nearest(row, other * bool(width))


def _nearest(row: Row, others: list[Row]) -> list[str]:
    """The row that agrees in most of its columns, if there is one."""
    for other in others:
        if sum(map(_agree, row.numbers, other.numbers)) > len(row.numbers) / 2:
            return other.numbers
    return []


def _paired(ours: list[str], stata: list[str]) -> Iterator[tuple[str, str]]:
    if len(ours) == len(stata):
        yield from zip(ours, stata, strict=True)
        return
    ours, stata = ([each for each in side if each != "."] for side in (ours, stata))
    rough = ([f"{_value(each):.2e}" for each in side] for side in (ours, stata))
    for _, start, stop, first, last in SequenceMatcher(None, *rough, False).get_opcodes():
        yield from zip(ours[start:stop], stata[first:last], strict=False)


def _value(text: str) -> Decimal:
    return Decimal(text.replace(",", ""))


def _agree(ours: str, stata: str) -> bool:
    if ours == stata or "." in (ours, stata):
        return ours == stata
    numbers = [_value(ours), _value(stata)]
    if (
        abs(numbers[0] - numbers[1]) <= abs(numbers[1]) * _ROUNDING
        or max(map(abs, numbers)) < _ZERO
    ):
        return True
    # Stata drops trailing zeros, so the last digit shown of a whole number is taken as exact.
    units = [Decimal(1).scaleb(int(number.as_tuple().exponent)) for number in numbers]
    return abs(numbers[0] - numbers[1]) <= sum(unit for unit in units if unit != 1) / 2 or (
        1 in units and len(set(map(round, numbers))) == 1 and abs(numbers[0]) >= 1e5
    )
