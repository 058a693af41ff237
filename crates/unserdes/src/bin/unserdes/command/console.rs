//! Standard error: messages, the progress bar and the statistics.

use std::io::{IsTerminal, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use crossbeam::channel::{RecvTimeoutError, bounded};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use unserdes::{Progress, internal};
use unserdes_capture::{Output, Stop};
use unserdes_report::Report;
use unserdes_report::units::{grouped, scaled};

use super::args::Machine;
use super::claims::Claims;
use super::failure::Result;
use super::files;
use super::hdr_log::{HdrLog, stages};

const TICK: Duration = Duration::from_millis(200);

/// Work shorter than this shows no bar.
const QUIET: Duration = Duration::from_millis(500);

/// Prints a line on standard error. If that is closed, there is nobody to tell.
pub(super) fn say(line: &str) {
    let stream = std::io::stderr();
    if stream.is_terminal() {
        let _ = writeln!(anstream::stderr(), "{line}");
    } else {
        Output::tell(files::styled_for(&stream, &format!("{line}\n")).as_bytes());
    }
}

/// Watches one run.
pub(super) struct Console<'a> {
    machine: &'a Machine,
    pub progress: Progress,
    began: Instant,
    bar: ProgressBar,
}

impl<'a> Console<'a> {
    /// For a run that reads these inputs, until `stop` is set.
    pub fn new(
        machine: &'a Machine,
        inputs: &[PathBuf],
        claims: &Claims,
        stop: &Stop,
    ) -> Result<Console<'a>> {
        if let Some(log) = &machine.hdr_log {
            claims.write("--hdr-log", log)?;
        }
        let bytes = files::total_bytes(inputs);
        let template = match bytes {
            Some(_) => "{wide_bar} {percent}% of {binary_total_bytes}, {eta} left{msg}",
            None => "{binary_bytes} in {elapsed}{msg}",
        };
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        Ok(Console {
            machine,
            progress: internal::progress(stop, machine.stats || machine.hdr_log.is_some()),
            began: Instant::now(),
            bar: ProgressBar::with_draw_target(bytes, ProgressDrawTarget::hidden())
                .with_style(style),
        })
    }

    /// Runs `write` with the bar out of the way.
    pub fn aside<T>(&self, write: impl FnOnce() -> T) -> T {
        self.bar.suspend(write)
    }

    /// Runs `work`, and meanwhile keeps the bar and the log up to date. `may_draw` is false when
    /// data goes to the terminal.
    pub fn watch<T>(&self, may_draw: bool, work: impl FnOnce() -> Result<T>) -> Result<T> {
        let mut log = self
            .machine
            .hdr_log
            .as_deref()
            .map(HdrLog::create)
            .transpose()?;
        let draws = may_draw && std::io::stderr().is_terminal();
        let (running, ended) = bounded::<()>(0);
        let result = std::thread::scope(|scope| {
            if draws || log.is_some() {
                scope.spawn(|| {
                    while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                        self.tick(draws, &mut log);
                    }
                });
            }
            // Dropping this ends the ticking, even if the work panics.
            let _running = running;
            work()
        });
        self.bar.finish_and_clear();
        if self.machine.stats {
            say(&self.statistics());
        }
        let logged = log.map_or(Ok(()), |log| {
            log.finish(&self.progress, self.began.elapsed())
        });
        result.and_then(|result| logged.map(|()| result))
    }

    fn tick(&self, draws: bool, log: &mut Option<HdrLog>) {
        if let Some(log) = log {
            log.tick(&self.progress, self.began.elapsed());
        }
        if !draws || self.began.elapsed() <= QUIET {
            return;
        }
        if self.bar.is_hidden() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        if self.machine.stats {
            self.bar.set_message(format!("\n{}", self.statistics()));
        }
        self.bar.set_position(self.progress.bytes());
        self.bar.tick();
    }

    fn statistics(&self) -> String {
        let bytes = self.progress.bytes() as f64;
        let seconds = self.began.elapsed().as_secs_f64();
        let mut lines = vec![format!(
            "throughput {} ({} in {}; {}, --threads {})",
            scaled(bytes / seconds, 3, "B/s"),
            scaled(bytes, 3, "B"),
            scaled(seconds, 3, "s"),
            self.machine.simd().tier().name(),
            self.machine.threads(),
        )];
        let row = |name: &str, cells: [String; 5]| {
            format!(
                "{name:<10}{}",
                cells.map(|cell| format!("{cell:>10}")).concat()
            )
        };
        lines.push(row(
            "latency",
            ["blocks", "p50", "p99", "p99.9", "max"].map(str::to_owned),
        ));
        for (name, times) in stages(&internal::latencies(&self.progress)) {
            let time = |share: f64| scaled(times.quantile(share) as f64 * 1e-9, 3, "s");
            let blocks = grouped(times.histogram().len());
            lines.push(row(
                name,
                [blocks, time(0.5), time(0.99), time(0.999), time(1.0)],
            ));
        }
        lines.join("\n")
    }

    /// With `--stats`, puts the latencies in a report. Otherwise it stays the same from run to run.
    pub fn add_latencies(&self, report: &mut Report) {
        if !self.machine.stats {
            return;
        }
        for (name, times) in stages(&internal::latencies(&self.progress)) {
            if let Some(summary) = times.summary("ns") {
                report
                    .histograms
                    .insert(format!("pipeline_{name}"), summary);
            }
        }
    }
}
