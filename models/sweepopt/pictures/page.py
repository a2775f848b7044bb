"""Fill in page.html. Everything the page needs goes inside it."""

import base64
from collections.abc import Mapping, Sequence
from html import escape
from importlib.resources import files
from string import Template

from matplotlib.colors import to_hex

from sweepopt.pictures.alt_texts import alt_text
from sweepopt.pictures.findings import findings_html, headline_html
from sweepopt.pictures.style import Colours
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
        headline=headline_html(result),
        player=player,
        findings=findings_html(result),
        summary=summary_table(result),
        notes="".join(f'<p class="note">{escape(str(note))}</p>' for note in notes),
        checks=checks,
        figures="\n".join(_image(figure, pictures, alt_text(figure, result)) for figure in figures),
    )


def player_html(data: str, colours: Colours, remark: str) -> str:
    script = _part("player.js")
    return Template(_part("player.html")).substitute(
        data=data, key=_key(colours), remark=escape(remark), script=script
    )


def _key(colours: Colours) -> str:
    if (scale := colours.scale) is None:
        return "".join(
            f'<li><i style="background:{colour}"></i>{escape(name)}</li>'
            for name, colour in colours.legend.items()
        )
    shades = ",".join(to_hex(scale.cmap(k / 4)) for k in range(5))
    low, high = scale.get_clim()
    ramp = f'<i class="ramp" style="background:linear-gradient(to right,{shades})"></i>'
    return f"<li>{colours.scale_label}: {low:.3g} {ramp}{high:.3g}</li>"


def _image(name: str, pictures: Mapping[str, bytes], alt: str) -> str:
    content, kind = pictures[f"{name}.svg"], "svg+xml"
    if len(content) > _LARGEST_SVG:
        content, kind = pictures[f"{name}.png"], "png"
    source = f"data:image/{kind};base64,{base64.b64encode(content).decode()}"
    return f'<img id="{name}" alt="{escape(alt)}" src="{source}">'


def _part(name: str) -> str:
    return files("sweepopt.pictures").joinpath(name).read_text("utf-8")
