//! Pipeline latency as an HdrHistogram interval log: a line for each stage and second.

use std::io;
use std::path::Path;
use std::time::{Duration, SystemTime};

use hdrhistogram::serialization::V2DeflateSerializer;
use hdrhistogram::serialization::interval_log::{IntervalLogWriterBuilder, Tag};
use unserdes::Progress;
use unserdes::internal::{self, Latencies};
use unserdes_capture::Output;
use unserdes_report::Distribution;

use super::failure::Result;

const INTERVAL: Duration = Duration::from_secs(1);
const COLUMNS: &str =
    "\"StartTimestamp\",\"Interval_Length\",\"Interval_Max\",\"Interval_Compressed_Histogram\"\n";

/// Values are in nanoseconds, and the log's readers expect each line's maximum in milliseconds.
const NANOSECONDS_IN_MILLISECOND: f64 = 1e6;

/// The stages that blocks have been through, with their names.
pub(super) fn stages(latencies: &Latencies) -> impl Iterator<Item = (&'static str, &Distribution)> {
    let named = ["read", "decode", "write", "end_to_end"]
        .into_iter()
        .zip(latencies);
    named.filter(|(_, times)| !times.histogram().is_empty())
}

pub(super) struct HdrLog {
    output: Output,
    logged_to: Duration,
    written: io::Result<()>,
}

impl HdrLog {
    pub fn create(path: &Path) -> Result<HdrLog> {
        let mut output = Output::create(path)?;
        let now = SystemTime::now();
        let mut header = IntervalLogWriterBuilder::new();
        header
            .add_comment("[Histogram log format version 1.3]")
            .with_start_time(now)
            .with_base_time(now);
        let written = header
            .begin_log_with(&mut output, &mut V2DeflateSerializer::new())
            .map(drop);
        written.map_err(|error| output.unwritable(&error))?;
        output.put(COLUMNS.as_bytes())?;
        Ok(HdrLog {
            output,
            logged_to: Duration::ZERO,
            written: Ok(()),
        })
    }

    pub fn tick(&mut self, progress: &Progress, elapsed: Duration) {
        if self.written.is_ok() && elapsed >= self.logged_to + INTERVAL {
            self.written = self.write_interval(progress, elapsed);
        }
    }

    pub fn finish(mut self, progress: &Progress, elapsed: Duration) -> Result<()> {
        let written = std::mem::replace(&mut self.written, Ok(()))
            .and_then(|()| self.write_interval(progress, elapsed));
        written.map_err(|error| self.output.unwritable(&error))?;
        Ok(self.output.finish()?)
    }

    fn write_interval(&mut self, progress: &Progress, elapsed: Duration) -> io::Result<()> {
        let from = std::mem::replace(&mut self.logged_to, elapsed);
        let mut lines = Vec::new();
        let mut serializer = V2DeflateSerializer::new();
        let mut log = IntervalLogWriterBuilder::new()
            .with_max_value_divisor(NANOSECONDS_IN_MILLISECOND)
            .begin_log_with(&mut lines, &mut serializer)?;
        for (name, times) in stages(&internal::take_interval(progress)) {
            // Tools show the lines with no tag unless asked for another.
            let tag = Tag::new(name).filter(|_| name != "end_to_end");
            log.write_histogram(times.histogram(), from, self.logged_to - from, tag)
                .map_err(io::Error::other)?;
        }
        // Each interval's writer starts with a comment that only a whole log needs.
        let intervals = lines
            .split_inclusive(|&byte| byte == b'\n')
            .filter(|line| !line.starts_with(b"#"));
        io::Write::write_all(&mut self.output, &intervals.collect::<Vec<_>>().concat())
    }
}
