"""The report in a real browser: what it shows is what the CSV files hold, with no error and no request."""

import os
import re
import shutil

import numpy as np
import pandas
import pytest
from open_data import write_feed
from playwright.sync_api import expect, sync_playwright
from support import RAILCAR, further, line

import sbpc_pyomo as sbpc
from sbpc_pyomo.report.runs import instruction

NAME = "</script><b>x</b><img src=x>"
REAL = {"dynamics": "accurate", "plant": "continuous", "method": "search", "mass_error": 6, "force_lag": 0.4}


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("there is no chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def opened(browser):
    troubles, contexts = [], []

    def open_report(folder, width=1000, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": 1400}, offline=True, **options))
        page, address = contexts[-1].new_page(), (folder / "report.html").as_uri()
        page.set_default_timeout(120_000)
        page.on("pageerror", troubles.append)
        page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
        page.on("request", lambda request: request.url.startswith(folder.as_uri()) or troubles.append(request.url))
        page.goto(address)
        return page

    expect.set_options(timeout=60_000)
    yield open_report
    for context in contexts:
        context.close()
    assert troubles == []


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    sbpc.save(sbpc.simulate("metro", name=NAME, **REAL), folder)
    return folder


def figures(page, selector):
    texts = page.locator(f"{selector} :is(dt, dd)").all_text_contents()
    return dict(zip(texts[::2], texts[1::2], strict=True))


def number(text):
    return float(re.search(r"-?[\d.]+", text)[0])


def view(page):
    return page.evaluate("document.getElementById('chart').layout.xaxis.range")


def trace(page, name):
    return page.evaluate("name => document.getElementById('chart').data.find(trace => trace.name === name)", name)


def pixel(page, x):
    """In the speed panel."""
    page.locator("#frame").scroll_into_view_if_needed()
    box, (first, last) = page.locator("#chart .nsewdrag").first.bounding_box(), view(page)
    return box["x"] + box["width"] * (x - first) / (last - first), box["y"] + box["height"] / 2


def check_readout(page, table, sample):
    row = table.iloc[sample]
    expect(page.locator("#readout dd").first).to_have_text(f"{row.time_s:.1f} s")
    shown, work = figures(page, "#readout"), (table.traction_n * table.position_m.diff().shift(-1))[:sample].sum()
    assert number(shown["Distance"]) == pytest.approx(row.position_m / 1000, abs=6e-4)
    assert number(shown["Speed"]) == pytest.approx(row.speed_m_s * 3.6, abs=0.06)
    assert number(shown["Force"]) == pytest.approx((row.traction_n - row.braking_n) / 1000, abs=0.06)
    assert number(shown["At the wheel"]) == pytest.approx(work / 3.6e6, abs=0.006)
    assert shown["Mode"] == instruction(row["mode"])


def check_on_a_phone(opened, folder):
    """No figure lies beyond the screen's edge, or in a table that must be scrolled sideways."""
    page = opened(folder, 360, has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert (
        page.evaluate("[...document.querySelectorAll('.wide')].filter(one => one.scrollWidth > one.clientWidth).length")
        == 0
    )
    return page


def test_a_click_on_either_chart_moves_the_replay(run, opened):
    page, table = opened(run), pandas.read_csv(run / "trajectory.csv")
    page.mouse.click(*pixel(page, table.position_m[40] / 1000), delay=50)
    expect(page.locator("#step")).to_have_value("40")
    box = page.locator("#learning .nsewdrag").bounding_box()
    page.mouse.click(box["x"] + box["width"] * 0.75, box["y"] + box["height"] / 2, delay=50)
    expect(page.locator("#step")).to_have_value(re.compile("7[2-8]"))
    assert page.locator("dt").all_text_contents().count("Delay") == 1


def test_going_back_leaves_the_selectors_and_the_charts_in_step(run, opened):
    page = opened(run)
    page.select_option("#axis", "time")
    page.fill("#step", "50")
    page.goto("about:blank")
    page.go_back()
    page.wait_for_selector("body[data-ready]")
    title = page.evaluate("document.getElementById('chart').layout.xaxis.title.text")
    assert title.lower().startswith(page.input_value("#axis"))
    assert number(figures(page, "#cab")["Time"]) == int(page.input_value("#step"))
    check_on_a_phone(opened, run)


@pytest.mark.parametrize("count", [4, further(70)])
def test_a_journey_names_its_stations_and_has_a_card_of_one_page(count, tmp_path, opened):
    names = [NAME, *(f"Station with a long name {at}" for at in range(1, count))]
    track = line(600 * (count - 1)) | {"stops_m": [600 * at for at in range(count)], "stop_names": names}
    options = {"all_stops": True, "dwell": 20, "supplement": 20, "inputs": "continuous", "method": "search"}
    summary = sbpc.solve(track=track, train=RAILCAR, out=tmp_path, **options).summary
    page, standing = opened(tmp_path), 20 * (count - 2)
    assert page.locator("#chart .annotation-text").first.text_content() == NAME
    assert f"with {standing} s at stops" in page.text_content(".conclusion")
    assert f"runs for {summary['running_time_s'] - standing:g} s" in figures(page, ".facts")["Flat out"]
    check_on_a_phone(opened, tmp_path)
    page.get_by_role("link", name="card").click()
    assert page.locator("td:first-child").all_text_contents() == names[1:]
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1


def test_a_line_shows_what_is_assumed_as_such(tmp_path, opened):
    feed = write_feed(tmp_path / "feed", [("A", 0, 0), ("B", 3000, 0)], [("8:00:00",) * 2, ("8:04:00",) * 2])
    sbpc.line(gtfs=feed, trip="morning-1", out=tmp_path / "out")
    shown = figures(check_on_a_phone(opened, tmp_path / "out"), ".facts")
    assert all(shown[name].startswith("unknown") for name in ("Steepest gradient", "Tunnels and bridges"))
    assert (shown["Known limits (km/h)"], shown["Assumed limits"][:20]) == ("none", "3.0 km have 120 km/h")


def test_an_audit_names_the_greatest_loss_first(tmp_path, opened):
    """The driver brakes from 90 to 40 km/h for nothing, and then stops gently from 50."""
    seconds, kmh = np.array(
        [(0, 0), (20, 0), (60, 90), (90, 90), (115, 40), (125, 50), (170, 50), (200, 0), (220, 0)]
    ).T
    log = pandas.DataFrame({"time [s]": range(221), "speed [km/h]": np.interp(range(221), seconds, kmh)})
    log.to_csv(tmp_path / "log.csv", index=False)
    track = line(round(log["speed [km/h]"].sum() / 3.6), [[0, 100]])
    strong = RAILCAR | {"traction_kn": 150, "traction_kw": 3000}
    leg = sbpc.audit(tmp_path / "log.csv", track=track, train=strong, from_stop=0, out=tmp_path / "out").summary[
        "legs"
    ][0]
    advice = check_on_a_phone(opened, tmp_path / "out").locator("td.text").first.text_content()
    losses = list(map(float, re.findall(r"([\d.]+) kWh", advice)))
    assert losses == sorted(losses, reverse=True)
    assert losses[0] > (leg["energy_kwh"] - leg["advised_energy_kwh"]) / 2
    assert 1.1 < float(re.search(r"driven: km ([\d.]+)", advice)[1]) < 1.3


def test_zoom_hover_and_keys_show_the_trajectory(run, opened):
    page, table = opened(run), pandas.read_csv(run / "trajectory.csv")
    page.mouse.move(*pixel(page, table.position_m[40] / 1000))
    check_readout(page, table, 40)
    page.mouse.move(*pixel(page, 1.2))
    page.mouse.down()
    page.mouse.move(*pixel(page, 1.35), steps=3)
    page.mouse.up()
    assert view(page) == pytest.approx([1.2, 1.35], abs=0.004)
    page.mouse.move(*pixel(page, table.position_m[92] / 1000))
    check_readout(page, table, 92)
    page.select_option("#axis", "time")
    assert view(page)[0] == pytest.approx(table.time_s[table.position_m > 1200].min(), abs=1.2)
    page.mouse.move(0, 0)
    for key in ("0", "Home", "Shift+ArrowRight", "ArrowRight", "+"):
        page.press("#frame", key)
    check_readout(page, table, 11)
    assert view(page) == pytest.approx([5, 56], abs=1)


def test_a_row_of_the_advice_shows_its_stretch(run, opened):
    page, advice = opened(run), pandas.read_csv(run / "advice.csv")
    page.locator("table.advice button").nth(1).press("Enter")
    width = advice.from_km[2] - advice.from_km[1]
    assert view(page) == pytest.approx([advice.from_km[1] - width / 10, advice.from_km[2] + width / 10], abs=1e-5)
    assert number(figures(page, "#cab")["Time"]) == advice.at_time_s[1]


def test_the_replay_shows_the_log(run, opened):
    page, log, table = opened(run), pandas.read_csv(run / "log.csv"), pandas.read_csv(run / "trajectory.csv")
    blocks = []
    for step in (3, 50):
        page.fill("#step", str(step))
        row, cab, learnt = log.iloc[step], figures(page, "#cab"), figures(page, "#learnt")
        assert page.text_content("#instruction") == instruction(row.advised_mode)
        assert (cab["To"], number(cab["Next change"])) == (instruction(row.next_mode), row.next_in_s)
        assert number(cab["Target speed"]) == pytest.approx(3.6 * row.target_speed_m_s, abs=0.06)
        assert (cab["Arrival"] == "on time") == (abs(row.lateness_s) < 0.5)
        assert [number(learnt[name]) for name in ("Traction", "Lag")] == pytest.approx(
            [row.traction_gain, row.force_lag_s], abs=0.006
        )
        assert trace(page, "train")["x"] == pytest.approx([table.position_m[step] / 1000], abs=1e-6)
        plan = trace(page, "plan")["x"]
        assert (plan[0], plan[-1]) == pytest.approx((table.position_m[step] / 1000, 1.35), abs=0.01)
        blocks.append(trace(page, "its blocks")["x"].count(None) - 1)
    # The horizon shrinks. It begins when the first command acts, and ends early by the time that the stop may lose.
    assert blocks == pytest.approx([97 - 3, 97 - 50], abs=2)
    page.select_option("#pace", "60")
    page.press("#play", "Enter")
    expect(page.locator("#step")).to_have_value(str(len(log) - 1))
    expect(page.locator("#play")).to_have_text("Play")


def test_the_replay_shows_the_delays_of_the_simulated_train(opened, tmp_path):
    run = sbpc.simulate("metro", **REAL | {"force_lag": 0}, inputs="continuous", dead_time=0.4, brake_lag=1.1)
    sbpc.save(run, tmp_path)
    page = opened(tmp_path)
    page.fill("#step", "95")
    learnt = figures(page, "#learnt")
    assert [number(learnt[name]) for name in ("Dead time", "Lag", "Brake lag")] == pytest.approx([0.4, 0, 1.1], abs=0.1)


def test_the_log_foretells_the_next_change_and_the_arrival():
    simulation = sbpc.simulate("metro", dynamics="accurate", method="search", strategy="nominal")
    first, log = simulation.advice.iloc[0], simulation.log
    assert (log.next_in_s[0], 3.6 * log.target_speed_m_s[0]) == pytest.approx((first.for_s, first.to_speed_km_h))
    assert log.lateness_s.abs().max() < 1
    late = sbpc.simulate("metro", dynamics="accurate", method="search", start_time=40)
    assert late.log.lateness_s[10] == pytest.approx(late.summary["delay_s"], abs=2)


@pytest.mark.thorough
def test_it_fits_a_phone_and_paper_and_needs_no_script(run, opened):
    page = opened(run, 360, has_touch=True, is_mobile=True)
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.tap("#landing")
    assert view(page)[0] > 1
    page = opened(run)
    page.evaluate(
        "addEventListener('beforeprint', () => window.printed = document.querySelector('#chart svg').clientWidth)"
    )
    assert page.pdf().startswith(b"%PDF")
    assert page.evaluate("printed") <= 660 < page.locator("#chart svg").first.bounding_box()["width"]
    # A browser draws for paper while the page still has the screen's widths.
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    page.add_style_tag(content="html { width: 700px }")
    assert (
        page.locator("#learning svg").first.bounding_box()["width"] <= page.locator("#learnt").bounding_box()["width"]
    )
    page = opened(run, java_script_enabled=False)
    assert page.locator("main > *").nth(1).text_content().startswith("The train stopped on time")
    assert page.locator("table.advice tbody tr:visible").count() == len(pandas.read_csv(run / "advice.csv"))
    assert (page.locator("img:visible").count(), page.locator("button:visible").count()) == (2, 0)


def test_a_comparison_shows_each_method_and_the_bound(tmp_path, opened):
    rules = {"stop_tolerance": 5, "speed_tolerance": 1}
    comparison = sbpc.compare(track=line(300), train=RAILCAR, time=48, blocks=[4, 6], **rules)
    sbpc.save(comparison, tmp_path)
    page, rows = opened(tmp_path), pandas.read_csv(tmp_path / "comparison.csv").query("block == 6")
    page.select_option("#block", "6")
    page.press("#frame", "End")
    shown = [figures(page, f"#readout dl:nth-child({at + 1})") for at in range(4)]
    assert [run["Method"] for run in shown] == rows.method.tolist()
    assert [number(run["At the wheel"]) for run in shown] == pytest.approx(rows.energy_kwh.tolist(), abs=0.02)
    bound = comparison.summary["results"][-1]["bound_kwh"]
    assert trace(page, "proved bound")["y"] == [bound] * 2
    expect(page.locator("#methods")).to_contain_text(f"proved bound {bound:.3f}")
    page.get_by_label("minlp").uncheck()
    assert (trace(page, "minlp"), len(trace(page, "search")["x"])) == (None, 49)
    page.get_by_label("minlp").check()
    assert trace(page, "minlp")["y"] == trace(page, "search")["y"]
    expect(page.locator("#ties")).to_contain_text("search and minlp")
    assert re.search("a tie, by .*search with L = . and minlp", page.text_content(".conclusion"))
    check_on_a_phone(opened, tmp_path)


def test_a_study_sorts_its_rows_and_groups_them_by_any_key(tmp_path, opened):
    grid = {"track": [line(200, name=NAME), line(240, name="plain")], "time": [100, 45], "seed": [0, 1, 2]}
    sbpc.study(out=tmp_path, grid=grid, train=RAILCAR, disturbance=0.05, name=NAME, workers=1, method="search")
    page, rows = opened(tmp_path), pandas.read_csv(tmp_path / "results.csv")
    for _ in range(2):
        page.locator("#runs").get_by_role("button", name="Energy").press("Enter")
    order = page.locator("#runs td:first-child").all_text_contents()
    assert rows.energy_kwh[list(map(int, order))].round(3).is_monotonic_decreasing
    assert len(order) == 12
    for key in ("time", "track"):
        page.select_option("#by", key)
        medians = page.locator("#groups td:nth-child(4)").all_text_contents()
        assert list(map(float, medians)) == pytest.approx(rows.groupby(key).energy_kwh.median().tolist(), abs=6e-4)
    page.select_option("#by", "time")
    assert page.locator("#groups td:first-child").all_text_contents() == ["45", "100"]
    assert page.locator("table.sortable td:nth-child(2)").all_text_contents() == ["45", "100"] * 2
    check_on_a_phone(opened, tmp_path)
    page.select_option("#by", "track")
    assert NAME in page.locator("#distribution .ytick").all_text_contents()
    assert page.locator("b, img[src=x]").count() == 0
    assert page.locator("#runs td").all_text_contents().count(NAME) == 6


def test_a_name_stays_text(run, opened):
    page = opened(run)
    assert page.title() == page.text_content("h1") == NAME
    assert page.locator("b, img[src=x]").count() == 0


@pytest.mark.parametrize("job", ["mintime", "continuous", "journey"])
def test_the_other_pages_open(job, tmp_path, opened):
    line_of_stops = {"to_stop": 2, "all_stops": True, "time": 210, "dwell": 20, "method": "search"}
    jobs = {
        "mintime": lambda: sbpc.min_time("metro"),
        "continuous": lambda: sbpc.solve("metro", inputs="continuous", method="search", objective="net"),
        "journey": lambda: sbpc.simulate("metro", **line_of_stops, estimate=False),
    }
    result = jobs[job]()
    sbpc.save(result, tmp_path)
    page = opened(tmp_path)
    page.press("#frame", "End")
    shown = figures(page, "#readout")
    assert number(shown["Distance"]) == pytest.approx(result.trajectory.position_m.iloc[-1] / 1000, abs=6e-4)
    if job == "continuous":
        assert number(shown["At the pantograph"]) == pytest.approx(result.summary["net_energy_kwh"], abs=0.006)
    if job == "journey":
        page.fill("#step", "170")
        assert trace(page, "plan")["x"][-1] == pytest.approx(2.3, abs=0.002)


def test_a_long_runs_page_is_small_and_no_other_run_pays_for_it(tmp_path):
    options = {"track": line(48_500, [[0, 100], [20_000, 60], [22_000, 100]]), "train": RAILCAR, "method": "search"}
    sbpc.save(sbpc.simulate(**options, time=1990, inputs="continuous"), tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 8e6
    assert all(step_log.outline is None for step_log in sbpc.simulate("metro", replay=False).loop.step_logs)
