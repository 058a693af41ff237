//! `analyze`: one capture, or many side by side.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use crossbeam::channel::bounded;
use unserdes_capture::{Output, Stop};
use unserdes_report::{
    Junit, Merger, Report, Verdict, plain, table_head, table_row, table_totals, text,
};

use super::analyze_args::Analyze;
use super::args::Machine;
use super::console::{Console, say};
use super::files;
use super::pages::Pages;
use crate::analysis::Analysis;
use crate::error::{Error, Result};
use crate::pipeline::Means;
use crate::request::Request;

enum Style {
    Text,
    Table {
        width: usize,
    },
    Json,
    /// Standard output is taken by the JUnit XML or the page.
    Nothing,
}

struct Printer {
    output: Output,
    style: Style,
    junit: Option<(Junit, Output)>,
    pages: Option<Pages>,
    verdicts: Vec<Verdict>,
    totals: Merger,
}

pub(super) fn run(args: &Analyze, machine: &Machine, stop: &Stop) -> Result<Verdict> {
    let request = args.request(machine.simd())?;
    let paths = files::expand(&args.captures)?;
    let is_batch = paths.len() > 1
        || args
            .captures
            .iter()
            .any(|path| path.is_dir() && !paths.contains(path));
    let mut printer = Printer::new(args, &paths, &request.with, is_batch, machine)?;
    let console = Console::new(machine, &paths)?;
    let stop = stop.inner();
    console.watch(true, || {
        in_order(&request, &paths, console.means(&stop), |mut report| {
            if !is_batch {
                console.add_latencies(&mut report);
            }
            console.aside(|| printer.print(&report))
        })
    })?;
    printer.finish()
}

fn analyze(request: &Request, path: &Path, means: Means) -> Report {
    // One capture's failure stops its own reader, and not the others.
    let stop = means.stop.inner();
    let report = Analysis::open(
        request,
        path,
        Means {
            stop: &stop,
            ..means
        },
    )
    .and_then(|opened| opened.map_or_else(Ok, |analysis| analysis.run(None, &mut |_| ())));
    report.unwrap_or_else(|error| Report::error(&path.display().to_string(), error.to_string()))
}

/// Analyzes several captures at a time, and gives `take` their reports in the order of `paths`.
fn in_order(
    request: &Request,
    paths: &[PathBuf],
    means: Means,
    mut take: impl FnMut(Report) -> Result<()>,
) -> Result<()> {
    let workers = means.threads.min(paths.len());
    if workers == 1 {
        let mut wanted = paths
            .iter()
            .enumerate()
            .take_while(|(index, _)| *index == 0 || !means.stop.is_requested());
        return wanted.try_for_each(|(_, path)| take(analyze(request, path, means)));
    }
    // A large file among small ones gets threads in proportion, so that it does not finish alone on one.
    let size = |path: &PathBuf| files::total_bytes(std::slice::from_ref(path)).unwrap_or(0) as f64;
    let total = paths.iter().map(size).sum::<f64>().max(1.0);
    let next = AtomicUsize::new(0);
    let (sender, reports) = bounded(workers);
    std::thread::scope(|scope| {
        for sender in vec![sender; workers] {
            let next = &next;
            scope.spawn(move || {
                while !means.stop.is_requested() {
                    let index = next.fetch_add(1, Ordering::Relaxed);
                    let Some(path) = paths.get(index) else { break };
                    let threads =
                        ((means.threads as f64 * size(path) / total).round() as usize).max(1);
                    let _ =
                        sender.send((index, analyze(request, path, Means { threads, ..means })));
                }
            });
        }
        let (mut early, mut due) = (BTreeMap::new(), 0);
        for (index, report) in reports {
            early.insert(index, report);
            while let Some(report) = early.remove(&due) {
                take(report).inspect_err(|_| means.stop.request())?;
                due += 1;
            }
        }
        Ok(())
    })
}

impl Printer {
    fn new(
        args: &Analyze,
        captures: &[PathBuf],
        with: &[PathBuf],
        is_batch: bool,
        machine: &Machine,
    ) -> Result<Printer> {
        let paths = &[captures, with].concat();
        let width = captures
            .iter()
            .map(|path| plain(&path.display().to_string()).chars().count())
            .max()
            .unwrap_or(0);
        let style = match args
            .junit
            .as_ref()
            .filter(|&junit| *junit == args.output || junit == Path::new("-"))
        {
            Some(_) if args.json => {
                return Err(Error::Options(
                    "with --json, --junit needs a file of its own".to_owned(),
                ));
            }
            Some(_) => Style::Nothing,
            None if args.html.as_ref() == Some(&args.output) => Style::Nothing,
            None if args.json => Style::Json,
            None if is_batch => Style::Table {
                width: width.clamp(7, 60),
            },
            None => Style::Text,
        };
        let (output, junit) = match (&style, &args.junit) {
            (Style::Nothing, Some(_)) => (Path::new("-"), Some(&args.output)),
            (Style::Nothing, None) => (Path::new("-"), None),
            (_, junit) => (args.output.as_path(), junit.as_ref()),
        };
        let junit = junit
            .map(|path| files::create(path, paths))
            .transpose()?
            .map(|output| (Junit::default(), output));
        let mut output = files::create(output, paths)?;
        if let Style::Table { width } = style {
            files::put_styled(&mut output, &(table_head(width) + "\n"))?;
        }
        let pages = args
            .html
            .as_ref()
            .map(|path| Pages::new(path, paths, is_batch, &machine.words))
            .transpose()?;
        Ok(Printer {
            output,
            style,
            junit,
            pages,
            verdicts: Vec::new(),
            totals: Merger::default(),
        })
    }

    fn print(&mut self, report: &Report) -> Result<()> {
        self.verdicts.push(report.verdict);
        self.pages
            .iter_mut()
            .try_for_each(|pages| pages.add(report))?;
        self.junit
            .iter_mut()
            .for_each(|(junit, _)| junit.add(report));
        if let Some(message) = report
            .message
            .as_ref()
            .filter(|_| !matches!(self.style, Style::Table { .. }))
        {
            say(&format!("unserdes: {}", plain(message)));
        }
        match self.style {
            Style::Json => Ok(self.output.put((report.to_json() + "\n").as_bytes())?),
            Style::Text if report.message.is_none() => {
                files::put_styled(&mut self.output, &text(report).to_string())
            }
            Style::Table { width } => {
                self.totals.add(report).map_err(Error::Options)?;
                files::put_styled(&mut self.output, &(table_row(report, width) + "\n"))
            }
            Style::Text | Style::Nothing => Ok(()),
        }
    }

    fn finish(mut self) -> Result<Verdict> {
        let worst = self.verdicts.iter().copied().max().unwrap_or_default();
        if let Some(totals) = self.totals.finish() {
            files::put_styled(
                &mut self.output,
                &(table_totals(&self.verdicts, &totals) + "\n"),
            )?;
        }
        if let Some((junit, mut output)) = self.junit {
            output.put(junit.finish().as_bytes())?;
            output.finish()?;
        }
        if !matches!((self.style, worst), (Style::Text, Verdict::Error)) {
            self.pages.map(Pages::finish).transpose()?;
            self.output.finish()?;
        }
        Ok(worst)
    }
}
