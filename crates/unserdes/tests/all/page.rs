//! `--html`, as text and in a browser.

use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::command::Folder;
use crate::harness::{jittery, oversample, raw};
use crate::model::Chip;
use crate::signal::{line, nine_lanes};

const HOSTILE: &str = "<img&src=x>'\"";

/// Its start bit is low in words 500 and 1,500.
fn faulty() -> Folder {
    let mut bits = line(2000);
    [500, 1500]
        .into_iter()
        .for_each(|word| bits[18 * word] = false);
    Folder::with(
        "a.bits",
        raw(&oversample(&vec![bits], jittery(6.3, 1), &[])),
    )
}

fn page(folder: &Folder, name: &str) -> String {
    String::from_utf8(folder.read(name)).unwrap()
}

#[test]
fn each_fault_has_its_bad_bit_marked() {
    let folder = faulty();
    folder
        .run("analyze a.bits --link ds92lv16 --html a.html")
        .says(1, &["2 framing"]);
    let page = page(&folder, "a.html");
    assert_eq!(
        (
            page.matches("<details").count(),
            page.matches("<rect class=\"bad\"").count()
        ),
        (2, 2)
    );
    for piece in [
        "FAIL",
        "word 1,500",
        "Running disparity",
        "unserdes analyze a.bits --link ds92lv16 --html a.html",
    ] {
        assert!(page.contains(piece), "{piece}");
    }
}

#[test]
fn a_page_changes_no_finding_and_stays_small() {
    let folder = Folder::new();
    let flags = nine_lanes(&folder, [0.0; 9]).replace("balance=on", "balance=on --max-run 3");
    assert_eq!(
        folder.run(&format!("analyze {flags} --json --html a.html")),
        folder.run(&format!("analyze {flags} --json"))
    );
    assert_eq!(page(&folder, "a.html").matches("<image").count(), 9);
    let mut bits = line(400_000);
    bits.iter_mut()
        .step_by(18 * 7)
        .for_each(|start| *start = false);
    folder
        .pipe("analyze --link ds92lv16 --html b.html", &raw(&vec![bits]))
        .says(1, &["framing"]);
    assert!(folder.read("a.html").len().max(folder.read("b.html").len()) < 1_000_000);
}

#[test]
fn a_batch_has_an_index_and_names_stay_text() {
    let (folder, chip) = (faulty(), Chip::Ds92lv16);
    folder.run("decode a.bits --link ds92lv16 -o a.words");
    let vcd = folder
        .run(&format!("encode a.words {} --to vcd", chip.flags()))
        .text();
    folder.write(
        &format!("in/{HOSTILE}.vcd"),
        vcd.replace(" line ", " <b>line "),
    );
    folder.write("in/empty.bits", []);
    folder
        .run("analyze a.bits in --link ds92lv16 --max-run 5 --html all.html")
        .says(2, &["3 captures"]);
    let index = page(&folder, "all.html");
    let addresses: Vec<&str> = index
        .split("<a href=\"")
        .skip(1)
        .map(|rest| rest.split('"').next().unwrap())
        .collect();
    assert_eq!(addresses.len(), 3);
    let all = addresses
        .iter()
        .fold(index.clone(), |all, address| all + &page(&folder, address));
    assert!(
        all.contains("&lt;img&amp;src=x&gt;")
            && all.contains("&lt;b&gt;line")
            && all.contains("it is empty")
    );
    assert!(!all.contains("<img") && !all.contains("<b>line"));
}

/// Headless Chromium, driven through a pair of pipes.
struct Browser {
    child: Child,
    replies: BufReader<ChildStdout>,
    session: Value,
    events: Vec<Value>,
}

impl Browser {
    fn start(folder: &Folder) -> Browser {
        // Chromium will not start its sandbox as root.
        let script = "exec chromium --headless $([ $EUID = 0 ] && echo --no-sandbox) --remote-debugging-pipe \
            --window-size=1200,1000 --disable-gpu --disable-quic --no-first-run --disable-background-networking \
            --disable-component-update --disable-sync --host-resolver-rules='MAP * ~NOTFOUND' --user-data-dir=\"$0\" \
            3<&0 4>&1 >/dev/null 2>&1";
        let mut bash = Command::new("bash");
        bash.args(["-c", script])
            .arg(folder.path("profile"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut child = bash.spawn().unwrap();
        let replies = BufReader::new(child.stdout.take().unwrap());
        let mut browser = Browser {
            child,
            replies,
            session: "".into(),
            events: Vec::new(),
        };
        let target = browser.call("Target.createTarget", json!({ "url": "about:blank" }));
        let attached = browser.call(
            "Target.attachToTarget",
            json!({ "targetId": target["targetId"], "flatten": true }),
        );
        browser.session = attached["sessionId"].clone();
        for domain in ["Page", "Runtime", "Log", "Network"] {
            browser.call(&format!("{domain}.enable"), json!({}));
        }
        browser
    }

    fn next(&mut self) -> Value {
        let mut message = Vec::new();
        self.replies.read_until(0, &mut message).unwrap();
        message.pop().expect("Chromium has ended");
        self.events.push(serde_json::from_slice(&message).unwrap());
        self.events.last().unwrap().clone()
    }

    fn call(&mut self, method: &str, params: Value) -> Value {
        let message =
            json!({ "id": 1, "method": method, "params": params, "sessionId": self.session });
        write!(self.child.stdin.as_ref().unwrap(), "{message}\0").unwrap();
        let reply = std::iter::repeat_with(|| self.next())
            .find(|reply| reply["id"] == 1)
            .unwrap();
        assert_eq!(reply["error"], Value::Null, "{method}");
        reply["result"].clone()
    }

    fn value(&mut self, expression: &str) -> Value {
        self.call(
            "Runtime.evaluate",
            json!({ "expression": expression, "returnByValue": true }),
        )["result"]["value"]
            .clone()
    }

    /// Clicks the middle of the element that a script names.
    fn click(&mut self, element: &str) {
        let at = self.value(&format!("{element}.scrollIntoView(); (b => [b.x + b.width / 2, b.y + b.height / 2])({element}.getBoundingClientRect())"));
        for kind in ["mousePressed", "mouseReleased"] {
            self.call(
                "Input.dispatchMouseEvent",
                json!({ "type": kind, "x": at[0], "y": at[1], "button": "left", "clickCount": 1 }),
            );
        }
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        self.child.wait().unwrap();
    }
}

#[test]
#[ignore = "needs Chromium"]
fn tool_chromium_zooms_and_opens_a_fault_with_no_error_or_request() {
    let folder = faulty();
    folder
        .run("analyze a.bits --link ds92lv16 --sample-rate 8G --html a.html")
        .says(1, &[]);
    let (mut browser, address) = (
        Browser::start(&folder),
        format!("file://{}", folder.path("a.html").display()),
    );
    browser.call("Page.navigate", json!({ "url": address }));
    while browser.value("location.protocol + document.readyState") != "file:complete" {}

    let span = "(([from, to]) => to - from)(timeline.dataset.view.split(' '))";
    let whole = browser.value(span).as_f64().unwrap();
    browser.click("document.getElementById('zoom-in')");
    assert_eq!(browser.value(span).as_f64(), Some(whole / 2.0));

    let fault = "document.querySelectorAll('details')[1]";
    let is_marked = format!("{fault}.querySelector('rect.bad').checkVisibility()");
    assert_eq!(browser.value(&is_marked), false);
    browser.click(&format!("{fault}.querySelector('summary')"));
    assert_eq!(browser.value(&is_marked), true);

    for event in &browser.events {
        let url = event["params"]["request"]["url"].as_str();
        assert!(
            url.is_none_or(|url| url == address || url.starts_with("data:")),
            "{event}"
        );
        let complaints = [
            "Runtime.exceptionThrown",
            "Runtime.consoleAPICalled",
            "Log.entryAdded",
        ];
        assert!(
            !complaints.iter().any(|method| event["method"] == *method),
            "{event}"
        );
    }
}
