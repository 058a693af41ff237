//! What it takes to watch a run.

use unserdes_link::{Event, Findings, Keep};
use unserdes_report::Timeline;

/// Some findings, and where they are in the capture.
pub(crate) struct Batch<'a> {
    pub findings: &'a Findings,
    /// The index of its first word.
    pub first_word: u64,
    /// What is added to its samples.
    pub sample_offset: u64,
}

/// Its figures must not depend on how the run is cut into batches.
pub(crate) trait Observer {
    /// What it needs of each word from here on. That may become less, but never more, and a run is
    /// fastest when nobody needs anything.
    fn keep(&self) -> Keep;

    fn take_words(&mut self, batch: &Batch);

    /// Takes an event once it is certain, in the whole capture's terms.
    fn take_event(&mut self, _event: &Event, _timeline: &Timeline) {}

    /// The faults that it has found since the last call, in the whole capture's terms. They are
    /// counted, and shown to the other observers.
    fn raise_faults(&mut self) -> Vec<Event> {
        Vec::new()
    }

    /// Called after the last batch, before faults are asked for once more.
    fn end(&mut self) {}
}
