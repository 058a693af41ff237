//! What makes rows of the groups' words.

use unserdes_simd::{WordSlice, is_tmds_token};

use super::jesd::JesdProtocol;
use super::symbols::SymbolRows;
use super::tmds::TmdsProtocol;
use super::wide::WideWords;
use super::window::{Step, Window, Yield};
use crate::code::eight_ten::K28_5;
use crate::model::{Coding, Link};

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Protocol {
    Wide(WideWords),
    Symbols(SymbolRows),
    Tmds(TmdsProtocol),
    Jesd(JesdProtocol),
}

/// How a group's words stand to the link's rows.
#[derive(Clone, Copy, Debug)]
pub(super) struct Gearing {
    /// Each group's words in a frame, and the rows that a frame gives.
    pub words: usize,
    pub rows: usize,
    /// A wrong word spoils this many more.
    pub spread: i32,
}

impl Gearing {
    pub fn of(link: &Link) -> Gearing {
        let (words, spread) = match link.coding {
            Coding::Jesd204b(jesd) => (jesd.frame_octets, 2 * i32::from(jesd.is_scrambled)),
            _ => (1, 0),
        };
        Gearing {
            words,
            rows: link.rows_in_frame(),
            spread,
        }
    }

    /// The first row of the frame that holds a word.
    pub fn row_of(self, word: i64) -> i64 {
        word.div_euclid(self.words as i64) * self.rows as i64
    }

    /// The row after that frame's last, if there is one before the word.
    pub fn rows_to(self, word: i64) -> i64 {
        self.row_of(word + self.words as i64 - 1)
    }
}

impl Protocol {
    pub fn of(link: &Link) -> Protocol {
        match link.coding {
            Coding::BondedEightTen(_) => Protocol::Symbols(SymbolRows::default()),
            Coding::Tmds => Protocol::Tmds(TmdsProtocol::new(link.lane_numbers())),
            Coding::Jesd204b(jesd) => Protocol::Jesd(JesdProtocol::new(jesd, link.lane_numbers())),
            _ => Protocol::Wide(WideWords::of(link)),
        }
    }

    /// Begins anew, on groups that are in step only as far as their times show.
    pub fn restart(&mut self) {
        match self {
            Protocol::Wide(own) => own.restart(),
            Protocol::Symbols(own) => own.restart(),
            Protocol::Tmds(own) => own.restart(),
            Protocol::Jesd(own) => own.restart(),
        }
    }

    /// Goes on so many words later, as a fork does. Says how many more lead up to a frame.
    pub fn leap(&mut self, words: u64) -> usize {
        match self {
            Protocol::Jesd(own) => own.leap(words),
            _ => 0,
        }
    }

    pub fn take(&mut self, window: &Window, out: Yield) -> Step {
        match self {
            Protocol::Wide(own) => own.take(window, out),
            Protocol::Symbols(own) => own.take(window, out),
            Protocol::Tmds(own) => own.take(window, out),
            Protocol::Jesd(own) => own.take(window, out),
        }
    }

    /// Whether it has a rule of its own for when the lanes have lost step.
    pub fn watches_own_step(&self) -> bool {
        matches!(self, Protocol::Jesd(_))
    }

    /// How many of a group's `words` carry anything.
    pub fn busy_words(&self, words: WordSlice) -> usize {
        match self {
            Protocol::Wide(_) => words.len(),
            Protocol::Tmds(_) => words
                .iter()
                .filter(|&own| !is_tmds_token(own as u16))
                .count(),
            _ => words.iter().filter(|&own| own != u64::from(K28_5)).count(),
        }
    }

    /// How many words at the start of a run of rows may be wrong.
    pub fn doubted_words(&self) -> u64 {
        match self {
            Protocol::Jesd(own) => own.doubted_words(),
            _ => 0,
        }
    }
}
