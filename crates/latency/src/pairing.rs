//! What a matcher is given: the words of two sides of a link, and the rules for comparing them.

use unserdes_link::Delay;

/// A word on one side.
#[derive(Clone, Copy, Debug)]
pub struct Word {
    /// The time of its strobe, or of its first bit.
    pub time_s: f64,
    /// Its value.
    pub value: u64,
    /// Its place among that side's words.
    pub index: u64,
}

/// What is paired, and how it is judged.
#[derive(Clone, Copy, Debug)]
pub struct Pairing {
    /// The name of the histogram of delays.
    pub name: &'static str,
    /// What the earlier and the later side are called.
    pub sides: [&'static str; 2],
    /// The datasheet's delay.
    pub delay: Option<Delay>,
    /// What a cable may add to it.
    pub cable_s: f64,
    /// How well the capture shows a time.
    pub resolution_s: f64,
    /// A serializer may send this in place of its input.
    pub sync_word: Option<u64>,
    /// False if other pairings report the same faults.
    pub is_judged: bool,
    /// Whether events count words on the later side.
    pub counts_later: bool,
}

impl Pairing {
    pub(crate) fn is_sync(&self, word: &Word) -> bool {
        Some(word.value) == self.sync_word
    }

    pub(crate) fn typical_delay_s(&self, period_s: f64) -> f64 {
        self.delay.map_or(0.0, |delay| delay.at(period_s).typical) + self.cable_s
    }

    /// The least and the most delay, if the datasheet gives them.
    pub(crate) fn limits_s(&self, period_s: f64) -> Option<[f64; 2]> {
        let delay = self.delay?.at(period_s);
        Some([delay.least, delay.most + self.cable_s])
    }
}
