"""Read the book from disk at 390 px. ``test_site.py`` looks for what is cut on every page."""

import re

import pytest
from playwright.sync_api import expect

from checks.reading import DESKTOP, PHONE, UNION, Reader


@pytest.fixture
def reader(browser, site):
    reader = Reader(browser, f"{site.as_uri()}/", viewport=PHONE, has_touch=True)
    yield reader
    reader.tab.close()


def test_the_menu_opens_on_a_phone(reader):
    reader.open(UNION)
    reader.tab.locator("button.primary-toggle:visible").first.click()
    expect(
        reader.tab.get_by_role("link", name="Bounds as linear programs").first
    ).to_be_in_viewport()


def add(reader, site, markup):
    """Open a short page with this markup at its end."""
    page = "book/intro.html"
    text = (site / page).read_text(encoding="utf-8")
    text = text.replace("</article>", f'<section id="added">{markup}</section></article>')
    reader.tab.route(
        reader.origin + page, lambda route: route.fulfill(body=text, content_type="text/html")
    )
    assert reader.open(page) + reader.cut() == []
    return reader.tab.locator("#added")


def test_a_long_display_breaks_and_is_whole_again_on_a_desktop(reader):
    assert reader.open("book/pairwise/correlation-gap.html") + reader.cut() == []
    display = reader.tab.locator("#def-correlation-gap div.math")
    assert display.locator(".line-break").count() > 0
    expect(display).not_to_have_class(re.compile("scrolls"))
    reader.tab.set_viewport_size(DESKTOP)
    expect(display.locator(".line-break")).to_have_count(0)


def test_no_line_begins_with_the_punctuation_of_a_formula(reader, site):
    sentences = (rf'<p>{"i " * n}<span class="math">\(x\)</span>).</p>' for n in range(30, 60))
    dropped = (
        add(reader, site, "".join(sentences))
        .locator("p")
        .evaluate_all(
            """paragraphs => paragraphs.map(p => {
            const formula = p.querySelector(".math"), stop = new Range();
            stop.selectNode(formula.nextSibling);
            return stop.getBoundingClientRect().left < formula.getBoundingClientRect().left;
        })"""
        )
    )
    assert len(dropped) == 30 and not any(dropped)


def test_a_formula_that_cannot_break_says_that_it_scrolls(reader, site):
    added = add(reader, site, rf'<div class="math">\[\frac{{{"x + " * 30} x}}{{2}}\]</div>')
    assert added.locator("mjx-math").bounding_box()["width"] > PHONE["width"]
    added.locator("mjx-container").hover()
    reader.tab.mouse.wheel(2000, 0)
    expect(added.locator("mjx-math > mjx-mfrac mjx-num mjx-mi").last).to_be_in_viewport()


def test_a_wide_table_keeps_its_caption_in_view_as_it_scrolls(reader, site):
    table = f"<table><caption>{'A word. ' * 30}</caption><tr>{'<td>0.12345</td>' * 20}</tr></table>"
    added = add(reader, site, f'<div class="pst-scrollable-table-container">{table}</div>')
    added.locator("td").last.scroll_into_view_if_needed()
    assert added.locator("div").evaluate("e => e.scrollLeft") > 0
    assert reader.cut() == []


def test_a_tap_enlarges_a_figure_and_closing_puts_it_back(reader):
    reader.open(UNION)
    picture = reader.tab.locator("#fig-union-recipe img")
    small = picture.bounding_box()["width"]
    picture.tap()
    assert picture.bounding_box()["width"] >= 700
    reader.tab.get_by_role("button", name="Close").tap()
    expect(reader.tab.locator("dialog.enlarged")).to_have_count(0)
    assert picture.bounding_box()["width"] == small
