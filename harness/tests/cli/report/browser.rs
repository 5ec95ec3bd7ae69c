//! Drives headless Chromium over a pipe, in its DevTools protocol.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};
use tempfile::TempDir;

use crate::requirements;

/// Only keeps a broken test from hanging.
const PATIENCE: Duration = Duration::from_secs(180);
const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking \
    --disable-component-update --disable-sync --disable-dev-shm-usage --remote-debugging-pipe";

pub struct Browser {
    child: Child,
    messages: Receiver<Value>,
    sent: u64,
    session: Option<Value>,
    page: String,
    loaded: bool,
    _profile: TempDir,
}

impl Browser {
    /// None if there is no Chromium.
    pub fn start() -> Option<Self> {
        let (chromium, profile) = (requirements::program("chromium")?, TempDir::new().unwrap());
        // Chromium wants the pipe on descriptors 3 and 4.
        let mut command = Command::new("/bin/sh");
        command.args(["-c", r#"exec "$@" 3<&0 4>&1 </dev/null >/dev/null 2>&1"#, "sh"]).arg(chromium);
        command.args(FLAGS.split_whitespace()).arg(format!("--user-data-dir={}", profile.path().display()));
        command.args(nix::unistd::geteuid().is_root().then_some("--no-sandbox")).env("HOME", profile.path());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let output = BufReader::new(child.stdout.take().unwrap());
        let (sender, messages) = mpsc::channel();
        thread::spawn(move || {
            let mut parsed = output.split(0).map_while(|bytes| serde_json::from_slice(&bytes.ok()?).ok());
            parsed.try_for_each(|message| sender.send(message))
        });
        let mut browser =
            Self { child, messages, sent: 0, session: None, page: String::new(), loaded: false, _profile: profile };
        let target = browser.call("Target.createTarget", json!({"url": "about:blank"}));
        let attached = browser.call("Target.attachToTarget", json!({"targetId": target["targetId"], "flatten": true}));
        browser.session = Some(attached["sessionId"].clone());
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser.resize(1280, 800);
        Some(browser)
    }

    pub fn resize(&mut self, width: u32, height: u32) {
        let screen = json!({"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false});
        self.call("Emulation.setDeviceMetricsOverride", screen);
    }

    pub fn open(&mut self, page: &Path) {
        (self.page, self.loaded) = (format!("file://{}", page.display()), false);
        self.call("Page.navigate", json!({"url": self.page}));
        while !self.loaded {
            self.receive();
        }
    }

    /// The value of a JavaScript expression, in which `$` finds an element and `$$` all of them.
    pub fn eval(&mut self, expression: &str) -> Value {
        let finders = "s => document.querySelector(s), s => [...document.querySelectorAll(s)]";
        let expression = format!("(($, $$) => ({expression}))({finders})");
        let request = json!({"expression": expression, "returnByValue": true, "awaitPromise": true});
        let answer = self.call("Runtime.evaluate", request);
        assert!(answer["exceptionDetails"].is_null(), "{expression}: {}", answer["exceptionDetails"]);
        answer["result"]["value"].clone()
    }

    /// The text that a reader sees in an element.
    pub fn text(&mut self, selector: &str) -> String {
        self.eval(&format!("$({selector:?}).innerText")).as_str().unwrap().to_owned()
    }

    #[track_caller]
    pub fn shows(&mut self, selector: &str, wanted: &str) {
        let text = self.text(selector);
        assert!(text.contains(wanted), "no {wanted:?} in {selector}:\n{text}");
    }

    /// How many such elements are displayed.
    pub fn count(&mut self, selector: &str) -> u64 {
        self.eval(&format!("$$({selector:?}).filter(one => one.checkVisibility()).length")).as_u64().unwrap()
    }

    /// Whether all of an element can be seen without scrolling.
    pub fn on_screen(&mut self, selector: &str) -> bool {
        let inside =
            "box.width > 0 && box.left >= 0 && box.top >= 0 && box.right <= innerWidth && box.bottom <= innerHeight";
        self.eval(&format!("(box => {inside})($({selector:?}).getBoundingClientRect())")) == true
    }

    /// Scrolls to an element, and gives the point at these shares of its width and height.
    pub fn point(&mut self, selector: &str, across: f64, down: f64) -> (f64, f64) {
        self.eval(&format!("$({selector:?}).scrollIntoView({{block: 'center'}})"));
        let area = self.eval(&format!("$({selector:?}).getBoundingClientRect().toJSON()"));
        let [x, y, width, height] = ["x", "y", "width", "height"].map(|field| area[field].as_f64().unwrap());
        (x + width * across, y + height * down)
    }

    pub fn hover(&mut self, (x, y): (f64, f64)) {
        self.call("Input.dispatchMouseEvent", json!({"type": "mouseMoved", "x": x, "y": y}));
        self.await_drawing();
    }

    pub fn drag(&mut self, from: (f64, f64), to: (f64, f64)) {
        for (kind, (x, y)) in [("mousePressed", from), ("mouseMoved", to), ("mouseReleased", to)] {
            let event = json!({"type": kind, "x": x, "y": y, "button": "left", "clickCount": 1});
            self.call("Input.dispatchMouseEvent", event);
        }
        self.await_drawing();
    }

    pub fn click(&mut self, selector: &str) {
        let point = self.point(selector, 0.5, 0.5);
        self.drag(point, point);
    }

    pub fn press(&mut self, selector: &str, key: &str) {
        self.eval(&format!("$({selector:?}).focus()"));
        self.call("Input.dispatchKeyEvent", json!({"type": "keyDown", "key": key}));
        self.await_drawing();
    }

    /// Types into a field, or picks the option with this text.
    pub fn enter(&mut self, selector: &str, text: &str) {
        let value = format!("[...field.options ?? []].find(option => option.text === {text:?})?.value ?? {text:?}");
        let change = format!("field.value = {value}, field.dispatchEvent(new Event('input', {{bubbles: true}}))");
        self.eval(&format!("(field => ({change}))($({selector:?}))"));
        self.await_drawing();
    }

    pub fn call(&mut self, method: &str, parameters: Value) -> Value {
        self.send(method, parameters).unwrap();
        loop {
            let mut message = self.receive();
            if message["id"] == self.sent {
                assert!(message["error"].is_null(), "{method}: {message}");
                return message["result"].take();
            }
        }
    }

    fn await_drawing(&mut self) {
        self.eval("new Promise(drawn => requestAnimationFrame(() => setTimeout(drawn)))");
    }

    fn send(&mut self, method: &str, parameters: Value) -> std::io::Result<()> {
        self.sent += 1;
        let mut message = json!({"id": self.sent, "method": method, "params": parameters});
        if let Some(session) = &self.session {
            message["sessionId"] = session.clone();
        }
        self.child.stdin.as_mut().unwrap().write_all(format!("{message}\0").as_bytes())
    }

    /// Every test fails on anything in the console, and on a request for anything but the page.
    fn receive(&mut self) -> Value {
        let message = self.messages.recv_timeout(PATIENCE).expect("Chromium does not answer");
        match message["method"].as_str().unwrap_or_default() {
            "Page.loadEventFired" => self.loaded = !self.page.is_empty(),
            "Runtime.exceptionThrown"
            | "Runtime.consoleAPICalled"
            | "Log.entryAdded"
            | "Page.javascriptDialogOpening" => {
                panic!("{} is not quiet: {message}", self.page)
            }
            "Network.requestWillBeSent" => {
                let address = message["params"]["request"]["url"].as_str().unwrap();
                assert!(address == self.page || address.starts_with("data:"), "{} asks for {address}", self.page);
            }
            _ => {}
        }
        message
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        self.session = None;
        if self.send("Browser.close", json!({})).is_err() || thread::panicking() {
            let _ = self.child.kill();
        }
        let _ = self.child.wait();
    }
}
