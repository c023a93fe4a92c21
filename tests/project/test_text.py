"""Users' text stays text, and their files read the same in any encoding."""

import lxml.html
import pytest
from markdown_it import MarkdownIt

from flighttest.files import read_toml, safe_name
from flighttest.report.pages import plotting
from flighttest.report.pages.blocks import Cell, Command, Page, Section, Table, Text
from flighttest.report.pages.html import write_html
from flighttest.report.pages.markdown import to_markdown

AWKWARD = ["<script>alert(1)</script>", "a | b", "*x* _y_ `z`", "[l](http://e) &amp;", "# h", "1. n", "- i", "$\\x$ \\"]


@pytest.mark.parametrize("text", AWKWARD)
def test_markdown_shows_text_as_it_is(text):
    source = to_markdown([Section(text, [Text(text), Table("", [text], [[text]])])])
    shown = lxml.html.fromstring(MarkdownIt("commonmark").enable("table").render(source))
    assert [(element.text, len(element)) for element in shown.xpath("//h2 | //p | //th | //td")] == [(text, 0)] * 4


def test_html_and_plots_show_text_as_it_is(tmp_path):
    text = " ".join(AWKWARD)
    figure, axes = plotting.figure()
    axes.plot([0, 1], label=text[-30:])
    blocks = [Text(text), Command(text), Table(text, [text], [[Cell(text)]]), plotting.picture(figure, text, text)]
    write_html(Page(text, "good", text, text, [Section(text, blocks)], {text: text}), tmp_path / "page.html")
    page = lxml.html.fromstring((tmp_path / "page.html").read_bytes())
    assert not page.xpath("//script")
    assert {element.text for element in page.xpath("//title | //h1 | //p | //pre | //td | //figcaption | //dd")} == {
        text
    }


def test_names_stay_inside_their_folder_and_apart():
    texts = ["../x", "x", "X", "..", "/", "a/b", "a\\b", "con", "", "é", "x" * 300, "x" * 301]
    names = [safe_name(text) for text in texts]
    assert len({name.lower() for name in names}) == len(texts)
    assert all(name.replace("-", "").isalnum() and len(name) < 60 and name != "con" for name in names)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
def test_toml_in_any_encoding(encoding, tmp_path):
    (tmp_path / "card.toml").write_bytes('name = "café"\r\nfrom = "180°"\r\n'.encode(encoding))
    assert read_toml(tmp_path / "card.toml") == {"name": "café", "from": "180°"}
