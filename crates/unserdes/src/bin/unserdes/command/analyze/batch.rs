//! Analyzing several captures at a time, and giving their reports in order.

use std::collections::BTreeMap;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use crossbeam::channel::bounded;
use unserdes::{Capture, Options, internal};
use unserdes_capture::Stop;
use unserdes_report::Report;

use crate::command::failure::Result;

pub(super) struct Batch<'a> {
    pub paths: &'a [PathBuf],
    pub options: Options,
    pub threads: usize,
    /// What cancels the progress in the options.
    pub stop: &'a Stop,
}

impl Batch<'_> {
    pub fn analyze_in_order(&self, mut take: impl FnMut(Report) -> Result<()>) -> Result<()> {
        let workers = self.threads.min(self.paths.len());
        if workers > 1 {
            return self.analyze_side_by_side(workers, take);
        }
        for path in self.paths {
            take(self.analyze(path, self.threads))?;
            if self.stop.is_requested() {
                break;
            }
        }
        Ok(())
    }

    fn analyze_side_by_side(
        &self,
        workers: usize,
        mut take: impl FnMut(Report) -> Result<()>,
    ) -> Result<()> {
        let total_bytes = self
            .paths
            .iter()
            .map(|path| size(path))
            .sum::<f64>()
            .max(1.0);
        let next = &AtomicUsize::new(0);
        let (sender, reports) = bounded(workers);
        std::thread::scope(|scope| {
            for sender in vec![sender; workers] {
                scope.spawn(move || {
                    while !self.stop.is_requested() {
                        let index = next.fetch_add(1, Ordering::Relaxed);
                        let Some(path) = self.paths.get(index) else {
                            break;
                        };
                        // A large file among small ones gets threads in proportion, so that it does
                        // not finish alone on one.
                        let share = (self.threads as f64 * size(path) / total_bytes).round();
                        let _ = sender.send((index, self.analyze(path, (share as usize).max(1))));
                    }
                });
            }
            let mut early = BTreeMap::new();
            let mut due = 0;
            for (index, report) in reports {
                early.insert(index, report);
                while let Some(report) = early.remove(&due) {
                    take(report).inspect_err(|_| self.stop.request())?;
                    due += 1;
                }
            }
            Ok(())
        })
    }

    fn analyze(&self, path: &Path, threads: usize) -> Report {
        let mut options = self.options.clone();
        options.threads = NonZeroUsize::new(threads);
        match Capture::open(path, &options).and_then(Capture::analyze) {
            Ok(report) => internal::stored(report),
            Err(error) => Report::error(&path.display().to_string(), error.to_string()),
        }
    }
}

fn size(path: &Path) -> f64 {
    path.metadata()
        .ok()
        .filter(|about| about.is_file())
        .map_or(0.0, |about| about.len() as f64)
}
