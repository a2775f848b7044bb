"""Fill in page.html. Everything the page needs goes inside it."""

import base64
from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from string import Template

from sweepopt.pictures.findings import findings_html
from sweepopt.result.notebook import summary_table
from sweepopt.result.result import Result
from sweepopt.version import __version__

_LARGEST_SVG = 250_000  # bytes; a larger figure goes in as PNG


def page_html(
    result: Result, name: str, pictures: Mapping[str, bytes], checks: str, player: str
) -> str:
    notes: Sequence[object] = result.summary.get("notes") or ()
    figures = [file.removesuffix(".svg") for file in pictures if file.endswith(".svg")]
    return Template(_part("page.html")).substitute(
        name=escape(name),
        version=__version__,
        style=_part("page.css"),
        player=player,
        findings=findings_html(result),
        summary=summary_table(result),
        notes="".join(f'<p class="note">{escape(str(note))}</p>' for note in notes),
        checks=checks,
        figures="\n".join(_image(figure, pictures) for figure in figures),
    )


def player_html(data: str, remark: str) -> str:
    script = _part("player.js")
    return Template(_part("player.html")).substitute(
        data=data, remark=escape(remark), script=script
    )


def _image(name: str, pictures: Mapping[str, bytes]) -> str:
    content, kind = pictures[f"{name}.svg"], "svg+xml"
    if len(content) > _LARGEST_SVG:
        content, kind = pictures[f"{name}.png"], "png"
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    return f'<img id="{name}" alt="Figure of the {name}" src="{source}">'


def _part(name: str) -> str:
    return files("sweepopt.pictures").joinpath(name).read_text("utf-8")
