//! Standard error: messages, the progress bar and the statistics.

use std::io::{IsTerminal, Write};
use std::time::Duration;

use crossbeam::channel::{RecvTimeoutError, bounded};
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use unserdes_capture::Stop;
use unserdes_report::Report;
use unserdes_report::units::{grouped, scaled};

use super::args::Machine;
use super::hdr_log::HdrLog;
use crate::error::Result;
use crate::pipeline::{Means, Meter};

const TICK: Duration = Duration::from_millis(200);
/// Work shorter than this shows no bar.
const QUIET: Duration = Duration::from_millis(500);

/// Prints a line on standard error. If that is closed, there is nobody to tell.
pub(super) fn say(line: &str) {
    let _ = writeln!(anstream::stderr(), "{line}");
}

/// Watches one run.
pub(super) struct Console<'a> {
    machine: &'a Machine,
    meter: Meter,
    bar: ProgressBar,
}

impl<'a> Console<'a> {
    /// For a run that reads these.
    pub fn new(machine: &'a Machine, inputs: &[std::path::PathBuf]) -> Result<Console<'a>> {
        machine
            .hdr_log
            .iter()
            .try_for_each(|log| super::files::refuse_input(log, inputs))?;
        let bytes = super::files::total_bytes(inputs);
        let template = match bytes {
            Some(_) => "{wide_bar} {percent}% of {binary_total_bytes}, {eta} left{msg}",
            None => "{binary_bytes} in {elapsed}{msg}",
        };
        let style =
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar =
            ProgressBar::with_draw_target(bytes, ProgressDrawTarget::hidden()).with_style(style);
        Ok(Console {
            machine,
            meter: Meter::new(machine.stats || machine.hdr_log.is_some()),
            bar,
        })
    }

    pub fn means(&'a self, stop: &'a Stop) -> Means<'a> {
        Means {
            threads: self.machine.threads(),
            meter: &self.meter,
            stop,
        }
    }

    /// Runs `write` with the bar out of the way.
    pub fn aside<T>(&self, write: impl FnOnce() -> T) -> T {
        self.bar.suspend(write)
    }

    /// Runs `work`, and meanwhile keeps the bar and the log up to date. `may_draw` is false when data goes to
    /// the terminal.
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
                        log.iter_mut().for_each(|log| log.tick(&self.meter));
                        if draws && self.meter.elapsed() > QUIET {
                            self.draw();
                        }
                    }
                });
            }
            let _running = running;
            work()
        });
        self.bar.finish_and_clear();
        if self.machine.stats {
            say(&self.statistics());
        }
        let logged = log.map_or(Ok(()), |log| log.finish(&self.meter));
        result.and_then(|result| logged.map(|()| result))
    }

    fn draw(&self) {
        if self.bar.is_hidden() {
            self.bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        if self.machine.stats {
            self.bar.set_message(format!("\n{}", self.statistics()));
        }
        self.bar.set_position(self.meter.bytes());
        self.bar.tick();
    }

    fn statistics(&self) -> String {
        let (bytes, seconds) = (
            self.meter.bytes() as f64,
            self.meter.elapsed().as_secs_f64(),
        );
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
        for (name, times) in self.meter.latencies().stages() {
            let time = |share: f64| scaled(times.quantile(share) as f64 * 1e-9, 3, "s");
            lines.push(row(
                name,
                [
                    grouped(times.histogram().len()),
                    time(0.5),
                    time(0.99),
                    time(0.999),
                    time(1.0),
                ],
            ));
        }
        lines.join("\n")
    }

    /// With `--stats`, puts the latencies in a report. Otherwise it stays the same from run to run.
    pub fn add_latencies(&self, report: &mut Report) {
        for (name, times) in self
            .meter
            .latencies()
            .stages()
            .filter(|_| self.machine.stats)
        {
            report.histograms.extend(
                times
                    .summary("ns")
                    .map(|summary| (format!("pipeline_{name}"), summary)),
            );
        }
    }
}
