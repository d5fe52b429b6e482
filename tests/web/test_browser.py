"""The page in Chromium."""

import random

import pytest

from publishing import Document
from tests.support.running import prepare


@pytest.fixture
def expect(browser):
    from playwright.sync_api import expect

    return expect


@pytest.fixture
def visit(browser):
    """A function that opens a page. Its scripts must not fail, nor ask any other server for anything."""
    context = browser.new_context(
        viewport={"width": 1400, "height": 800}, permissions=["clipboard-read", "clipboard-write"]
    )
    page, faults = context.new_page(), []
    page.on("pageerror", lambda error: faults.append(error))

    def go(client, path):
        root = str(client.base_url).rstrip("/")
        page.on("request", lambda request: root in request.url or faults.append(request.url))
        page.goto(root + path)
        return page

    yield go
    context.close()
    assert faults == []


def rendered(page):
    return page.frame_locator("#rendered > iframe:first-child")


def test_edit_change_a_parameter_meet_an_error_and_open_each_tab(visit, expect, client, folder):
    text = folder.add(
        "hello",
        '<html><h1>Hello <xsl:value-of select="$who"/></h1>'
        '<xsl:apply-templates select="//customer"/></html></xsl:template>\n'
        '<xsl:template match="customer"><p><xsl:value-of select="city"/></p>',
        """<xsl:param name="who" select="'world'"/>""",
    ).read_text()
    page = visit(client, "/#hello")
    editor, heading = page.get_by_role("textbox", name="Stylesheet"), rendered(page).locator("h1")
    expect(heading).to_have_text("Hello world")

    editor.evaluate("(node, at) => node.setSelectionRange(at, at)", text.index("Hello"))
    editor.press_sequentially("<b>Oh! </")
    expect(editor).to_have_value(text.replace("Hello", "<b>Oh! </b>Hello"))
    expect(heading).to_have_text("Oh! Hello world")
    page.get_by_label("who").press_sequentially("reader")
    expect(heading).to_have_text("Oh! Hello reader")

    editor.fill(text.replace('"city"', '"nott(city)"'))
    expect(page.get_by_role("alert")).to_contain_text("nott")
    expect(page.locator(".gutter mark")).to_have_text("4")
    page.get_by_role("button", name="Line 4").click()
    assert editor.evaluate("node => node.value.slice(node.selectionStart)").startswith(
        '<xsl:template match="cu'
    )
    page.get_by_role("button", name="Revert").click()
    expect(heading).to_have_text("Hello reader")
    expect(page.locator(".gutter mark")).to_have_count(0)

    page.get_by_role("button", name="Source").click()
    expect(page.locator("#source")).to_contain_text("<p>Leeds</p>")
    page.get_by_role("tab", name="SQL").click()
    expect(page.locator("#statement")).to_contain_text("reader")
    page.get_by_role("button", name="Copy").click()
    expect(page.get_by_role("button", name="Copied")).to_be_visible()
    assert page.evaluate("navigator.clipboard.readText()") + "\n" == client.get("/sql/hello?who=reader").text
    page.get_by_role("tab", name="Call graph").click()
    expect(page.locator("#picture .box")).to_have_count(2)
    expect(page.locator("#paths li")).to_have_count(2)
    expect(page.locator("#qtrees")).to_contain_text("customer")
    page.get_by_role("tab", name="Plan").click()
    expect(page.locator("#timings")).to_contain_text("To the first byte")
    expect(page.locator("#steps")).to_contain_text("customer")

    folder.add("hello", "changed on disk")
    page.evaluate("dispatchEvent(new Event('focus'))")
    expect(page.locator("#source")).to_have_text("changed on disk")
    page.get_by_label("Stylesheet file").select_option("orders-csv")
    page.get_by_role("tab", name="Result").click()
    page.get_by_role("button", name="Rendered").click()
    expect(page.locator("#rendered tr").first).to_contain_text("quantity")
    expect(page.get_by_label("status", exact=True)).to_be_visible()


def test_the_keyboard_the_themes_and_a_narrow_window(visit, expect, client, shop):
    page = visit(client, "/#")
    expect(rendered(page).locator("table")).to_contain_text("TEA-ASM")
    page.get_by_role("treeitem", name="shop", exact=True).focus()
    page.keyboard.press("ArrowDown")
    expect(page.locator("#node-path")).to_have_text("/shop/@name")
    page.get_by_role("treeitem", name="city").click()
    expect(page.locator("#node")).to_contain_text("customer.city")
    expect(page.locator("#node")).to_contain_text("Leeds")

    page.keyboard.press("Control+k")
    page.keyboard.type("count(//order)\n")
    expect(page.locator("#answer pre")).to_have_text(f"{shop.xpath('count(//order)'):g}")
    page.keyboard.press("Alt+2")
    page.get_by_role("tab", name="SQL", selected=True).press("ArrowRight")
    expect(page.locator("#picture svg")).to_be_visible()

    editor = page.get_by_role("textbox", name="Stylesheet")
    text = editor.input_value()
    editor.press("Tab")
    expect(editor).to_have_value("  " + text)
    page.keyboard.press("Escape")
    page.keyboard.press("Tab")
    expect(editor).not_to_be_focused()
    page.reload()
    expect(editor).to_have_value("  " + text)

    pane = page.locator("#editor-pane")
    expect(pane).to_have_css("background-color", "rgb(255, 255, 255)")
    page.emulate_media(color_scheme="dark")
    expect(pane).not_to_have_css("background-color", "rgb(255, 255, 255)")
    page.get_by_role("button", name="light and dark").click()
    expect(pane).to_have_css("background-color", "rgb(255, 255, 255)")

    page.set_viewport_size({"width": 360, "height": 700})
    for name, part in (("View", "#tree"), ("Stylesheet", "#editor"), ("Output", "#rendered")):
        page.get_by_role("button", name=name, exact=True).click()
        expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
        assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_a_large_result_shows_its_beginning_and_downloads_whole(visit, expect, serve, numbers, folder):
    folder.add(
        "large", '<xsl:for-each select="d/many">a line that is repeated many times&#10;</xsl:for-each>'
    )
    page = visit(serve(numbers()), "/#large")
    expect(page.locator("#cut")).to_contain_text("the first 256 KiB")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download").click()
    assert download.value.suggested_filename == "large.txt"
    assert download.value.path().read_text() == "a line that is repeated many times\n" * 10_000


def test_neither_data_nor_a_stylesheet_can_script_the_page(visit, expect, serve, scratch, folder):
    mark = "console.log(/scripted/.source)"
    markup = f"<script>{mark}</script><img src=missing onerror={mark}>"
    url = prepare(
        scratch("sqlite"), "CREATE TABLE t (v TEXT PRIMARY KEY)", f"INSERT INTO t VALUES ('{markup}')"
    )
    folder.add(
        "scripts",
        f'<html><script>{mark}</script><xsl:value-of select="//v" disable-output-escaping="yes"/>'
        '<xsl:message><xsl:value-of select="//v"/></xsl:message><h1>shown</h1></html>',
        "",
    )
    client = serve(Document(url))
    page, logged = visit(client, "/#scripts"), []
    page.on("console", lambda message: logged.append(message.text))
    page.reload()
    expect(rendered(page).locator("h1")).to_have_text("shown")
    assert page.locator("#rendered iframe").get_attribute("sandbox") == ""
    page.get_by_role("treeitem", name="v", exact=True).click()
    page.locator("#node").get_by_role("button", name="Ask").click()
    page.get_by_role("button", name="Source").click()
    for part in ("#tree", "#node", "#answer", "#source", "#problems"):
        expect(page.locator(part)).to_contain_text(mark)
    expect(page.locator("main img, main script")).to_have_count(0)

    visit(client, "/transform/scripts")
    expect(page.locator("h1")).to_have_text("shown")
    assert page.evaluate("origin") == "null"
    assert "scripted" not in logged


def test_highlighting_keeps_every_character(visit, serve):
    parts = [
        *"<>/\"'=&{}$ \n(a1",
        "<xsl:if",
        " test=",
        "<!--",
        "-->",
        "<![CDATA[",
        "]]>",
        "<?",
        "&lt;",
        "--",
        "IN",
    ]
    chance = random.Random(1)
    texts = ["".join(chance.choices(parts, k=chance.randrange(30))) for _ in range(500)]
    changed = visit(serve(), "/_page/static/icon.svg").evaluate(
        """async (texts) => {
            const { xml, sql, qtree, plan } = await import("./highlight.js");
            const parser = new DOMParser();
            const read = (html) => parser.parseFromString(`<p>${html}`, "text/html").body.textContent;
            return texts.filter((text) => [xml, sql, qtree, plan].some((f) => read(f(text)) !== text));
        }""",
        texts,
    )
    assert changed == []


def test_mounted_and_read_only(visit, expect, listen, shop, folder):
    from starlette.applications import Starlette
    from starlette.routing import Mount

    from publishing.web import application

    page = visit(listen(Starlette(routes=[Mount("/a/b", application(shop, folder.path))])), "/a/b")
    page.get_by_label("site").fill("elsewhere")
    expect(page.locator("#rendered")).to_contain_text("<link>elsewhere</link>")
    expect(page.get_by_role("textbox", name="Stylesheet")).not_to_be_editable()
    expect(page.get_by_label("XPath")).to_be_hidden()
