//! What the unit tests share.

use unserdes_link::{Definition, Link};
use unserdes_report::Report;

use crate::{Outcome, Pairing, Word};

/// 80 MHz.
pub(crate) const PERIOD_S: f64 = 12.5e-9;
/// No test counts this high.
pub(crate) const SYNC_WORD: u64 = 0xff00;

pub(crate) fn link() -> Link {
    Definition::named("ds92lv16").unwrap().link(&[]).unwrap()
}

/// A word each clock, the first of them `late_clocks` after time zero.
pub(crate) fn words(values: impl IntoIterator<Item = u64>, late_clocks: f64) -> Vec<Word> {
    let word = |(index, value)| Word {
        time_s: (index as f64 + late_clocks) * PERIOD_S,
        value,
        index,
    };
    (0..).zip(values).map(word).collect()
}

/// A report whose samples are word clocks.
pub(crate) fn report_of(outcome: Outcome) -> Report {
    let mut report = Report::default();
    outcome.add_to(&mut report, 1.0 / PERIOD_S, 0.0);
    report
}

/// From a DS92LV16's inputs to its line, which takes 1.08 to 1.32 clocks.
pub(crate) fn pairing() -> Pairing {
    Pairing {
        name: "serializer_delay",
        sides: ["the inputs", "the line"],
        delay: link().chip.serializer_delay,
        cable_s: 0.0,
        resolution_s: 0.0,
        sync_word: Some(SYNC_WORD),
        is_judged: true,
        counts_later: false,
    }
}
