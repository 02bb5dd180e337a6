"""Render the executed notebooks and the manual as static HTML with nbconvert (``make site``)."""

import re
import shutil
import sys
from pathlib import Path

import nbformat
from nbconvert import HTMLExporter

ROOT = Path(__file__).parents[1]
TEMPLATE = """
{% extends "lab/index.html.j2" %}
{% block body_header %}{{ super() }}
<style>
  main { max-width: 68rem; margin: auto }
  nav, .solution > summary { font-family: sans-serif; margin: 0.5em 0 0.5em 5.5em }
  nav a { color: #0072B2; margin-right: 1em }
  summary { cursor: pointer; color: #0072B2 }
  .jp-RenderedMarkdown td, .jp-RenderedMarkdown th { text-align: left !important }
</style>
<nav>{% for name, page in resources.menu %}<a href="{{ page }}">{{ name }}</a>{% endfor %}</nav>
{% endblock %}
{% block codecell %}
{% if "solution" in cell.metadata.get("tags", []) %}
<details class="solution"><summary>Solution (code)</summary>{{ super() }}</details>
{% else %}{{ super() }}{% endif %}
{% endblock %}
"""
MENU = {"kflib": "README.md", "Course": "notebooks/README.md", "Manual": "docs/interface.md"}


def as_page(name: str) -> str:
    return re.sub(r"\.(md|ipynb)$", ".html", name.replace("README.md", "index.md"))


def relink(html: str) -> str:
    """Point links at pages, and give headings the lower-case anchors that Markdown links use."""
    link = r'href="(?!https?:)([^"#]*)(#[^"]*)?"'
    html = re.sub(link, lambda m: f'href="{as_page(m[1])}{(m[2] or "").lower()}"', html)
    return re.sub(r'(<h\d id=")([^"]*)', lambda m: m[1] + m[2].lower(), html)


def build(site: Path) -> None:
    exporter = HTMLExporter(raw_template=TEMPLATE)
    patterns = (
        "README.md",
        "docs/*.md",
        "notebooks/*.ipynb",
        "notebooks/*.md",
        "notebooks/data/*.md",
    )
    for source in (path for pattern in patterns for path in ROOT.glob(pattern)):
        name, text = source.relative_to(ROOT), source.read_text(encoding="utf-8")
        if source.suffix == ".md":
            notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(text)])
        else:
            notebook = nbformat.reads(text, as_version=4)
        notebook.metadata.title = notebook.cells[0].source.splitlines()[0].lstrip("# ")
        menu = [(label, "../" * (len(name.parts) - 1) + page) for label, page in MENU.items()]
        html, _ = exporter.from_notebook_node(notebook, {"menu": menu})
        page = site / as_page(name.as_posix())
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(relink(html), encoding="utf-8")
    for picture in (*ROOT.glob("figures/*.png"), *ROOT.glob("docs/*.png")):
        (site / picture.parent.name).mkdir(exist_ok=True)
        shutil.copy(picture, site / picture.parent.name)
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    build(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "site")
