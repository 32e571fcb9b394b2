"""Python names for what a file declares."""

import keyword
import re
from collections.abc import Iterable


def field_names(names: Iterable[str], base: type) -> dict[str, str]:
    """A distinct field of a subclass of `base` for each name. `in` becomes `in_`, and `code[3]` becomes `code_3`."""
    wanted = list(dict.fromkeys(names))
    taken = {*dir(base), "name", "views", "self", *keyword.kwlist}
    fields = {name: name for name in wanted if re.fullmatch(r"[A-Za-z]\w*", name, re.ASCII) and name not in taken}
    taken.update(fields)
    for name in wanted:
        if name not in fields:
            field = re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")
            field = field if field[:1].isalpha() else f"n{field}"
            while field in taken:
                field += "_"
            taken.add(field)
            fields[name] = field
    return fields
