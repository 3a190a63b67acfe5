"""Every relative link in the manual leads to a file, and to a heading in it if it names one."""

import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").glob("*.md"))


@cache
def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text("utf-8"))


def links(page):
    for block in tokens(page):
        for token in block.children or ():
            if address := token.attrs.get("href") or token.attrs.get("src"):
                yield address


def anchors(page):
    """As GitHub names them: lower case, without punctuation, with hyphens for spaces, and repeats numbered."""
    plain = []
    for opening, heading in zip(tokens(page), tokens(page)[1:], strict=False):
        if opening.type == "heading_open":
            text = "".join(token.content for token in heading.children)
            anchor = re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-")
            yield f"{anchor}-{plain.count(anchor)}" if anchor in plain else anchor
            plain.append(anchor)


def broken_links(page):
    for address in links(page):
        link = urlsplit(address)
        if link.scheme:
            continue
        target = page.parent / unquote(link.path) if link.path else page
        if not target.exists() or (link.fragment and unquote(link.fragment) not in anchors(target)):
            yield address


@pytest.mark.parametrize("page", [README, *MANUAL], ids=lambda page: page.name)
def test_links_resolve(page):
    assert list(broken_links(page)) == []


def test_the_readme_lists_every_page():
    assert {f"docs/{page.name}" for page in MANUAL} - set(links(README)) == set()


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# Trying it: `probe`\n\n"
        "```sh\n# comment\n```\n\n"
        "[good](page.md#trying-it-probe) [file](absent.md) ![image](absent.png)\n\n"
        "| Table |\n|---|\n| [anchor](#comment) |\n"
    )
    assert list(broken_links(page)) == ["absent.md", "absent.png", "#comment"]
