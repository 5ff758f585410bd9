"""Commands that are passed over: they look, wait, install, or write a document that we do not."""

import re

from mobrep.dofile.language import tokens, words
from mobrep.dofile.language.interpreter import run_text
from mobrep.dofile.language.options import first_file
from mobrep.dofile.language.syntax import Line, Prefix, file_named, passed_over, stata
from mobrep.dofile.state.session import Session

passed_over(
    "BRowse|EDit|pause|MORe|sleep|beep|cls|Help|man|search|findit|view|doedit|db|WINdow|about"
    "|Query|memory|type|cat|dir|ls|sysdir|CRETurn LIst|MAcro List|MAcro DIr|PRogram DIr"
    "|MATrix Dir|log query|GRaph set|GRaph Query|SRETurn LIst|postutil dir|file Query"
    "|ESTimates Query|ESTimates Describe|char List|elapse|ascii|PRogram List"
)
passed_over("ssc|net|ado|adoupdate|update|discard|mata mlib|charlist", returns=True)
# No line can have filled Mata's memory or defined a constraint, so there is nothing to clear.
passed_over("mata clear|mata drop|mata set|CONStraint drop|grstyle|TABDisp")
passed_over(
    "GRaph dir|GRaph Describe|lroc|lsens|fsum|univar|SVYDEScribe|tsreport|stem|mvpatterns|grqreg",
    returns=True,
)
passed_over("ESTimates save", writes=first_file)
passed_over("cmdlog", writes=lambda text: file_named(text) if "using" in text else "")
passed_over("translate", writes=lambda text: first_file("".join(words.raw_words(text)[1:2])))


def _after_using(text: str) -> str:
    return file_named(text) if re.search(r"\busing\b", text) else ""


def _document(text: str) -> str:
    """putdocx and putpdf name the file in `save`, and putexcel in `set`."""
    word, rest = words.first_word(text)
    return first_file(rest) if word in ("save", "set") else _after_using(text)


passed_over("putdocx|putpdf|putexcel", writes=_document)
passed_over(
    "outreg|tabout|latab|xml_tab|listtab|listtex|texsave|outtable|mat2txt|ttesttable",
    writes=_after_using,
    returns=True,
)
passed_over("xmlsave", writes=file_named)


def _read_logout(text: str) -> Prefix:
    own, command = tokens.cut_at(text, ":")
    saved = re.search(r"\bsave\((.*)", own)
    return Prefix(first_file(saved[1]) if saved else "", command or "")


@stata(
    "logout",
    "[, options] [: command]",
    example="logout, save(n): count",
    read=_read_logout,
    raw=True,
)
def logout(session: Session, line: Line) -> None:
    """Run the command. The copy of its output is passed over. As in Stata, the log is closed."""
    session.pass_over("logout", line.main.own)
    if "" in session.logs:
        session.logs.pop("").write()
    run_text(session, line.main.rest)
