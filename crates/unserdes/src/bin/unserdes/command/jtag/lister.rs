//! Scans, states and tests, each as a line of text or of JSON.

use std::io::{BufWriter, Write};

use serde_json::{Value, json};
use unserdes_capture::{FileError, Output, TimeAxis};
use unserdes_jtag::{BistRun, Bits, Chain, MOST_TCK_HZ, Scan, Share, State};
use unserdes_report::units::{counted, grouped, scaled};
use unserdes_report::{Verdict, plain};

use crate::command::args::Jtag;
use crate::command::console::say;
use crate::command::failure::Result;

const SCHEMA: u32 = 1;

/// Longer values are cut in the text.
const DIGITS_SHOWN: usize = 64;

/// Why a scan may not be as it is listed.
#[derive(Clone, Copy)]
pub(super) enum Doubt {
    /// It is before the first reset, so the port's state was a guess.
    Assumed,
    /// The capture ends in it.
    Unfinished,
}

impl Doubt {
    fn name(self) -> &'static str {
        match self {
            Doubt::Assumed => "assumed",
            Doubt::Unfinished => "unfinished",
        }
    }
}

/// What went in and came out, in hex, on those of the pins that were captured.
struct Shifted {
    tdi: Option<String>,
    tdo: Option<String>,
}

impl Shifted {
    fn text(&self) -> String {
        let mut text = String::new();
        for (name, hex) in [("in", &self.tdi), ("out", &self.tdo)] {
            if let Some(hex) = hex.as_ref().filter(|hex| !hex.is_empty()) {
                let cut = hex.len().saturating_sub(DIGITS_SHOWN);
                text += &format!("  {name} {}{}", if cut > 0 { "…" } else { "" }, &hex[cut..]);
            }
        }
        text
    }
}

pub(super) struct Lister<'a> {
    args: &'a Jtag,
    output: BufWriter<Output>,
    axis: TimeAxis,
    verdict: Verdict,
}

impl<'a> Lister<'a> {
    pub fn new(args: &'a Jtag, output: Output, axis: TimeAxis) -> Lister<'a> {
        Lister {
            args,
            output: BufWriter::new(output),
            axis,
            verdict: Verdict::Pass,
        }
    }

    fn put(&mut self, kind: &str, sample: u64, mut object: Value, text: &str) -> Result<()> {
        let time_s = self
            .axis
            .rate
            .map(|rate| self.axis.start_s + sample as f64 / rate);
        let line = if self.args.json {
            object["schema"] = json!(SCHEMA);
            object["kind"] = json!(kind);
            object["sample"] = json!(sample);
            object["time_s"] = json!(time_s);
            object.to_string()
        } else {
            let place = time_s.map_or(grouped(sample), |time| scaled(time, 7, "s"));
            format!("{place:>13}  {text}")
        };
        let written = writeln!(self.output, "{line}");
        Ok(written.map_err(|error| self.output.get_ref().unwritable(&error))?)
    }

    pub fn state(&mut self, sample: u64, state: State) -> Result<()> {
        if !self.args.states && state != State::Reset {
            return Ok(());
        }
        let name = state.to_string();
        self.put("state", sample, json!({ "state": name }), &name)
    }

    pub fn fast_clock(&mut self, sample: u64, hz: f64) -> Result<()> {
        let text = format!(
            "TCK runs at {}, and the SCAN921025 and SCAN921226 are only sure to follow {}",
            scaled(hz, 3, "Hz"),
            scaled(MOST_TCK_HZ, 3, "Hz")
        );
        // The JSON has only what the port did.
        if self.args.json {
            say(&text);
            return Ok(());
        }
        self.put("", sample, Value::Null, &text)
    }

    fn shifted(&self, tdi: &Bits, tdo: &Bits) -> Shifted {
        Shifted {
            tdi: (self.args.tdi != "none").then(|| tdi.hex()),
            tdo: (self.args.tdo != "none").then(|| tdo.hex()),
        }
    }

    pub fn scan(
        &mut self,
        scan: &Scan,
        chain: &Chain,
        shares: &[Share],
        doubt: Option<Doubt>,
    ) -> Result<()> {
        let kind = if scan.is_instruction { "ir" } else { "dr" };
        let whole = self.shifted(&scan.tdi, &scan.tdo);
        let length = counted(scan.length, "bit");
        let mut text = format!("{}  {length}{}", kind.to_uppercase(), whole.text());
        if let Some(doubt) = doubt {
            text += &format!("  ({})", doubt.name());
        }

        let mut devices = Vec::new();
        for (index, (device, share)) in chain.devices.iter().zip(shares).enumerate() {
            let own = self.shifted(&share.tdi, &share.tdo);
            let name = format!("device {index} {}", device.name);
            let instruction = share.instruction.as_deref().unwrap_or("unknown");
            let line = format!("{}: {instruction}{}", name.trim_end(), own.text());
            text += &format!("\n{:19}{}", "", plain(&line));
            devices.push(json!({
                "name": device.name,
                "instruction": share.instruction,
                "bits": share.tdi.0.len(),
                "tdi": own.tdi,
                "tdo": own.tdo,
            }));
        }
        let object = json!({
            "bits": scan.length,
            "tdi": whole.tdi,
            "tdo": whole.tdo,
            "devices": devices,
            "doubt": doubt.map(Doubt::name),
        });
        self.put(kind, scan.sample, object, &text)
    }

    pub fn runs(&mut self, runs: &mut Vec<BistRun>) -> Result<()> {
        for run in runs.drain(..) {
            let timing = match (run.entry_s, run.stay_s) {
                (Some(entry), Some(stay)) => format!(
                    "Run-Test/Idle after {}, for {}",
                    scaled(entry, 3, "s"),
                    scaled(stay, 4, "s")
                ),
                _ => "its timing is not known".to_owned(),
            };
            let outcome = if run.problems.is_empty() {
                "complete and pass".to_owned()
            } else {
                self.verdict = Verdict::Fail;
                format!("FAIL: {}", run.problems.join("; "))
            };
            self.put(
                "runbist",
                run.sample,
                json!(run),
                &format!("RUNBIST  {outcome}; {timing}"),
            )?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Verdict> {
        let name = self.args.output.display().to_string();
        let flushed = self.output.into_inner();
        flushed
            .map_err(|failure| FileError::io(&name, "write", failure.error()))?
            .finish()?;
        Ok(self.verdict)
    }
}
