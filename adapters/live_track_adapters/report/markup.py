"""HTML in which a plain string is always text."""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from PIL import Image


class Html(str):
    """Markup that `tag` has made, and so need not escape again."""


def tag(name: str, /, *content: object, **attributes: object) -> Html:
    """Write `class_` for `class`."""
    named = "".join(f' {key.rstrip("_")}="{escape(str(v))}"' for key, v in attributes.items())
    inner = "".join(each if isinstance(each, Html) else escape(str(each)) for each in content)
    return Html(f"<{name}{named}>" + ("" if name in ("img", "meta") else f"{inner}</{name}>"))


def table(rows: Iterable[Sequence[object]], headings: Sequence[str] = ()) -> Html:
    head = [tag("tr", *(tag("th", each) for each in headings))] if headings else []
    return tag("table", *head, *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))


def cards(figures: Mapping[str, str]) -> Html:
    return tag("dl", *(tag("div", tag("dt", name), tag("dd", v)) for name, v in figures.items()))


def picture(image: Image.Image, description: str, photograph: bool = False) -> Html:
    file = io.BytesIO()
    if photograph:
        image.convert("RGB").save(file, "jpeg", quality=88, subsampling=0)
    else:
        image.convert("RGB").save(file, "png")
    data = base64.b64encode(file.getvalue()).decode()
    source = f"data:image/{'jpeg' if photograph else 'png'};base64,{data}"
    return tag("img", src=source, alt=description)
