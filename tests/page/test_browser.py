"""The page in a real headless Chromium."""

import os
import shutil

import numpy as np
import pytest
import soundfile
from support import RATE, clock, harmonic, write_graph

import pitchgraph
from pitchgraph.api.running import run_plan
from pitchgraph.cli.run import run
from pitchgraph.engine.loading import load_plan

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not shutil.which("chromium"), reason="needs chromium on PATH")

FLAGS = "--disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update"
NAME = "a&amp;b $title.wav" if os.name == "nt" else "<img src=x onerror=alert(1)>&amp; $title <!--<script>.wav"
NODES = {
    "first": {"type": "yin", "audio": "audio"},
    "slope": {"type": "variation", "audio": "audio"},
    "fine": {"type": "refine", "audio": "audio", "pitch": "first", "reference": 200},
    "melody": {"type": "notes", "pitch": "fine", "audio": "audio"},
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The recording is A3 for two seconds, and then 20 cents above E4 for two more."""
    folder = tmp_path_factory.mktemp("page")
    soundfile.write(folder / NAME, harmonic(np.where(clock(4) < 2, 220, 440 * 2 ** (-4.8 / 12))), RATE)
    list(run_plan(load_plan(write_graph(folder, NODES, "fine"), {}, [folder / "run.html"]), folder / NAME))
    return folder


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=shutil.which("chromium"), args=[*FLAGS.split(), "--disable-sync"])


@pytest.fixture
def tab(browser):
    """Any console message, script error, dialog or request beyond the file itself fails the test."""
    tab, trouble = browser.new_page(viewport={"width": 1300, "height": 1100}), []
    tab.set_default_timeout(60_000)
    for event in ("console", "pageerror", "dialog"):
        tab.on(event, lambda happened: trouble.append(str(happened)))
    local = ("data:", "blob:")
    tab.on("request", lambda r: r.url.startswith(local) or r.is_navigation_request() or trouble.append(r.url))
    yield tab
    tab.close()
    assert not trouble


@pytest.fixture
def page(tab, folder):
    tab.goto((folder / "run.html").as_uri())
    return tab


def lane(page, name):
    return page.locator(f"[data-lane={name}]")


def point(page, name, share):
    """The spot that lies this far along a lane's time axis."""
    box = lane(page, name).locator(".nsewdrag").bounding_box()
    return box["x"] + share * box["width"], box["y"] + box["height"] / 2


def wait_for_ranges(page, start, end):
    ranges = "[...document.querySelectorAll('.frame:not([hidden]) .plot')].map((plot) => plot.layout.xaxis.range)"
    page.wait_for_function(f"() => {ranges}.every(([a, b]) => Math.abs(a - {start}) + Math.abs(b - {end}) < 0.04)")


def test_lanes_zoom_together_and_hovering_reads_the_pitch(page):
    assert page.inner_text("h1") == NAME
    page.mouse.move(*point(page, "confidence", 0.25))
    page.mouse.down()
    page.mouse.move(*point(page, "confidence", 0.75), steps=3)
    page.mouse.up()
    wait_for_ranges(page, 1, 3)
    assert page.locator(".frame:visible").count() == 4
    page.mouse.move(*point(page, "pitch", 0.75))
    rows = page.locator("#readout div").all_text_contents()
    assert float(rows[0].split()[0]) == pytest.approx(2.5, abs=0.03)
    assert any(row.startswith("fine/unwarp1333.4") and row.endswith("Hz, E4 +20 cents") for row in rows)
    assert "melody329.63 Hz, E4 +0 cents" in rows
    page.click("#zoom-in")
    wait_for_ranges(page, 1.5, 2.5)
    page.mouse.dblclick(*point(page, "pitch", 0.5))
    wait_for_ranges(page, 0, 4)


def test_switches_and_nodes_choose_what_is_drawn_at_any_width(page):
    traces = lane(page, "pitch").locator(".scatterlayer .trace")
    before = traces.count()
    lane(page, "pitch").get_by_label("first.candidates").check()
    assert traces.count() == before + 1
    lane(page, "slope").locator(".title input").uncheck()
    assert not lane(page, "slope").locator(".plot").is_visible()

    page.click('[data-node="slope"]')
    assert lane(page, "slope").locator(".plot").is_visible()
    picture = page.locator(".imagelayer image").evaluate("(image) => image.href.baseVal")
    page.click('[data-node="fine/contour1"]')
    assert "reference: 200 Hz" in page.inner_text("#details")
    page.click('[data-node="fine/warp1"]')
    assert page.locator(".imagelayer image").evaluate("(image) => image.href.baseVal") != picture
    assert page.inner_text("#sound option:checked") == "Audio of fine/warp1 (warped)"

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.querySelector('.main-svg').clientWidth < 360")
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 360


def test_every_sound_plays_and_moves_the_playhead(page):
    labels = page.locator("#sound option").all_text_contents()
    assert labels == ["Input", "Result as a tone", "Result as a tone over the input", "Audio of fine/warp1 (warped)"]
    page.evaluate("() => { window.started = new Set(); addEventListener('playing', e => started.add(e.target), true) }")
    for label, players in zip(labels, (1, 1, 2, 1), strict=True):
        page.select_option("#sound", label=label)
        page.mouse.click(*point(page, "pitch", 0.25))
        assert float(page.inner_text("#position").split()[0]) == pytest.approx(1, abs=0.02)
        page.evaluate("() => started.clear()")
        page.click("#play")
        page.wait_for_function(f"() => started.size == {players} && document.querySelector('#seek').value > 1.2")
        page.evaluate(
            "() => { const play = document.querySelector('#play'); if (play.textContent == 'Pause') play.click(); }"
        )
        assert page.evaluate("() => [...document.querySelectorAll('audio')].every((audio) => audio.paused)")
        assert lane(page, "pitch").locator(".playhead").bounding_box()["x"] > point(page, "pitch", 0.29)[0]


def test_the_notebook_view_draws_and_plays(tab, folder):
    graph = pitchgraph.load("yin")
    cells = graph._repr_svg_() + graph.inspect(harmonic(np.full(RATE, 220)), RATE)._repr_html_()
    (folder / "notebook.html").write_text(f'<!DOCTYPE html><meta charset="utf-8">{cells}', encoding="utf-8")
    tab.goto((folder / "notebook.html").as_uri())
    frame = tab.frame_locator("iframe")
    frame.locator("#play").click()
    frame.locator("#position", has_text="1.00 s").wait_for()
    assert frame.locator("[data-lane=pitch] .js-line").count() == 1
    assert tab.locator("[data-node]").count() == frame.locator("[data-node]").count() > 1


def test_a_part_of_a_file_is_shown_and_played_at_its_own_times(tab, folder):
    run(str(write_graph(folder, NODES, "fine")), [str(folder / NAME)], [str(folder / "part.html")], start="1.5")
    tab.goto((folder / "part.html").as_uri())
    wait_for_ranges(tab, 1.5, 4)
    for share, name in ((0.1, "A3"), (0.3, "E4")):
        tab.mouse.move(*point(tab, "pitch", share))
        playwright.expect(tab.locator("#readout div", has_text="fine").first).to_contain_text(name)
    tab.click("#play")
    tab.wait_for_function("() => document.querySelector('audio').currentTime > 0.1")
    tab.click("#play")
    heard = tab.evaluate("document.querySelector('audio').currentTime")
    assert float(tab.input_value("#seek")) == pytest.approx(1.5 + heard, abs=0.5)
