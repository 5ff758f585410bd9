"""Messages from Python commands, respelled for someone who wrote the line in Stata."""

import re

from mobrep.dofile.language.options import PASSED
from mobrep.dofile.language.syntax import Command

_KEYWORD = re.compile(r"""(?<![\w.])(\w+)=(?!=)("[^"]*"|'[^']*'|\.\.\.|[-\w.]*\w|)""")


def in_stata(message: str, command: Command) -> str:
    """Turn n_jobs=2 into jobs(2), and steps="onestep" into onestep, by the command's options."""

    def respell(found: re.Match[str]) -> str:
        key, value = found[1], found[2].strip("\"'")
        options = [option for option in command.options if option.key == key != PASSED]
        for option in options:
            if option.argument is None and str(option.value) == value:
                return option.pattern.lower()
        for option in options:
            if option.argument is not None:
                return f"{option.pattern.lower()}({value})"
        if key.endswith("weight") and key in command.weights:
            return f"[{key}={value or '...'}]"
        return found[0]

    return re.sub(r"\bif_\b=?", "if", _KEYWORD.sub(respell, message))
