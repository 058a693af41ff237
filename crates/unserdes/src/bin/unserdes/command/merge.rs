//! `merge`: many reports into one.

use std::io::BufReader;

use unserdes_capture::{Input, Pass, Stop, as_utf8};
use unserdes_report::{Merger, Verdict, text};

use super::args::Merge;
use super::claims::Claims;
use super::failure::Result;
use super::files;

pub(super) fn run(args: &Merge, stop: &Stop) -> Result<Verdict> {
    let paths = files::expand(&args.reports)?;
    let claims = Claims::default();
    claims.read("the input", &paths);
    let mut output = claims.create("-o", &args.output)?;
    let mut merger = Merger::default();
    for path in &paths {
        let input = Input::open(path, stop.clone())?;

        let added = merger.add_json(BufReader::new(as_utf8(input.stream(Pass::Last))));
        // An empty report is what a job that died leaves behind, so it must not pass for clean.
        if added.map_err(|problem| input.error(problem))? == 0 {
            return Err(input
                .error("there is no report in it; run its `analyze` again")
                .into());
        }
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
