"""Adds what the site has beyond the pages in this folder: the API reference, and the source files that they link to."""

import ast
import inspect
import json
import posixpath
import re
import runpy
import sys
from collections import defaultdict
from pathlib import Path

from mkdocs.structure.files import File

from mskernel import Block, Parameters

ROOT = Path(__file__).parents[1]
SURFACE = runpy.run_path(str(ROOT / "tests/surface.py"))
BLOCKS = runpy.run_path(str(ROOT / "docs/generate.py"))
LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")
#: The sections of the page on `mskernel`, each with the modules whose names go there. The first that fits counts.
SECTIONS = {
    "Simulation": ("mskernel.simulation", "mskernel.model.scope"),
    "Nets": ("mskernel.model.nets", "mskernel.events"),
    "Results": ("mskernel.traces", "mskernel.analyses"),
    "Declaring a model": ("mskernel.model.block", "mskernel.model.fields", "mskernel.model.table"),
    "Equations": ("mskernel.model",),
    "Errors and the rest": ("mskernel",),
}


def on_config(config):
    (reference,) = (entry["Reference"] for entry in config.nav if "Reference" in entry)
    reference[0]["API"][1:] = [{module: f"api/{module}.md"} for module in SURFACE["MODULES"]]


def on_files(files, config):
    pending = [path for page in files.documentation_pages() for path in _sources_in(page)]
    for module in SURFACE["MODULES"]:
        files.append(File.generated(config, f"api/{module}.md", content=_api_page(module)))
    for path in pending:
        if files.get_file_from_path(_source_uri(path)) is None:
            pending += _files_in(path)
            files.append(File.generated(config, _source_uri(path), content=_source_page(path)))


def on_page_markdown(markdown, page, **_):
    def within_the_site(link):
        source = _source_at(page.file, link[0])
        return (
            posixpath.relpath(_source_uri(source), posixpath.dirname(page.file.src_uri) or ".") if source else link[0]
        )

    if page.file.generated_by:
        return markdown
    if page.file.src_uri == "api.md":
        markdown = re.sub(r"(?m)^\| `((?:mskernel|blocks)[\w.]*)` ", r"| [`\1`](api/\1.md) ", markdown)
    # GitHub needs a bar in a table's code to be escaped. This Markdown would show the backslash.
    markdown = re.sub(
        r"(?m)^\|.*", lambda row: re.sub("`.*?`", lambda code: code[0].replace(r"\|", "|"), row[0]), markdown
    )
    return LINK.sub(within_the_site, markdown)


# The API reference


def _api_page(module):
    block_pages = {model: BLOCKS["page_name"](model, package) for model, package in BLOCKS["everything"]()}
    names = {name: thing for owner, name, thing in SURFACE["exported"]() if owner == module}
    elsewhere, sections = [], defaultdict(list, {title: [] for title in SECTIONS})
    for name, thing in sorted(names.items(), key=lambda item: (item[0] != "Simulation", not inspect.isclass(item[1]))):
        if inspect.ismodule(thing):
            elsewhere.append(f"[`{name}`]({module}.{name}.md)")
        elif inspect.isclass(thing) and thing in block_pages:
            elsewhere.append(f"[`{name}`](../blocks/{block_pages[thing]}.md)")
        else:
            sections[_section_of(name) if module == "mskernel" else ""].append(_entry(module, name, thing))
    paragraphs = [f"# {module}", inspect.getdoc(sys.modules[module])]
    paragraphs += [f"On pages of their own: {', '.join(elsewhere)}."] * bool(elsewhere)
    for title, entries in sections.items():
        paragraphs += [f"## {title}"] * bool(title and entries) + entries
    return "\n\n".join(paragraphs)


def _section_of(name):
    imports = ast.parse((ROOT / "mskernel/exports.py").read_text(encoding="utf-8")).body
    (home,) = (each.module for each in imports if name in [alias.name for alias in getattr(each, "names", ())])
    return next(title for title, homes in SECTIONS.items() if home.startswith(homes))


def _entry(module, name, thing):
    full_name = f"{module}.{name}"
    options = {"heading_level": 3 if module == "mskernel" else 2}
    if f"{module}.{name}" in sys.modules:  # a function named like its file, which would be shown in its place
        full_name = f"{thing.__module__}.{name}"
    tables = []
    if inspect.isclass(thing) and thing.__name__ == name:
        is_declared, is_made = issubclass(thing, Block | Parameters), full_name in SURFACE["MADE_BY_USERS"]
        tables = BLOCKS["declarations"](thing, heading="**{}**") if is_declared else []
        # An argument is described once, with the constructor, unless it reads back as something else.
        arguments = inspect.signature(thing).parameters if is_declared or is_made else ()
        members = [
            each
            for each in SURFACE["member_names"](thing)
            if each not in arguments or each in SURFACE["members"](thing)
        ]
        options["members"] = [] if full_name in SURFACE["OPAQUE"] else members
        options["inherited_members"] = bool(options["members"])  # beside an empty list, it would show them all
        options["show_bases"] = bool(SURFACE["public_bases"](thing))
        options["merge_init_into_class"] = is_made
    return "\n\n".join([f"::: {full_name}\n    options: {json.dumps(options)}", *tables])


# Source files


def _source_at(page, target):
    """The file or folder that a link leads to, unless that is a page or a picture of the manual."""
    path = (Path(page.abs_src_path).parent / target).resolve()
    return path if path.exists() and (path.suffix == ".py" or not path.is_relative_to(ROOT / "docs")) else None


def _sources_in(page):
    return filter(None, (_source_at(page, target) for target in LINK.findall(page.content_string)))


def _files_in(path):
    return sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else []


def _source_uri(path):
    return f"source/{path.relative_to(ROOT).as_posix()}.md"


def _source_page(path):
    if path.is_dir():
        body = "\n".join(f"- [{each.name}]({path.name}/{each.name}.md)" for each in _files_in(path))
    else:
        language = {".py": "python", ".v": "verilog", ".va": "verilog"}.get(path.suffix, "text")
        body = f"````{language}\n{path.read_text(encoding='utf-8')}````"
    return f"---\nsearch: {{exclude: true}}\nhide: [toc]\n---\n# {path.relative_to(ROOT).as_posix()}\n\n{body}\n"
