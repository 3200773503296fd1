"""Keep a spreadsheet from running a cell's text as a formula."""

import re

# A spreadsheet runs a cell that starts with = + - or @, unless an apostrophe comes first. One that
# takes a semicolon or a tab for the separator starts a cell after each, whatever the quotes say.
_STARTS_A_FORMULA = r"""(?=['" ]*[=+\-@\t\r＝＋－＠])"""
_FORMULA = re.compile(rf"(?:^|(?<=[;\t\r\n])){_STARTS_A_FORMULA}")
_GUARD = re.compile(rf"(?:^|(?<=[;\t\r\n]))'{_STARTS_A_FORMULA}")
_MAY_RUN = re.compile(r"^\W|[;\t\r\n]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")


def as_spreadsheet_text(text: str) -> str:
    return (
        _FORMULA.sub("'", text) if _MAY_RUN.search(text) and not _NUMBER.fullmatch(text) else text
    )


def from_spreadsheet_text(text: str) -> str:
    return _GUARD.sub("", text) if "'" in text else text
