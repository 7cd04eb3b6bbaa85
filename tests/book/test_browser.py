"""Load every page in Chromium, which may reach nothing but the site, served from this machine."""

import functools
import http.server
import os
import re
import shutil
import subprocess
import sys
import threading
import zipfile
from pathlib import Path
from urllib.parse import quote, unquote, urldefrag, urlsplit

import nbformat
import pytest
import yaml
from plain import REFERENCE
from playwright.sync_api import expect, sync_playwright

import shrinkdesign as sd
from shrinkdesign import book as sd_book
from shrinkdesign._course import page, rerun
from shrinkdesign._course.chapters import Chapter, chapters
from shrinkdesign._report import forest
from tools import shape, site, teaching

HERE = Path(__file__).parent
TOC = yaml.safe_load((site.ROOT / "_toc.yml").read_text("utf-8"))
PAGES = [
    TOC["root"],
    *(entry["file"] for part in TOC["parts"] for entry in part["chapters"]),
    *("genindex", "search", "downloads/slides"),
]
PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1280, "height": 800}
PROJECTOR = {"width": 1366, "height": 768}
STRAYS = [
    *(".venv/lib/notes.md", "venv/lib/notes.rst", "_build/source/book/index.md"),
    *("rerun/01-first-design.ipynb", "plan/protocol.md", "notebooks/Untitled.ipynb"),
]
TERMS = [
    *("RCT", "CATE", "treatment effect", "subgroup", "heterogeneous", "confidence interval"),
    *("James-Stein", "sensitivity analysis", "positivity", "transportability", "unconfoundedness"),
    *("IPTW", "doubly robust", "power prior", "empirical Bayes", "credible interval"),
]


class Handler(http.server.SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


class Visitor:
    """Opens the pages below one folder. Anything above it counts as the network."""

    def __init__(self, browser, folder, server):
        self.browser, self.folder = browser, folder
        self.address = f"http://127.0.0.1:{server.server_port}/{folder.name}/"

    def open(self, name, faults, viewport=DESKTOP):
        def gate(route):
            if route.request.url.startswith(self.address):
                route.continue_()
            else:
                faults.append(f"outside request: {route.request.url}")
                route.abort()

        def console(message):
            if message.type == "error":
                faults.append(f"console error: {message.text} {message.location['url']}")

        tab = self.browser.new_page(viewport=viewport)
        tab.route("**/*", gate)
        tab.on("console", console)
        tab.on("pageerror", lambda error: faults.append(f"console error: {error}"))
        tab.goto(self.address + name)
        return tab

    def faults(self, name):
        faults = []
        with self.open(name, faults) as tab:
            faults += tab.evaluate((HERE / "browser_checks.js").read_text("utf-8"))
            links = tab.eval_on_selector_all("a[href]", "links => links.map(link => link.href)")
            faults += [f"broken link: {link}" for link in set(links) if self.broken(link)]
            faults += [
                "a slider does nothing"
                for slider in tab.locator(".book-slider").all()
                if not responds(slider)
            ]
            tab.set_viewport_size(PHONE)
            tab.wait_for_timeout(400)  # the sidebars slide away
            if tab.evaluate("document.documentElement.scrollWidth") > PHONE["width"]:
                faults.append("the page scrolls sideways")
            faults += tab.evaluate((HERE / "phone_checks.js").read_text("utf-8"))
        return faults

    def broken(self, link):
        address, anchor = urldefrag(link)
        if not address.startswith(self.address):
            return urlsplit(address).hostname == "127.0.0.1"  # other sites cannot be tried here
        target = self.folder / unquote(urlsplit(address.removeprefix(self.address)).path)
        return not target.is_file() or bool(anchor and unquote(anchor) not in anchors(target))


@functools.cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text("utf-8")))


def responds(slider):
    """Whether the keyboard takes a slider to two ends with different pictures and readings."""
    ends = []
    for key in ("Home", "End"):
        slider.locator("input").press(key)
        picture = slider.locator("img:visible").get_attribute("src")
        ends.append((picture, slider.locator("output").inner_text()))
    return all(first != last for first, last in zip(*ends, strict=True))


@pytest.fixture(scope="module")
def visitor(tmp_path_factory):
    """Makes a visitor for a new folder of the server's."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    root = tmp_path_factory.mktemp("served")
    handler = functools.partial(Handler, directory=root)
    with (
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server,
        sync_playwright() as playwright,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-quic"])
        yield lambda name: Visitor(browser, root / name, server)
        server.shutdown()


@pytest.fixture(scope="module")
def book(visitor, tmp_path_factory):
    """The site that Jupyter Book's own command builds, in a checkout that has been worked in."""
    checkout = tmp_path_factory.mktemp("checkout")
    for folder in ("book", "notebooks", "shrinkdesign", "tools"):
        shutil.copytree(site.ROOT / folder, checkout / folder)
    for name in ("_config.yml", "_toc.yml", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(site.ROOT / name, checkout)
    for name in STRAYS:
        (checkout / name).parent.mkdir(parents=True, exist_ok=True)
        (checkout / name).write_text("No title, and [a dead link](absent.md).")
    command = [Path(sys.executable).with_name("jupyter-book"), "build", "."]
    unset = os.environ | {"BOOK_REPOSITORY": ""}
    done = subprocess.run(command, cwd=checkout, env=unset, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    reader = visitor("html")
    shutil.move(checkout / "_build/html", reader.folder)
    return reader


@pytest.fixture(scope="module")
def sample(visitor):
    """A folder with the page that `shrinkdesign run` makes of a small chapter."""
    reader = visitor("sample")
    reader.folder.mkdir()
    source = shutil.copy(REFERENCE / "sample_chapter.txt", reader.folder / "01-sample.py")
    rerun.rerun(Chapter(source), [{}], reader.folder)
    return reader


@pytest.mark.parametrize("name", PAGES)
def test_each_page_of_the_book(book, name):
    assert book.faults(f"{name}.html") == []


def test_the_student_notebooks_are_the_books_chapters(book):
    with zipfile.ZipFile(book.folder / "downloads/student-notebooks.zip") as pack:
        names = [Path(name).stem for name in pack.namelist() if name.endswith(".ipynb")]
    assert names == [*(chapter.name for chapter in chapters()), "bibliography"]


def test_the_contents_give_each_chapter_the_number_in_its_name(book):
    with book.open("book/index.html", []) as tab:
        for chapter in chapters():
            link = tab.locator(f".bd-docs-nav a[href$='{chapter.name}.html']")
            number = "" if chapter.name in shape.APPENDICES else f"{chapter.number}. "
            expect(link).to_have_text(number + chapter.title.replace("'", "\u2019"))


@pytest.mark.parametrize("name", [chapter.name for chapter in chapters()])
def test_a_chapters_first_picture_begins_within_two_screens(book, name):
    with book.open(f"notebooks/{name}.html", []) as tab:
        tab.evaluate("window.MathJax?.startup?.promise")
        top = tab.locator(".cell_output img:visible").first.bounding_box()["y"]
    assert top < 2 * DESKTOP["height"]


@pytest.mark.parametrize("name", [TOC["root"], *(f"notebooks/{one.name}" for one in chapters())])
def test_a_phone_shows_the_labels_of_figures_at_a_readable_size(book, name):
    with book.open(f"{name}.html", [], PHONE) as tab:
        tab.evaluate("document.querySelectorAll('main details').forEach(fold => fold.open = true)")
        pictures = tab.locator(".bd-article img:visible").evaluate_all(
            "all => Promise.all(all.map(one => one.decode().then(() => "
            "[one.getBoundingClientRect().width / one.naturalWidth, one.alt])))"
        )
    assert pictures
    for scale, alt in pictures:
        points = forest.FONT if "forest plot" in alt else sd_book._STYLE["font.size"]
        assert scale * points / 72 * sd_book._DOTS_PER_INCH >= 11, alt


def test_a_phone_shows_the_slides_pictures_as_large_as_the_books(book):
    measure = "all => all.map(one => one.getBoundingClientRect().width)"
    with book.open(f"{TOC['root']}.html", [], PHONE) as tab:
        (in_book,) = tab.locator(".book-picture img").evaluate_all(measure)
    with book.open("downloads/slides.html", [], PHONE) as tab:
        on_slides = tab.locator("figure img:visible").evaluate_all(measure)
    assert min(on_slides) >= in_book > PHONE["width"]


def test_a_phone_scrolls_to_a_figures_far_edge_and_keeps_its_slider_in_sight(book):
    with book.open("notebooks/03-estimator.html", [], PHONE) as tab:
        for kind in (".book-picture", ".book-slider"):
            frame = tab.locator(kind).first
            frame.evaluate("frame => frame.scrollLeft = frame.scrollWidth")
            picture = frame.locator("img:visible").bounding_box()
            assert picture["x"] < 0 < picture["x"] + picture["width"] <= PHONE["width"]
        assert frame.locator("input").bounding_box()["x"] >= 0


@pytest.mark.parametrize(
    ("name", "kind"), [(TOC["root"], ".book-picture"), ("notebooks/03-estimator", ".book-slider")]
)
def test_a_tap_fits_a_figure_to_a_phone_and_another_enlarges_it(book, name, kind):
    with book.open(f"{name}.html", [], PHONE) as tab:
        picture = tab.locator(kind).first.locator("img:visible")
        picture.evaluate("picture => picture.decode()")
        large = picture.bounding_box()
        picture.click()
        whole = picture.bounding_box()
        picture.click()
        again = picture.bounding_box()
    assert 0 <= whole["x"] < whole["x"] + whole["width"] <= PHONE["width"] < large["width"]
    proportions = large["width"] / large["height"]
    assert whole["width"] / whole["height"] == pytest.approx(proportions, rel=0.01)
    assert again["width"] == pytest.approx(large["width"])


def test_a_table_says_that_it_scrolls_only_when_it_does(book):
    measure = """all => all.map(one => [
        one.scrollWidth > one.clientWidth, getComputedStyle(one, '::before').content != 'none'
    ])"""
    with book.open("notebooks/11-real-trial.html", [], PHONE) as tab:
        frames = tab.locator(".text_html:has(table):visible").evaluate_all(measure)
    assert {tuple(frame) for frame in frames} == {(True, True), (False, False)}


def test_the_rarer_settings_are_folded_but_the_download_has_them_in_one_cell(book):
    name = "notebooks/12-plan-your-trial"
    with book.open(f"{name}.html", []) as tab:
        common, rarer = tab.locator(".tag_parameters pre").all()
        expect(common).to_be_visible()
        expect(rarer).to_be_hidden()
        tab.get_by_text("Show the rarer settings").click()
        expect(rarer).to_be_visible()
    stored = (site.ROOT / f"{name}.ipynb").read_bytes()
    assert (book.folder / f"_sources/{name}.ipynb").read_bytes() == stored


def test_the_book_has_three_sliders(book):
    pages = [path.read_text("utf-8") for path in book.folder.glob("notebooks/*.html")]
    assert sum(text.count('class="book-slider"') for text in pages) >= 3


def test_the_front_door_opens_and_the_one_search_box_finds_a_chapter(book):
    with book.open("index.html", []) as tab:
        tab.wait_for_url("**/book/index.html")
        expect(tab.locator(".search-button__button:visible")).to_have_count(1)
        tab.locator(".search-button__button:visible").click()
        tab.locator("input[type=search]:visible").fill("shrinkage")
        tab.keyboard.press("Enter")
        expect(tab.locator("ul.search a[href*='notebooks/']").first).to_be_visible(timeout=30_000)


@pytest.mark.parametrize("term", TERMS)
def test_the_search_finds_a_chapter_for_each_of_the_fields_terms(book, term):
    with book.open(f"search.html?q={quote(term)}", []) as tab:
        expect(tab.locator("ul.search a[href*='notebooks/']").first).to_be_visible(timeout=30_000)


def test_the_contents_open_on_a_phone(book):
    with book.open("book/contributing.html", [], PHONE) as tab:
        tab.locator(".primary-toggle:visible").click()
        expect(tab.locator(".bd-docs-nav a[href$='01-first-design.html']")).to_be_in_viewport()


def test_the_page_of_a_rerun(sample):
    assert sample.faults("01-sample.html") == []
    with sample.open("01-sample.html", []) as tab:
        expect(tab.locator("blockquote.theorem")).to_have_count(1)
        expect(tab.get_by_text("Not without saying so")).to_be_hidden()
        tab.locator("details.solution > summary").last.click()
        expect(tab.get_by_text("Not without saying so")).to_be_visible()


def test_a_plans_report_shows_its_labels_as_text(sample):
    labels = {"east": "<b>east", "west": "=1+1", "north": "<script>alert(1)</script> &amp;"}
    people = sd.example().replace({"region": labels})
    study = sd.Study.from_units(people, "treated", "event", "region", ["age", "severity"])
    (sample.folder / "report.html").write_text(sd.design(study, 400).report(), "utf-8")
    assert sample.faults("report.html") == []
    with sample.open("report.html", []) as tab:
        assert set(labels.values()) <= set(tab.locator("td").all_inner_texts())
        assert tab.locator("b, script").count() == 0 and tab.locator("img").count() == 3


def test_the_arrow_keys_turn_the_slides(sample):
    deck = teaching.slides("# One\n\n---\n\n## Two\n\n---\n\n## Three", {})
    (sample.folder / "slides.html").write_text(deck, "utf-8")
    with sample.open("slides.html", []) as tab:
        for key, title in [("ArrowRight", "Two"), ("Space", "Three"), ("ArrowLeft", "Two")]:
            tab.keyboard.press(key)
            expect(tab.get_by_role("heading", name=title)).to_be_in_viewport()


def test_the_arrow_keys_still_turn_the_slides_after_a_slider_is_clicked(sample):
    deck = teaching.slides("# One\n\n---\n\n## Two", {})
    deck = deck.replace("</h1>", "</h1><input type='range'>")
    (sample.folder / "slider.html").write_text(deck, "utf-8")
    with sample.open("slider.html", []) as tab:
        tab.locator("input").click()
        tab.keyboard.press("ArrowRight")
        expect(tab.get_by_role("heading", name="Two")).to_be_in_viewport()


def test_every_slide_fits_a_projector_and_its_plot_is_large(sample):
    stored = {one.name: nbformat.read(one.path.with_suffix(".ipynb"), 4) for one in chapters()}
    source = (site.ROOT / "book/slides.md").read_text("utf-8")
    (sample.folder / "deck.html").write_text(teaching.slides(source, stored), "utf-8")
    with sample.open("deck.html", [], PROJECTOR) as tab:
        tab.evaluate("MathJax.startup.promise")
        heights = tab.eval_on_selector_all("section", "all => all.map(one => one.scrollHeight)")
        widths = tab.locator("figure img:visible").evaluate_all(
            "all => all.map(one => "
            "Math.min(one.width, one.height * one.naturalWidth / one.naturalHeight))"
        )
        sizes = tab.locator("figure p, figure output").evaluate_all(
            "all => all.map(one => parseFloat(getComputedStyle(one).fontSize))"
        )
    assert min(sizes) >= PROJECTOR["height"] / 33  # 16 points, on a slide 7.5 inches high
    assert set(heights) == {PROJECTOR["height"]}
    assert len(widths) == source.count("![](")
    assert min(widths) > 0.65 * PROJECTOR["width"]


@pytest.mark.parametrize(
    ("markdown", "fault"),
    [
        (r"$\frac{1}$", "bad formula"),
        (r"$\nosuchcommand$", "bad formula"),
        (r"<p>$\alpha$</p>", "unrendered formula"),
        ("<span class='math'>x</span>", "unrendered formula"),
        ("<script>console.error('no')</script>", "console error"),
        ("<script>undefinedFunction()</script>", "console error"),
        ("[a](absent.html)", "broken link"),
        ("<a href='01-sample.html#absent'>a</a>", "broken link"),
        ("![a](absent.png)", "broken image"),
        ("![](absent.png)", "no alt text"),
        ("<script src='../elsewhere.js'></script>", "outside request"),
        ("<p style='width:500px'>wide</p>", "the page scrolls sideways"),
        (f"<div style='margin-left:-9em'>\n\n$${'x+' * 30}x$$", "a formula's left end is hidden"),
        (f"<table class='prose'><td><pre>{'wide ' * 30}</pre></table>", "a table of sentences"),
    ],
)
def test_each_check_can_fail(sample, markdown, fault):
    faulty = page.document("Faulty", page.markdown(markdown))
    (sample.folder / "faulty.html").write_text(faulty, "utf-8")
    assert any(found.startswith(fault) for found in sample.faults("faulty.html"))


def test_a_dead_slider_is_found(sample):
    alive = (sample.folder / "01-sample.html").read_text("utf-8")
    (sample.folder / "dead.html").write_text(alive.replace("oninput=", "data-was="), "utf-8")
    assert sample.faults("dead.html") == ["a slider does nothing"]
