//! `merge`: many reports into one.

use std::io::BufReader;

use unserdes_capture::{FileError, Input, Pass, Stop, as_utf8};
use unserdes_report::{Merger, Verdict, text};

use super::args::Merge;
use super::files;
use crate::error::Result;

pub(super) fn run(args: &Merge, stop: &Stop) -> Result<Verdict> {
    let paths = files::expand(&args.reports)?;
    let mut output = files::create(&args.output, &paths)?;
    let mut merger = Merger::default();
    for path in &paths {
        let input = Input::open(path, stop.clone())?;
        let name = input.name.clone();
        // An empty report is what a job that died leaves behind, so it must not pass for a clean one.
        match merger.add_json(BufReader::new(as_utf8(input.stream(Pass::Last)))) {
            Ok(0) => {
                return Err(FileError::new(
                    &name,
                    "there is no report in it; run its `analyze` again",
                )
                .into());
            }
            added => added.map_err(|problem| FileError::new(&name, problem))?,
        };
    }
    let report = merger.finish().unwrap_or_default();
    if args.text || (output.is_terminal() && !args.json) {
        files::put_styled(&mut output, &text(&report).to_string())?;
    } else {
        output.put((report.to_json() + "\n").as_bytes())?;
    }
    output.finish()?;
    Ok(report.verdict)
}
