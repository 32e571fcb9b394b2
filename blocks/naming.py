"""The names that an HDL file declares: choosing a module by one, and making fields of them."""

import keyword
import re
from collections.abc import Iterable, Sequence

from mskernel.files import Place, SourceFile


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


def chosen_module(wanted: str | None, names: Sequence[str], outermost: Sequence[str], file: SourceFile) -> str:
    """The module that is asked for, or else the only one that is in no other."""
    if wanted in names:
        return str(wanted)
    if wanted is None and (len(outermost) == 1 or (names and not outermost)):  # a cycle is refused later
        return (outermost or names)[0]
    if not names:
        raise Place(file, 1).error("there is no module in this file")
    problem = "load() needs the name of one module" if wanted is None else f"there is no module {wanted}"
    raise Place(file, 1).error(f"{problem}. It has {', '.join(names[:50])}{' and more' * (len(names) > 50)}.")
