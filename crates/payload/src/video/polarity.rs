//! Telling from HSYNC whether DE is upside down.
//!
//! HSYNC pulses in the blanking. If it pulses steadily while DE is high instead, and DE stays high
//! from one pulse to the next or is mostly low, then DE is high in the blanking.

use super::wires::{HSYNC, LINE};

/// The moves of HSYNC that show two whole periods.
const MOVES: usize = 5;
/// A shorter period, in words, is a wire that carries data.
const LEAST_PERIOD: u64 = 16;

#[derive(Clone, Copy, Debug)]
struct Move {
    time: u64,
    /// How long DE had been high by then, in all.
    time_high: u64,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Polarity {
    /// The latest moves, back to the last that came while DE was low.
    moves: Vec<Move>,
    last_change: u64,
    time_high: u64,
}

/// Where DE was seen to be upside down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Inverted {
    BetweenFrames,
    AmongLines,
}

impl Polarity {
    /// Takes a change of the wires.
    pub fn take(&mut self, now: u64, last: u8, wires: u8) -> Option<Inverted> {
        if last & LINE != 0 {
            self.time_high += now - self.last_change;
        }
        self.last_change = now;
        if (last ^ wires) & HSYNC == 0 {
            return None;
        }
        if last & wires & LINE == 0 {
            self.moves.clear();
            return None;
        }
        self.moves
            .drain(..self.moves.len().saturating_sub(MOVES - 1));
        self.moves.push(Move {
            time: now,
            time_high: self.time_high,
        });
        let [first, _, middle, _, latest] = self.moves[..] else {
            return None;
        };
        let period = middle.time - first.time;
        let high = latest.time_high - first.time_high;
        if period < LEAST_PERIOD || latest.time - middle.time != period {
            None
        } else if high == 2 * period {
            Some(Inverted::BetweenFrames)
        } else {
            (high < period).then_some(Inverted::AmongLines)
        }
    }
}
