//! `--html`, as text and in a browser.

use std::f64::consts::TAU;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use crate::command::Folder;
use crate::display::{VESA, frame, image, transmit};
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
        "unserdes analyze a.bits --link ds92lv16 --html a.html",
    ] {
        assert!(page.contains(piece), "{piece}");
    }
    assert_eq!(sections(&page), ["Timeline", "Faults", "The link", "Words"]);
}

/// The headings, without the last, which is the version's.
fn sections(page: &str) -> Vec<&str> {
    let heading = |rest| str::split_once(rest, "</h2>").unwrap().0;
    let mut headings: Vec<&str> = page.split("<h2>").skip(1).map(heading).collect();
    headings.pop();
    headings
}

#[test]
fn a_converter_has_each_channel_with_its_tone() {
    let code = |row: u32, cycles: f64| 2048.0 + 1024.0 * (TAU * cycles * f64::from(row)).sin();
    let row = |row| {
        format!(
            "{:x} {:x}\n",
            code(row, 0.01) as u16,
            code(row, 0.0375) as u16
        )
    };
    let folder = Folder::with("a.hex", (0..3000).map(row).collect::<String>());
    let link = "--link adc --set bits=12,lanes=2";
    folder
        .run(&format!("encode a.hex {link} --bit-rate 480M -o a.sr"))
        .ok();
    folder
        .run(&format!("analyze a.sr {link} --html a.html"))
        .ok();
    let page = page(&folder, "a.html");
    assert_eq!(
        sections(&page),
        ["Timeline", "The link", "Channels", "Words"]
    );
    assert!(page.contains("is -6.0 at 400 kHz") && page.contains("is -6.0 at 1.5 MHz"));
}

#[test]
fn the_frame_that_differs_is_shown_and_noise_keeps_the_page_small() {
    let mut random = fastrand::Rng::with_seed(1);
    let noise = image(800, 480, |_, _| [(); 3].map(|()| random.u8(..)));
    let mut frames = vec![frame(&noise); 4];
    frames[2].drain(50..53);
    let folder = Folder::with(
        "a.logic16",
        raw(&transmit(&VESA, &frames.concat().concat())),
    );
    folder
        .run("analyze a.logic16 --link vesa-24 --html a.html")
        .ok();
    let page = page(&folder, "a.html");
    assert!(page.contains("Frame 0, 800x480") && page.contains("Frame 2, 800x477"));
    assert!(!page.contains("Frame 1,") && page.len() < 3_000_000);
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
    assert!(folder.read("a.html").len().max(folder.read("b.html").len()) < 3_000_000);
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
    address: String,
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
            address: String::new(),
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

    fn open(folder: &Folder, name: &str) -> Browser {
        let mut browser = Browser::start(folder);
        browser.address = format!("file://{}", folder.path(name).display());
        browser.call("Page.navigate", json!({ "url": browser.address }));
        while browser.value("location.protocol + document.readyState") != "file:complete" {}
        browser
    }

    /// Waits for what an event does after the click that made it.
    #[track_caller]
    fn wait_for(&mut self, expression: &str, expected: Value) {
        let is_met = (0..500).any(|_| {
            std::thread::sleep(std::time::Duration::from_millis(10));
            self.value(expression) == expected
        });
        assert!(is_met, "{expression} is {}", self.value(expression));
    }

    /// Types in the search box, and returns the index of each word that is left.
    fn search(&mut self, text: &str) -> Value {
        self.click("document.getElementById('search')");
        self.value("document.getElementById('search').select()");
        self.call("Input.insertText", json!({ "text": text }));
        self.value("[...document.querySelectorAll('#words tbody tr')].filter(row => row.checkVisibility()).map(row => row.cells[0].textContent)")
    }

    fn assert_no_error_or_request(&self) {
        for event in &self.events {
            let url = event["params"]["request"]["url"].as_str();
            assert!(
                url.is_none_or(|url| url == self.address || url.starts_with("data:")),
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
fn tool_chromium_selects_a_fault_and_shows_its_waveform_bits_and_words() {
    let folder = faulty();
    folder
        .run("analyze a.bits --link ds92lv16 --sample-rate 8G --html a.html")
        .says(1, &[]);
    let mut browser = Browser::open(&folder, "a.html");

    let span = "(([from, to]) => to - from)(timeline.dataset.view.split(' '))";
    let whole = browser.value(span).as_f64().unwrap();
    browser.click("document.getElementById('zoom-in')");
    assert_eq!(browser.value(span).as_f64(), Some(whole / 2.0));

    let shown =
        "[...document.querySelectorAll('details rect.bad')].map(bit => bit.checkVisibility())";
    assert_eq!(browser.value(shown), json!([true, false]));
    let fault = "document.querySelectorAll('details')[1]";
    browser.click(&format!("{fault}.querySelector('summary')"));
    browser.wait_for(shown, json!([false, true]));
    browser.wait_for(
        "document.querySelector('#words .selected td').textContent",
        json!("1,500"),
    );

    let word = Chip::Ds92lv16.random_words(2000, 1)[1500];
    let row = browser.value(&format!("{fault}.querySelector('tr.faulty').innerText"));
    assert!(
        row.as_str()
            .unwrap()
            .starts_with(&format!("1,500\t{word:#06x}\tframing")),
        "{row}"
    );
    let bits = browser.value(&format!(
        "[...{fault}.querySelectorAll('text.middle')].map(bit => bit.textContent).join('')"
    ));
    let low_first: String = format!("{word:016b}").chars().rev().collect();
    assert_eq!(bits.as_str().unwrap()[18..36], format!("0{low_first}0"));
    browser.assert_no_error_or_request();
}

#[test]
#[ignore = "needs Chromium"]
fn tool_chromium_searches_the_words_and_fits_a_phone() {
    let picture = image(64, 4, |x, y| [x as u8, y as u8, 200]);
    let mut lanes = transmit(&VESA, &frame(&picture).concat());
    // The clock of word 500.
    lanes[4][7 * 500 + 3] = true;
    let folder = Folder::with("a.logic16", raw(&lanes));
    folder
        .run("analyze a.logic16 --link vesa-24 --html a.html")
        .says(1, &[]);
    let mut browser = Browser::open(&folder, "a.html");

    // A line has 80 clocks, and the first pixel is word 412.
    assert_eq!(browser.search("red=9"), json!(["421", "501", "581", "661"]));
    assert_eq!(browser.search("Red = 0x9 green=2"), json!(["581"]));
    assert_eq!(browser.search("#413"), json!(["413"]));
    assert_eq!(browser.search("clock_pattern"), json!(["500"]));
    let word = browser.value("document.querySelector('#words .faulty').cells[1].textContent");
    assert_eq!(browser.search(&word.as_str().unwrap()[2..]), json!(["500"]));
    assert_eq!(browser.search("nothing"), json!([]));
    assert_eq!(
        browser.value("found.textContent"),
        "0 words match on this page"
    );

    let phone = json!({ "width": 375, "height": 700, "deviceScaleFactor": 1, "mobile": false });
    browser.call("Emulation.setDeviceMetricsOverride", phone);
    browser.wait_for(
        "innerWidth == 375 && document.documentElement.scrollWidth <= 375",
        json!(true),
    );
    browser.assert_no_error_or_request();
}
