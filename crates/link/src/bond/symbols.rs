//! Lanes of 8b/10b, whose symbols stand side by side in a row.
//!
//! The code itself says nothing of which symbols go together. Two conventions do: K28.3 on all lanes
//! at once, as in XAUI and Aurora, and K28.0 after a run of commas, as in JESD204B. With neither,
//! a row is the symbols that came nearest in time.

use super::window::{Step, Window, Yield, nearest};
use crate::code::jesd::{A, K, R};

/// Symbols that are looked at for K28.3.
const LOOK_SYMBOLS: usize = 1024;
/// The most symbols by which lanes are taken to be apart: by K28.3, which may come every 16, and by
/// the end of the commas.
const MOST_MARK_SKEW: usize = 7;
const MOST_COMMA_SKEW: usize = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum SymbolRows {
    #[default]
    Starting,
    /// Every lane has sent only commas so far.
    InCommas,
    InStep,
}

fn marks(window: &Window, lane: usize) -> impl Iterator<Item = usize> {
    (0..window.len.min(LOOK_SYMBOLS)).filter(move |&at| window.symbol(lane, at) == A)
}

/// Where each lane has the same K28.3, if it has all the others in step too.
fn common_mark(window: &Window) -> Option<Vec<usize>> {
    let clear = MOST_MARK_SKEW..window.len.min(LOOK_SYMBOLS).saturating_sub(MOST_MARK_SKEW);
    let first: Vec<usize> = marks(window, 0).filter(|at| clear.contains(at)).collect();
    let own_mark = |lane: usize| {
        let own = nearest(marks(window, lane), *first.first()?, MOST_MARK_SKEW)?;
        let keeps_step = |&at: &usize| window.symbol(lane, at + own - first[0]) == A;
        (first.len() > 1 && first.iter().all(keeps_step)).then_some(own)
    };
    window.lanes().map(own_mark).collect()
}

impl SymbolRows {
    pub fn take(&mut self, window: &Window, out: Yield) -> Step {
        let commas = |lane: usize| window.first_other(lane, 0, u64::MAX, K.into());
        let mut count = window.len;
        match self {
            SymbolRows::Starting if !window.reaches(LOOK_SYMBOLS) => return Step::Wait,
            SymbolRows::Starting => {
                let has_commas = window.lanes().all(|lane| commas(lane) > 0);
                *self = if has_commas {
                    SymbolRows::InCommas
                } else {
                    SymbolRows::InStep
                };
                return Step::to_line_up(
                    &common_mark(window).unwrap_or(vec![0; window.groups.len()]),
                );
            }
            SymbolRows::InCommas => {
                let ends: Vec<usize> = window.lanes().map(commas).collect();
                count = ends.iter().copied().min().unwrap_or(0);
                if count == 0 && !window.reaches(MOST_COMMA_SKEW) {
                    return Step::Wait;
                }
                if count == 0 {
                    *self = SymbolRows::InStep;
                    let begins_ilas = |lane: usize| {
                        ends[lane] < window.len.min(MOST_COMMA_SKEW)
                            && window.symbol(lane, ends[lane]) == R
                    };
                    if window.lanes().all(begins_ilas) {
                        return Step::Skip(ends);
                    }
                    count = window.len;
                }
            }
            SymbolRows::InStep => (),
        }
        if let Some(rows) = out.rows {
            let rows = rows.grow(2 * count * window.groups.len());
            window.simd.weave(&window.groups, rows);
        }
        Step::Rows(count)
    }
}
