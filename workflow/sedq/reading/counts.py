"""A count of workers or of places, as a config, a table and the flags give it."""

import re

from sed import ParameterError
from sed.model.checks import whole
from sed.model.fields import FIELDS

ENDLESS = re.compile(r"unlimited|unbounded|no[ _-]?limit|never|\.?inf(init[ey])?|∞", re.IGNORECASE)


def read_count(value: object, name: str) -> int | str:
    """A whole number, or the word by which the system's field of this name has no bound."""
    text, field = "none" if value is None else str(value).strip(), FIELDS[name]
    if field.endless and (text.lower() == field.endless or ENDLESS.fullmatch(text)):
        return field.endless
    if re.fullmatch(r"[-+]?\d[\d_]*([./]\d+)?([eE][-+]?\d+)?", text):
        return whole(text, name)
    remedy = "write a whole number such as 4" + (field.endless and f", or {field.endless}")
    if field.per_server and re.search(r"\d[:,; ]", text):
        remedy += "; one for each server is [2, 4] in a file, and 2 4 after a flag"
    raise ParameterError(f"{name} = {text[:60]!r} is not a count: {remedy}")
