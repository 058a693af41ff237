//! `analyze`: one capture, or many side by side.

mod batch;
mod folder;
mod pages;
mod printer;

use unserdes_capture::Stop;
use unserdes_report::Verdict;

use super::args::{Analyze, Machine};
use super::claims::Claims;
use super::console::Console;
use super::failure::Result;
use batch::Batch;
use folder::{Captures, captures_in};
use printer::Printer;

pub(super) fn run(args: &Analyze, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    let mut options = args.options(machine)?;
    // A mistake in them is one error, and not one for each capture.
    options.check()?;
    let Captures { paths, skipped } = captures_in(&args.captures)?;
    let names_a_folder = args
        .captures
        .iter()
        .any(|path| path.is_dir() && !paths.contains(path));
    let is_batch = paths.len() > 1 || names_a_folder;
    let claims = Claims::default();
    claims.read("the input", paths.iter().chain(&options.with));
    claims.read_links(args.reading.link.name());

    let stop = stop.inner();
    let console = Console::new(machine, &paths, &claims, &stop)?;
    let mut printer = Printer::new(args, &paths, &claims, is_batch, machine)?;
    options.progress = Some(console.progress.clone());
    let batch = Batch {
        paths: &paths,
        options,
        threads: machine.threads(),
        stop: &stop,
    };
    console.watch(true, || {
        batch.analyze_in_order(|mut report| {
            if !is_batch {
                console.add_latencies(&mut report);
            }
            console.aside(|| printer.print(&report))
        })
    })?;
    printer.finish(skipped)
}
