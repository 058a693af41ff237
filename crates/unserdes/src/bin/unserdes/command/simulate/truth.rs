//! The truth file, written as the run goes on.

use std::io::{self, BufWriter, Seek, Write};

use serde_json::{Value, json};
use tempfile::SpooledTempFile;
use unserdes_capture::Output;
use unserdes_sim::PlantedFault;

use crate::command::failure::Result;

const SCHEMA: u32 = 1;

/// A list longer than this waits in a temporary file.
const LIST_BYTES_IN_MEMORY: usize = 1 << 20;

pub(super) struct Truth {
    output: Output,
    rate: f64,
    has_words: bool,
    /// The faults that show on the wire, and those that do not.
    seen: WaitingList,
    unseen: WaitingList,
}

/// The items of a JSON array that must wait until the words are all out.
struct WaitingList {
    text: BufWriter<SpooledTempFile>,
    has_items: bool,
}

/// What goes before the next item of an array.
fn separator(has_items: &mut bool) -> &'static str {
    if std::mem::replace(has_items, true) {
        ","
    } else {
        ""
    }
}

impl WaitingList {
    fn new() -> WaitingList {
        let text = BufWriter::new(SpooledTempFile::new(LIST_BYTES_IN_MEMORY));
        WaitingList {
            text,
            has_items: false,
        }
    }

    fn add(&mut self, item: &Value) -> io::Result<()> {
        write!(self.text, "{}{item}", separator(&mut self.has_items))
    }

    fn copy_to(mut self, output: &mut Output, name: &str) -> io::Result<()> {
        write!(output, ",\"{name}\":[")?;
        self.text.rewind()?;
        io::copy(self.text.get_mut(), output)?;
        write!(output, "]")
    }
}

impl Truth {
    /// `about` is an object of what is known at the start; `rate` is the capture's.
    pub fn new(mut output: Output, mut about: Value, rate: f64) -> Result<Truth> {
        about["schema"] = json!(SCHEMA);
        about["sample_rate_hz"] = json!(rate);
        let about = about.to_string();
        let unclosed = &about[..about.len() - 1];
        output.put(format!("{unclosed},\"words\":[").as_bytes())?;
        Ok(Truth {
            output,
            rate,
            has_words: false,
            seen: WaitingList::new(),
            unseen: WaitingList::new(),
        })
    }

    pub fn add(&mut self, words: &[u64], faults: &[PlantedFault]) -> Result<()> {
        let mut text = String::new();
        for word in words {
            text += separator(&mut self.has_words);
            text += &word.to_string();
        }
        self.output.put(text.as_bytes())?;
        for fault in faults {
            let sample = |time_s: f64| json!((time_s * self.rate).round() as u64);
            let mut object = json!(fault);
            object["sample"] = sample(fault.time_s);
            object["end_sample"] = sample(fault.end_time_s);
            let list = if fault.kind.is_some() {
                &mut self.seen
            } else {
                &mut self.unseen
            };
            list.add(&object)
                .map_err(|error| self.output.unwritable(&error))?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.output.put(b"]")?;
        for (name, list) in [("faults", self.seen), ("unseen", self.unseen)] {
            list.copy_to(&mut self.output, name)
                .map_err(|error| self.output.unwritable(&error))?;
        }
        self.output.put(b"}\n")?;
        Ok(self.output.finish()?)
    }
}
