"""What can be known of macros without data. A value that only a run can tell holds UNKNOWN."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from typing import Any

from lark import Tree

from mobrep.dofile.language import words
from mobrep.dofile.language.macro_functions import SELF_CONTAINED
from mobrep.dofile.language.macros import Definition, Expander, read_reference
from mobrep.dofile.language.syntax import Line
from mobrep.dofile.state.scope import DRAWS
from mobrep.dofile.state.session import Frame, Session
from mobrep.errors import MobrepError
from mobrep.expressions.expression import unquote

# A letter that no one types, so that it reads as a name or as part of one.
UNKNOWN = "\u01c2"
_NEEDS_DATA = {"variable", "subscript", "element", "lagged", "level", "stored", "of_matrix"}
_CHANGEABLE = {*DRAWS, "fileexists", "regexs", "ustrregexs", "sum", "group", "bofd", "dofb"}
# The locals that a command defines, from what it has read.
_LOCALS_OF: dict[str, Callable[[Any], list[str]]] = {
    "tempvar": list,
    "tempfile": list,
    "marksample": lambda name: [name],
    "syntax": lambda signature: signature.macros,
    "unab": lambda definition: [definition.name],
    "file read": lambda names: [names[1]],
}


class UnknowableError(MobrepError):
    """Only a run could compute this."""


class Macros(dict[str, str]):
    """Locals or globals. Those not yet defined are empty, unless their name fits `open`."""

    def __init__(self, open_names: str = "") -> None:
        super().__init__()
        self.open = {open_names}

    def text(self, name: str) -> str:
        if name in self and UNKNOWN not in name:
            return self[name]
        unsure = UNKNOWN in name or any(re.fullmatch(pattern, name) for pattern in self.open)
        return UNKNOWN if unsure and name else ""

    def get(self, name: str, _: Any = None) -> str:
        """How commands read a macro: they cannot work with an unknown one."""
        if UNKNOWN in self.text(name):
            raise UnknowableError
        return self.text(name)

    def define(self, name: str, text: str = UNKNOWN) -> None:
        if UNKNOWN in name:
            self.open.add(".*".join(map(re.escape, name.split(UNKNOWN))))
        else:
            self[name] = text


class Foresight(Session):
    """A session without data, in which only constant expressions have a value.

    A global that is not defined is unknown, since a master file may set it.
    """

    globals: Macros

    def __init__(self) -> None:
        super().__init__()
        self.globals, self.frame = Macros(".*"), Frame(Macros())
        self.doubts = 0  # the number of open branches that a run may not take
        self.quiet = True
        self.callers_locals: set[str] = set()  # those that c_local defines

    @property
    def locals(self) -> Macros:
        assert isinstance(self.frame.locals, Macros)
        return self.frame.locals

    def value(self, tree: Tree) -> Any:
        for node in tree.iter_subtrees():
            first = node.children[0]
            if node.data in _NEEDS_DATA or (node.data == "call" and first in _CHANGEABLE):
                raise UnknowableError
            if node.data == "string" and UNKNOWN in str(first):
                raise UnknowableError
        return super().value(tree)

    def number(self, tree: Tree) -> float:
        value = self.value(tree)
        if isinstance(value, str):
            raise UnknowableError
        return float(value)

    def stored_item(self, kind: str, name: str) -> Any:
        raise UnknowableError

    def expand(self, text: str) -> str:
        return Expander(self._reference, self.globals.text).expand(text)

    def computed(self, value: Callable[[Session], str], written: str) -> str:
        """What a macro function or an expression gives; `written` starts with its : or =."""
        function = re.match(r"\s*:\s*(\w*)", written)
        if function and (UNKNOWN in written or not function[1].startswith(SELF_CONTAINED)):
            return UNKNOWN
        try:
            return UNKNOWN if function and function[1] == "dir" else value(self)
        except MobrepError:
            return UNKNOWN

    @contextmanager
    def perhaps(self) -> Iterator[None]:
        """Follow what a run may skip or repeat. The macros that it changes become unknown."""
        before = [(macros, dict(macros)) for macros in (self.locals, self.globals)]
        self.doubts += 1
        try:
            yield
        finally:
            self.doubts -= 1
            for macros, old in before:
                macros.update({name: UNKNOWN for name, _ in macros.items() ^ old.items()})

    def define(self, line: Line, text: str) -> None:
        """Take note of the macros that a line defines."""
        name, main = line.command.name, line.main
        unknown = [line.options["local"]] if "local" in line.options else []
        if name == "c_local":
            self.callers_locals.add(main.name)
            if self.frame.caller and isinstance(self.frame.caller.locals, Macros):
                self.frame.caller.locals.define(main.name)
        elif isinstance(main, Definition) and name in ("local", "global"):
            written = re.sub(r"^\s*\w+\s+\w+", "", text)
            value = (
                main.value if isinstance(main.value, str) else self.computed(main.value, written)
            )
            (self.globals if name == "global" else self.locals).define(main.name, value)
            unknown = re.findall(r"count\(\s*local\s+(\w+)", written)
        elif name == "args":
            for number, each in enumerate(main, 1):
                self.locals.define(each, self.locals.text(str(number)))
        elif name in ("tokenize", "macro shift", "gettoken"):
            try:
                if UNKNOWN in text:
                    raise UnknowableError
                line.command.run(self, line)
            except MobrepError:
                if name == "gettoken":
                    unknown = re.findall(r"\w+", re.sub(r":\s*\w+", "", text))
                else:
                    self.set_arguments(UNKNOWN)
        elif name in _LOCALS_OF:
            unknown += _LOCALS_OF[name](main)
        for each in unknown:
            self.locals.define(each)

    def set_arguments(self, text: str) -> None:
        # An unknown part outside quotes may be any number of words.
        known = takewhile(lambda word: UNKNOWN not in word or '"' in word, words.raw_words(text))
        self.frame.set_arguments([unquote(word) for word in known])
        if UNKNOWN in text:
            self.locals.open.add(r"\d+")

    def _reference(self, content: str) -> str:
        name = re.sub(r"^macval\((.*)\)$", r"\1", content.strip())
        if re.fullmatch(r"\w*", name):
            return UNKNOWN if self.doubts and name not in self.locals else self.locals.text(name)
        if step := re.fullmatch(r"\W\W\s*(\w+)|(\w+)(?:\+\+|--)", name):
            text = self.computed(read_reference(content), "")
            if text == UNKNOWN:
                self.locals.define(step[1] or step[2])
            return text
        if UNKNOWN in name or name == "*" or re.fullmatch(r"\w+\[\w*\]", name):
            return UNKNOWN
        return self.computed(read_reference(content), content)
