"""One HTML file that holds everything: tables, plots and failures, with no script and no link to outside."""

from __future__ import annotations

import base64
import io
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any, Self

from mskernel.errors import InputError
from mskernel.output import checked_path, write_text
from mskernel.verify.comparison import Comparison
from mskernel.verify.failures import describe
from mskernel.verify.results import Results
from mskernel.verify.sheet import Tabular
from mskernel.verify.specification import Verdict

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2128; background: #fff; max-width: 64rem; margin: 2rem auto;
  padding: 0 1rem }
h1 { font-size: 1.7rem; margin-bottom: .4rem }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .6rem; padding-top: 1rem; border-top: 1px solid #d0d7de;
  overflow-wrap: anywhere }
table { font-variant-numeric: tabular-nums; font-size: .92rem }
th { background: #f3f5f7 }
section > div, details { overflow-x: auto; margin: .8rem 0 }
summary { cursor: pointer; color: #57606a }
img { max-width: 100%; display: block; margin: .8rem 0 }
pre { background: #fdf0f0; border-left: 3px solid #d12f2f; padding: .7rem 1rem; white-space: pre-wrap;
  overflow-wrap: anywhere; font-size: .85rem }
.pass, .fail { color: #fff; border-radius: .3rem; padding: .1rem .5rem; font-size: .8rem; font-weight: 600;
  vertical-align: middle }
.pass { background: #1a7f37 } .fail { background: #d12f2f }
"""


@dataclass
class Section:
    title: str
    html: str
    #: None if there is nothing in it to pass or fail.
    passed: bool | None


class Report:
    """Collects results for `write`. As a `with` block it writes to `path` on the way out, with any failure."""

    def __init__(self, title: str, path: str | Path = "report.html") -> None:
        self.title, self.path = title, Path(path)
        self.sections: list[Section] = []

    def add(self, title: str, *items: Any) -> None:
        """Add a section of verdicts, results, comparisons, figures, things with a `plot()`, text and errors."""
        self.sections.append(section(title, *items))

    @property
    def passed(self) -> bool:
        """Whether no section has failed."""
        return all(each.passed is not False for each in self.sections)

    def write(self) -> Path:
        """Write the page to `path`, and return that."""
        write_text(self.path, self.html())
        return self.path

    def html(self) -> str:
        """The whole page."""
        body = "".join(
            f'<section id="s{k}"><h2>{escape(each.title)} {_badge(each.passed)}</h2>{each.html}</section>\n'
            for k, each in enumerate(self.sections)
        )
        return (
            '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{escape(self.title)}</title><style>{_STYLE}</style></head>\n"
            f"<body><h1>{escape(self.title)}</h1>{self._summary()}\n{body}</body></html>\n"
        )

    def _summary(self) -> str:
        judged = [each.passed for each in self.sections if each.passed is not None]
        if not judged:
            return "<p>Nothing in this report was checked against a limit.</p>"
        failed = [(k, each) for k, each in enumerate(self.sections) if each.passed is False]
        links = "".join(f'<li><a href="#s{k}">{escape(each.title)}</a></li>' for k, each in failed)
        return f"<p>{_badge(self.passed)} {sum(judged)} of {len(judged)} sections passed.</p><ul>{links}</ul>"

    def __enter__(self) -> Self:
        checked_path(self.path)
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._close(error)

    def _close(self, error: BaseException | None) -> bool:
        """Write the file, unless the run failed before it had checked anything and there is an earlier one."""
        if error is not None:
            if not self.sections and not isinstance(error, AssertionError) and self.path.exists():
                return False
            self.add("The run ended early", error)
        self.write()
        return True

    def _repr_html_(self) -> str:
        return f'<iframe srcdoc="{escape(self.html())}" style="width:100%;height:40em;border:0"></iframe>'


def section(title: str, *items: Any) -> Section:
    judged = [passed for passed in map(_passed, items) if passed is not None]
    return Section(title, "".join(map(_html, items)), all(judged) if judged else None)


def failure_html(text: str) -> str:
    return f"<pre>{escape(text)}</pre>"


def _passed(item: object) -> bool | None:
    if isinstance(item, Verdict | Comparison):
        return item.passed
    return False if isinstance(item, BaseException) or (isinstance(item, Results) and item.failures) else None


def _html(item: Any) -> str:
    if isinstance(item, str):
        return f"<p>{escape(item)}</p>"
    if isinstance(item, BaseException):
        return failure_html(describe(item))
    if isinstance(item, Tabular):
        return f"<div>{item._repr_html_()}</div>{_details(item)}"
    if hasattr(item, "savefig"):
        return _image(item)
    if hasattr(item, "plot") and hasattr(figure := item.plot(), "savefig"):
        return _image(figure)
    raise InputError(f"a report takes verdicts, results, comparisons, figures, traces and text, not {item!r}")


def _details(item: Tabular) -> str:
    if isinstance(item, Verdict) and len(item.results) > 1 and item.results.names:
        return f"{_image(item.plot())}<details><summary>Measurements</summary>{item.results._repr_html_()}</details>"
    return _image(item.plot()) if isinstance(item, Comparison) else ""


def _image(figure: Any) -> str:
    from matplotlib import pyplot

    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=160)
    pyplot.close(figure)
    labels = ", ".join(filter(None, (text for axes in figure.axes for text in (axes.get_ylabel(), axes.get_xlabel()))))
    source = f"data:image/png;base64,{base64.b64encode(data.getvalue()).decode()}"
    return f'<img alt="Plot of {escape(labels)}" width="{round(figure.get_figwidth() * 100)}" src="{source}">'


def _badge(passed: bool | None) -> str:
    return {None: "", True: '<span class="pass">PASS</span>', False: '<span class="fail">FAIL</span>'}[passed]
