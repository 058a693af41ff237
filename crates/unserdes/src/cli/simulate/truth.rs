//! The truth file, written as the run goes on.

use std::io::{BufWriter, Seek, Write};

use serde_json::{Value, json};
use tempfile::SpooledTempFile;
use unserdes_capture::Output;
use unserdes_sim::PlantedFault;

use crate::error::Result;

const SCHEMA: u32 = 1;

pub(super) struct Truth {
    output: Output,
    rate: f64,
    /// The faults that show on the wire and those that do not wait here until the words are all out.
    lists: [BufWriter<SpooledTempFile>; 2],
    /// Whether the words, and each list, have begun.
    begun: [bool; 3],
}

fn comma(begun: &mut bool) -> &'static str {
    if std::mem::replace(begun, true) {
        ","
    } else {
        ""
    }
}

impl Truth {
    /// `about` is an object of what is known at the start; `rate` is the capture's samples a second.
    pub fn new(mut output: Output, mut about: Value, rate: f64) -> Result<Truth> {
        (about["schema"], about["sample_rate_hz"]) = (json!(SCHEMA), json!(rate));
        let about = about.to_string();
        output.put(format!("{},\"words\":[", &about[..about.len() - 1]).as_bytes())?;
        Ok(Truth {
            output,
            rate,
            lists: [(); 2].map(|()| BufWriter::new(SpooledTempFile::new(1 << 20))),
            begun: [false; 3],
        })
    }

    pub fn add(&mut self, words: &[u64], faults: &[PlantedFault]) -> Result<()> {
        let text: String = words
            .iter()
            .map(|word| format!("{}{word}", comma(&mut self.begun[0])))
            .collect();
        self.output.put(text.as_bytes())?;
        for fault in faults {
            let (mut object, list) = (json!(fault), usize::from(fault.kind.is_none()));
            let sample = |time: f64| json!((time * self.rate).round() as u64);
            (object["sample"], object["end_sample"]) =
                (sample(fault.time_s), sample(fault.end_time_s));
            write!(
                self.lists[list],
                "{}{object}",
                comma(&mut self.begun[1 + list])
            )
            .map_err(|error| self.output.unwritable(&error))?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        for (name, list) in ["faults", "unseen"].into_iter().zip(&mut self.lists) {
            self.output.put(format!("],\"{name}\":[").as_bytes())?;
            let copied = list
                .rewind()
                .and_then(|()| std::io::copy(list.get_mut(), &mut self.output));
            copied.map_err(|error| self.output.unwritable(&error))?;
        }
        self.output.put(b"]}\n")?;
        Ok(self.output.finish()?)
    }
}
