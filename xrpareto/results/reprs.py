"""The text and HTML reprs of a model, from its titled lines."""

from html import escape


def text(kind: str, sections: dict[str, list[str]]) -> str:
    """For a terminal."""
    lines = [f"<xrpareto.{kind}>"]
    for title, rows in sections.items():
        lines += [f"{title if i == 0 else '':<12}{row}" for i, row in enumerate(rows)]
    return "\n".join(lines)


def html(kind: str, sections: dict[str, list[str]]) -> str:
    """For a notebook."""
    style = "style='text-align:left;vertical-align:top'"
    rows = "".join(
        f"<tr><th {style}>{escape(title)}</th>"
        f"<td {style}>{'<br>'.join(map(escape, rows))}</td></tr>"
        for title, rows in sections.items()
    )
    return f"<table><caption {style}>xrpareto.{kind}</caption>{rows}</table>"
