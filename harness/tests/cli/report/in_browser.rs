//! The pages in a real browser. Any message in the console, and any request, fails a test.

use std::fs;

use serde_json::json;

use super::browser::Browser;
use super::recording::Recording;
use super::{GAP, JEPSEN, STALE};
use crate::oneway::{BINARY, Desk, Output};

/// Where the callout of the culprit is, which is where the lanes draw that operation.
const CULPRIT_CALLOUT: &str = "#callouts .culprit";

/// A browser on the page of `recording`.
fn viewing(recording: Recording, status: i32) -> Option<(Desk, Browser)> {
    let (desk, mut browser) = (Desk::new(), Browser::start()?);
    recording.write(&desk.path("run"));
    desk.write("run/logs/n0.log", "[   starting] listening\n[   0.500000] early\n[   2.900000] late\n");
    desk.write("run/logs/n1.log", "[   1.500000] middle\n");
    desk.redrawn("run", status);
    browser.open(&desk.path("run/report.html"));
    Some((desk, browser))
}

fn plot_width(browser: &mut Browser) -> f64 {
    browser.eval("$('.plot svg').viewBox.baseVal.width").as_f64().unwrap()
}

#[test]
fn zoom_pan_and_filters_work_by_pointer_and_by_keyboard() {
    let Some((_desk, mut browser)) = viewing(GAP, 1) else { return };
    browser.shows("#showing", "600 of 600 operations, 0.00 s to 3.00 s");
    let (whole, picture) = (plot_width(&mut browser), browser.eval("$('canvas').toDataURL()"));

    browser.click("#history [data-action=in]");
    browser.shows("#showing", "0.75 s to 2.25 s");
    assert_eq!(plot_width(&mut browser), whole / 2.0, "the plots share the axis");
    assert_ne!(browser.eval("$('canvas').toDataURL()"), picture);
    browser.press("#lanes", "ArrowRight");
    browser.shows("#showing", "1.13 s to 2.63 s");
    let [from, to] = [0.2, 0.9].map(|across| browser.point("canvas", across, 0.5));
    browser.drag(from, to);
    browser.shows("#showing", "0.00 s to 1.50 s");
    browser.press("#lanes", "0");
    let [from, to] = [0.4, 0.8].map(|across| browser.point(".plot .strip", across, 0.5));
    browser.drag(from, to);
    browser.shows("#showing", "1.20 s to 2.40 s");
    browser.click("#timeline [data-action=whole]");

    for (filter, option, shown) in [("#node", "n2", 200), ("#outcome", "timed out", 66), ("#key", "0", 16)] {
        browser.enter(filter, option);
        browser.shows("#showing", &format!("Showing {shown} of 600"));
    }
    browser.press("#lanes", "n");
    browser.shows("#selected", "on key 0 · timed out");
    browser.shows("#selected", "phase 2. deaf: cut n0->n1");
}

#[test]
fn a_violation_is_on_screen_at_load_with_the_write_of_long_ago() {
    let Some((desk, mut browser)) = viewing(STALE, 1) else { return };
    for (width, height) in [(400, 800), (1280, 720)] {
        browser.resize(width, height);
        browser.open(&desk.path("run/report.html"));
        for selector in ["h1", ".command code", ".violation h2", ".violation .culprit .placed"] {
            assert!(browser.on_screen(selector), "{selector} at {width} px");
        }
        assert_eq!(browser.eval("document.documentElement.scrollWidth <= innerWidth"), true, "at {width} px");
    }
    assert_eq!(
        browser.eval("$$('.violation .placed').map(bar => bar.innerText)"),
        json!(["write 1", "write 2", "read 1"])
    );
    assert!(browser.on_screen(".evidence .graph"));

    assert_eq!(browser.text(CULPRIT_CALLOUT), "✕ read 1: cannot be explained");
    browser.shows("#callouts", "write 1: source of the value");
    browser.click("#history [data-action=whole]");
    browser.enter("#key", "all");
    browser.click(".violation [data-violation]");
    assert!(browser.on_screen(CULPRIT_CALLOUT));
    browser.shows("#selected", "read 1 on key 99");

    let culprit = browser.eval("(at => [at.x + xOf(state.selected.from), at.y + topOf(state.selected.lane) + 9])($('canvas').getBoundingClientRect())");
    browser.hover((culprit[0].as_f64().unwrap(), culprit[1].as_f64().unwrap()));
    browser.shows("#tooltip", "read 1 on key 99\nok after");
}

#[test]
fn logs_follow_the_chosen_moment() {
    let Some((_desk, mut browser)) = viewing(Recording::VALID, 0) else { return };
    let around = |browser: &mut Browser| {
        browser
            .eval("['previous', 'next'].map(side => $('.now')[side + 'ElementSibling'].textContent.split(' ').pop())")
    };
    assert_eq!(around(&mut browser), json!(["listening", "early"]));
    let point = browser.point(".plot .strip", 0.3, 0.5);
    browser.drag(point, point);
    assert_eq!(around(&mut browser), json!(["early", "middle"]));
    browser.enter("#log-time", "2");
    assert_eq!(around(&mut browser), json!(["middle", "late"]));
    browser.enter("#log-file", "n0");
    assert_eq!(around(&mut browser), json!(["early", "late"]));
}

#[test]
fn pages_read_without_script_in_the_dark_and_with_nothing_to_show() {
    let Some((desk, mut browser)) = viewing(STALE, 1) else { return };
    let paper = "getComputedStyle(document.body).backgroundColor";
    let light = browser.eval(paper);
    browser
        .call("Emulation.setEmulatedMedia", json!({"features": [{"name": "prefers-color-scheme", "value": "dark"}]}));
    assert_ne!(browser.eval(paper), light);

    desk.write("untimed.edn", JEPSEN).run("check untimed.edn --html untimed.html").exits(1);
    browser.open(&desk.path("untimed.html"));
    browser.shows("#showing", "3 of 3 operations, events ");
    Recording::VALID.write(&desk.path("empty"));
    desk.write("empty/history.jsonl", "").write("empty/nemesis.jsonl", "").redrawn("empty", 3);
    browser.open(&desk.path("empty/report.html"));
    browser.press("#lanes", "n");
    browser.shows("#showing", "0 of 0 operations");

    browser.call("Emulation.setScriptExecutionDisabled", json!({"value": true}));
    browser.open(&desk.path("run/report.html"));
    browser.shows("h1", "invalid");
    assert!(browser.on_screen(".violation .culprit .placed"));
    assert_eq!([".plot svg", ".service svg", "canvas", "button"].map(|part| browser.count(part)), [2, 3, 0, 0]);
    assert_eq!(browser.eval("$$('.points.ok, .area').map(path => path.getBBox().width > 900000)"), json!([true, true]));
}

#[test]
fn users_text_stays_text() {
    const MARKUP: &str = "</script></title></svg><img src=x onerror=alert(1)>\"'<!--";
    let Some((desk, mut browser)) = viewing(GAP, 1) else { return };
    let assert_text = |browser: &mut Browser, page: &str, places: &[&str]| {
        browser.open(&desk.path(page));
        assert_eq!(browser.eval("$$('img, [onerror]').length"), 0, "{page}");
        for place in places {
            let text = browser.eval(&format!("$({place:?}).textContent"));
            assert!(text.as_str().unwrap().contains("<img src=x"), "{place} of {page}: {text}");
        }
    };

    let quoted = json!(MARKUP).to_string();
    for file in ["run/scenario.toml", "run/nemesis.jsonl"] {
        desk.write(file, desk.read(file).replace("\"deaf\"", &quoted).replace("\"made-up\"", &quoted));
    }
    desk.write("run/logs/<img src=x onerror=alert(1)>.log", format!("[   0.100000] {MARKUP}\n"));
    desk.redrawn("run", 1);
    let places = ["title", "h1", ".reasons", ".cards", ".band", "#log-lines", "#log-file", "#scenario"];
    assert_text(&mut browser, "run/report.html", &places);
    desk.run("quorums run/scenario.toml --html quorums.html").exits(0);
    assert_text(&mut browser, "quorums.html", &["h1", ".card h3"]);
    Recording::VALID.write(&desk.path("other"));
    desk.run("report run other --out both").exits(1);
    assert_text(&mut browser, "both/index.html", &["#runs a", "#runs td:last-child"]);

    let file = "<img src=x onerror=alert(1)>.edn";
    let event = format!(":value {quoted} :key {quoted} :node {quoted}");
    let others = format!(":value 2 :key {quoted}");
    desk.write(
        file,
        JEPSEN
            .replace(":value 1", &event)
            .replace(":value 2", &others)
            .replace("\"n2\"", "\"<img src=x>\"")
            .replace(":read :value nil", &format!(":read :key {quoted} :node {quoted}")),
    );
    Output::of(desk.program(BINARY).args(["check", file, "--html", "check.html"]).spawn().unwrap()).exits(1);
    let places = ["h1", ".command", ".violation h2", ".who", ".card .graph", "#callouts", "#selected", "#node"];
    assert_text(&mut browser, "check.html", &places);
}

#[test]
fn a_campaign_lists_failures_first_and_sorts_and_filters() {
    let Some((desk, mut browser)) = viewing(Recording::VALID, 0) else { return };
    Recording { operations: 1200, ..STALE }.write(&desk.path("stale"));
    Recording { operations: 900, ..Recording::VALID }.write(&desk.path("valid"));
    desk.run("report run stale valid --out all").exits(1);
    browser.open(&desk.path("all/index.html"));
    let sizes = |browser: &mut Browser| browser.eval("$$('tbody tr:not([hidden])').map(row => row.cells[4].innerText)");
    browser.shows("header", "1 of 3 runs failed");
    browser.shows("tbody tr .command", "oneway run ");
    assert_eq!(sizes(&mut browser), json!(["1,200", "600", "900"]));
    let link = browser.eval("decodeURIComponent($('tbody a').pathname)");
    assert!(fs::read_to_string(link.as_str().unwrap()).unwrap().contains("culprit\">"));

    browser.click("th:nth-child(5) button");
    assert_eq!(sizes(&mut browser), json!(["600", "900", "1,200"]));
    browser.click("[value=failed]");
    assert_eq!(sizes(&mut browser), json!(["600", "900"]));
    browser.enter("#filter", "VALID 900");
    assert_eq!(sizes(&mut browser), json!(["900"]));
}

#[test]
fn sweeps_stand_side_by_side_coloured_by_who_served() {
    let Some(mut browser) = Browser::start() else { return };
    let desk = Desk::new();
    // Of the four patterns on two nodes, only `gqs` copes with the one in which just b->a works.
    for kind in ["gqs", "abd"] {
        let system = format!("system.kind = {kind:?}\navailability.required = false\nworkload.timeout = \"200ms\"\n");
        let quorums = "quorums = { read = [[\"a\", \"b\"]], write = [[\"a\"]] }\n";
        desk.write(&format!("{kind}.toml"), format!("nodes = [\"a\", \"b\"]\n{system}{quorums}"));
        desk.run(&format!("sweep {kind}.toml --labelled --out {kind}")).exits(0);
    }
    desk.run("report gqs abd --out both").exits(0);
    browser.open(&desk.path("both/index.html"));
    assert_eq!([".tile", ".cell.good", ".cell.bad", ".cell.neutral"].map(|part| browser.count(part)), [4, 3, 1, 4]);
    browser.click("#only-differing");
    assert_eq!(browser.count(".tile"), 1);
    let link = browser.eval("decodeURIComponent($('.cell.bad').pathname)");
    assert!(fs::read_to_string(link.as_str().unwrap()).unwrap().contains("no service"));
}
