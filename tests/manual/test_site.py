"""The site builds, a broken link stops it, and it works in a browser that has no network."""

import json
import re
import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.manual.browser import MISSING, find_browser
from tests.manual.public import CLASSES, FUNCTIONS, fields_of, members_of

# The tests share one build, so they stay on one worker.
pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("site")]

ROOT = Path(__file__).parents[2]
DESKTOP, PHONE = {"width": 1280, "height": 900}, {"width": 375, "height": 740}
QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


def make_site(repository, out):
    command = [sys.executable, repository / "nbs/_sphinx/make_site.py", out]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    out = tmp_path_factory.mktemp("built") / "site"
    done = make_site(ROOT, out)
    assert done.returncode == 0, done.stderr
    return out


@pytest.fixture
def page():
    """A tab with no network. It fails its test if a page asks for more than its own files."""
    assert find_browser(), MISSING
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_browser(), args=QUIET)
        tab, asked = browser.new_context(offline=True, viewport=DESKTOP).new_page(), []
        tab.on("request", lambda request: asked.append(request.url))
        yield tab
        browser.close()
    assert [url for url in asked if not url.startswith(("file:", "data:"))] == []


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.ids, self.links = {""}, set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.ids |= {value for name, value in attributes if name == "id"}
        self.links |= {value for name, value in attributes if name in ("href", "src")}


def pages_of(site):
    return [path for path in sorted(site.rglob("*.html")) if "_static" not in path.parts]


def test_every_notebook_is_a_page_with_its_figures(site):
    notebooks = [*ROOT.glob("nbs/*.ipynb"), *ROOT.glob("nbs/[!._]*/*.ipynb")]
    notebooks += ROOT.glob("nbs/*/implementation/*.ipynb")
    for path in notebooks:
        built = (site / path.relative_to(ROOT)).with_suffix(".html").read_text(encoding="utf-8")
        pictures = re.findall(
            r'"image/png": [^{]', path.read_text(encoding="utf-8")
        )  # not alt text
        assert built.count("<img ") == len(pictures), path
    assert len(notebooks) > 200


def test_every_link_leads_to_its_file_and_its_anchor(site):
    pages = {path.resolve(): Page(path) for path in pages_of(site)}
    for path, parsed in pages.items():
        for link in map(urlsplit, parsed.links):
            if not link.scheme:
                target = (path.parent / unquote(link.path)).resolve() if link.path else path
                assert target.is_file(), (path, link)
                assert target not in pages or link.fragment in pages[target].ids, (path, link)


def test_the_reference_has_every_public_name_and_field(site):
    for name in FUNCTIONS:
        assert f'id="prepivot.{name}"' in (site / f"reference/{name}.html").read_text("utf-8")
    for name, kind in CLASSES.items():
        (path,) = (each for each in site.glob("reference/*") if each.stem.split(".")[-1] == name)
        text = path.read_text("utf-8")
        assert [each for each in fields_of(kind) if f"<strong>{each}</strong>" not in text] == []
        assert [each for each in members_of(kind) if f'{name}.{each}"' not in text] == []


def test_names_and_citations_become_links(site):
    text = (site / "nbs/guide/school_leaving.html").read_text(encoding="utf-8")
    assert 'href="bibliography.html#oreopoulos-2006"' in text
    text = (site / "nbs/guide/methods.html").read_text(encoding="utf-8")
    assert re.search(r'reference/rd_groups.html"><code', text)


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_an_equation_renders(site, page, screen):
    page.set_viewport_size(screen)
    page.goto((site / "nbs/intervals/01_prepivoting.html").as_uri())
    equation = page.locator("div.math mjx-container").first
    expect(equation).to_be_visible()
    assert equation.bounding_box()["height"] > 10
    page.wait_for_function(
        "[...document.fonts].some(f => f.family.includes('MJX') && f.status == 'loaded')"
    )


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_search_finds_rd(site, page, screen):
    page.set_viewport_size(screen)
    page.goto((site / "index.html").as_uri())
    if screen == PHONE:
        page.locator("label.nav-overlay-icon").click()
    page.locator("input.sidebar-search").fill("rd")
    page.keyboard.press("Enter")
    page.locator("ul.search li a").first.click()
    expect(page.locator("h1")).to_contain_text("pp.rd")
    assert urlsplit(page.url).path.endswith("/reference/rd.html")


def found_for(words, site, page):
    """The pages that a search lists, in order."""
    page.goto(f"{(site / 'search.html').as_uri()}?q={words}")
    expect(page.locator(".search-summary")).to_contain_text("finished", timeout=30_000)
    links = page.locator("ul.search li > a").evaluate_all("links => links.map(a => a.pathname)")
    return [unquote(link).removeprefix(f"{site.as_posix()}/") for link in links]


@pytest.mark.parametrize("word", ["cluster", "bandwidth", "fuzzy", "covariates", "weights"])
def test_search_ranks_the_reference_and_the_guide_above_the_implementation(site, page, word):
    found = found_for(word, site, page)
    for_users = [k for k, name in enumerate(found) if re.match("reference/rd|nbs/guide/", name)]
    for_maintainers = [k for k, name in enumerate(found) if "/implementation/" in name]
    assert found.index("reference/rd.html") < 3 and max(for_users) < min(for_maintainers)


@pytest.mark.parametrize(
    ("words", "wanted"),
    [("stress map", "nbs/reports/stress.html"), ("install", "nbs/guide/installing.html")],
)
def test_search_finds_a_page_by_what_it_is_called(site, page, words, wanted):
    assert found_for(words, site, page)[0] == wanted


def test_the_sidebar_starts_with_the_guide_the_lectures_and_the_reference(site, page):
    page.goto((site / "index.html").as_uri())
    captions = page.locator(".sidebar-tree .caption").all_text_contents()
    assert captions[:3] == ["The guide", "The lectures", "The reference"]


def test_an_example_is_copied_without_its_prompts(site, page):
    page.add_init_script(
        "document.addEventListener('copy', e => window.copied = e.target.value ?? '')"
    )
    page.goto((site / "reference/rd.html").as_uri())
    page.locator("div.highlight").first.hover()
    page.locator("button.copybtn").first.click()
    copied = page.evaluate("window.copied")
    assert copied.startswith("elections = pp.datasets") and "6.35" not in copied


def test_an_equation_says_when_it_scrolls(site, page):
    page.set_viewport_size(PHONE)
    page.goto((site / "nbs/intervals/01_prepivoting.html").as_uri())
    expect(page.locator("div.math.scrolls").first).to_be_visible()
    page.set_viewport_size({"width": 1600, "height": 900})
    expect(page.locator("div.math.scrolls")).to_have_count(0)


# Mathematics that is unset or wrong, TeX (but not a price) in the prose, and a sideways scroll.
FAULTS = """async () => {
    await window.MathJax?.startup?.promise;
    const article = document.querySelector("article");
    const frames = [...document.querySelectorAll("html, .content")];
    const unset = [...article.querySelectorAll(".math")].filter(m => !m.querySelector("mjx-math"));
    const wrong = [...article.querySelectorAll("mjx-merror, mjx-mtext[style*=red]")];
    const prose = article.cloneNode(true);
    prose.querySelectorAll("pre, code, .math, .cell, style").forEach(each => each.remove());
    return [
        ...[...unset, ...wrong].map(each => each.textContent),
        ...(prose.textContent.match(/\\$(?!\\d+ [a-z]).{0,40}|\\\\[a-z]{3,}/g) ?? []),
        ...(frames.some(f => f.scrollWidth > f.clientWidth) ? ["wider than the screen"] : []),
    ];
}"""


def test_every_page_sets_its_mathematics_and_fits_a_phone(site, page):
    page.set_viewport_size(PHONE)
    faults = {}
    for path in pages_of(site):
        page.goto(path.as_uri())
        faults[str(path.relative_to(site))] = page.evaluate(FAULTS)
    assert {name: found for name, found in faults.items() if found} == {}


def test_what_is_broken_fails_the_build_and_spares_the_last_site(tmp_path):
    clone, out = tmp_path / "clone", tmp_path / "site"
    for name in ("nbs", "figures/rd_examples"):
        shutil.copytree(ROOT / name, clone / name)
    for name in ("README.md", "CITATION.cff", "figures/first_example.png"):
        shutil.copy(ROOT / name, clone / name)
    shutil.copy(clone / "nbs/guide/notation.ipynb", clone / "nbs/guide/unlisted.ipynb")
    notebook = json.loads((clone / "nbs/guide/rd.ipynb").read_text(encoding="utf-8"))
    notebook["cells"][0]["source"].append("\n\n[A](gone.ipynb), [b](#nowhere) and `pp.rdd`.")
    (clone / "nbs/guide/rd.ipynb").write_text(json.dumps(notebook), encoding="utf-8")
    out.mkdir()
    (out / "searchindex.js").write_text("the last site")

    done = make_site(clone, out)
    assert done.returncode == 1 and (out / "searchindex.js").read_text() == "the last site"
    assert [w for w in ("gone", "nowhere", "pp.rdd", "unlisted") if w not in done.stderr] == []


def test_a_folder_of_other_files_is_not_replaced(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    done = make_site(ROOT, tmp_path)
    assert "other than a site" in done.stderr and (tmp_path / "thesis.tex").exists()
