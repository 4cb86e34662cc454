"""The manual keeps up with the code: links resolve, commands exist, and public names are explained."""

import inspect
import re
import shlex
from collections import Counter
from functools import cache, cached_property
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from markdown_it import MarkdownIt

import ecg_host
from ecg_host import cli, schemes
from ecg_host.api.streaming import Stream
from ecg_host.capture.log_scripts import Started
from ecg_host.decoders.base import Decoder
from ecg_host.recording.audit import Audit

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
RETURNED_CLASSES = (Stream, Started, Audit)  # users get these from a function, and never make one


@cache
def blocks(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them: lower case, no punctuation, hyphens for spaces, and a number for a repeated heading."""
    seen = Counter()
    for opening, heading in zip(blocks(page), blocks(page)[1:], strict=False):
        if opening.type == "heading_open":
            words = "".join(part.content for part in heading.children)
            slug = re.sub(r"[^\w\- ]", "", words.lower()).replace(" ", "-")
            yield f"{slug}-{seen[slug]}" if seen[slug] else slug
            seen[slug] += 1


def links(page):
    """`(the text of the link, the file, the anchor)` of each link and picture that stays in the project."""
    for part in (part for block in blocks(page) for part in block.children or ()):
        link = part.attrs.get("href") or part.attrs.get("src")
        if link and not (address := urlsplit(link)).scheme:
            target = (page.parent / unquote(address.path)).resolve() if address.path else page
            yield link, target, unquote(address.fragment)


def broken_links(page):
    return [
        link
        for link, target, anchor in links(page)
        if not target.exists() or (anchor and anchor not in anchors(target))
    ]


@each_page
def test_links_and_anchors_resolve(page):
    assert broken_links(page) == []


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# How `check` works?\n[a](#how-check-works) [b](a.md#how) ![c](c.png)\n```\n# how\n[d](d)\n```\n")
    assert broken_links(page) == ["a.md#how", "c.png"]


def test_the_readme_leads_to_every_page():
    reached = {target for _, target, _ in links(PAGES[0])}
    assert [page.name for page in PAGES[1:] if page.resolve() not in reached] == []


def is_understood(words):
    try:
        cli._parse(words)
    except SystemExit as ending:
        return ending.code == 0
    return True


def test_the_commands_in_the_manual_are_understood():
    lines = [
        line for page in PAGES for block in blocks(page) if block.info == "sh" for line in block.content.split("\n")
    ]
    commands = [shlex.split(line, comments=True) for line in lines if line.startswith("ecg-host ")]
    assert len(commands) > 30
    assert [shlex.join(command) for command in commands if not is_understood(command[1:])] == []
    assert not is_understood(["listen", "--no-such-option"])


def members(owner):
    """The public methods and properties that a class has from this project."""
    for base in (base for base in owner.__mro__ if base.__module__.startswith("ecg_host")):
        for name, member in vars(base).items():
            if not name.startswith("_") and (
                inspect.isroutine(member) or isinstance(member, property | cached_property)
            ):
                yield f"{owner.__name__}.{name}", getattr(owner, name)


def public_names():
    exported = {name: getattr(module, name) for module in (ecg_host, schemes) for name in module.__all__}
    names = {name: value for name, value in exported.items() if callable(value)}
    for owner in (*filter(inspect.isclass, exported.values()), *RETURNED_CLASSES, Decoder):
        names.update(members(owner))
    return names


def arguments(value):
    if not callable(value) or value is ecg_host.EcgError:
        return []
    return [name for name in inspect.signature(value).parameters if name != "self"]


def test_every_public_name_has_a_docstring_that_names_its_arguments():
    faults = {}
    for name, value in public_names().items():
        text = value.__doc__ or ""
        if not text or text.startswith(f"{name}("):  # the second is what a dataclass writes for itself
            faults[name] = "no docstring"
        elif unnamed := [
            each for each in arguments(value) if not re.search(rf"`{each}\b|^ +(\w+, )*{each}(, \w+)*:", text, re.M)
        ]:
            faults[name] = unnamed
    assert faults == {}


@pytest.mark.parametrize(("module", "page"), [(ecg_host, "api.md"), (schemes, "papers.md")])
def test_the_manual_names_all_that_is_exported_with_its_arguments(module, page):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    assert [name for name in module.__all__ if not re.search(rf"`(ecg_host\.)?{name}\b", text)] == []
    for name in (name for name in module.__all__ if inspect.isfunction(getattr(module, name))):
        listed = re.search(rf"`{name}\((.*?)\)`", text)[1]
        assert re.findall(r"(?:^|, )\**(\w+)", listed) == arguments(getattr(module, name)), name
