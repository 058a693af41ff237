//! What it takes to watch a run.

use unserdes_link::{Event, Findings, Keep};
use unserdes_report::Timeline;

/// The findings of a stretch, and where that is in the capture.
pub(crate) struct Stretch<'a> {
    pub findings: &'a Findings,
    /// The index of its first word.
    pub first_word: u64,
    /// What is added to its samples.
    pub sample_offset: u64,
}

/// Its figures must not depend on how the run is cut into stretches.
pub(crate) trait Observer {
    /// What it needs of each word from here on. That may become less, but never more, and a run is
    /// fastest when nobody needs anything.
    fn keep(&self) -> Keep;

    fn take_words(&mut self, stretch: &Stretch);

    /// Takes an event once it is certain, in the whole capture's terms.
    fn take_event(&mut self, _event: &Event, _timeline: &Timeline) {}
}
