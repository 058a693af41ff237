//! The lanes of DVI and HDMI together: blanking, pixels, and HDMI's guard bands and data islands.
//!
//! A guard band's symbols and an island's are pixels' symbols too. Only the preamble before them, on
//! lanes 1 and 2, says which they are. So the lanes are read in step, one period after another, and
//! they are brought into step by where a blanking ends.
//!
//! Each lane's running disparity is zero after a blanking. Where it is not known, at the start or
//! after a fault, every value that it could have is followed until one is left.

use unserdes_simd::{
    Buffer, TMDS_TOKENS, is_tmds_pixel, is_tmds_token, tmds_balance_after, tmds_byte,
};

use super::window::{Fault, Step, Window, Yield, nearest};
use crate::code::tmds::{GUARD_SYMBOLS, Guarded, PACKET_SYMBOLS, header_check, terc4_bits};
use crate::event::{Cause, Kind};
use crate::model::tmds::{AUXILIARY, CONTROL_SHIFTS, DE, LANES, PREAMBLE_SYMBOLS};

/// Symbols that are looked at for a blanking to end in.
const LOOK_SYMBOLS: usize = 1 << 14;
/// The most symbols by which lanes are taken to be apart. HDMI's shortest blanking is twelve.
const MOST_SKEW: usize = 5;
/// A guard band and a packet, which are looked at before a period is named.
const OPENING_SYMBOLS: usize = GUARD_SYMBOLS + PACKET_SYMBOLS;
/// A wrong bit may keep the balance rule itself, and break it this many symbols later.
const LATE_SYMBOLS: i32 = 16;

/// The values that half of a lane's running disparity may have, a bit for each from -4.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Balances(u16);

impl Balances {
    const ANY: Balances = Balances(0x1ff);

    fn only(balance: i8) -> Balances {
        Balances(1 << (balance + 4))
    }

    fn known(self) -> Option<i8> {
        self.0.is_power_of_two().then(|| self.0.ilog2() as i8 - 4)
    }

    fn after(self, symbol: u16) -> Balances {
        let possible = (-4..=4).filter(|&balance| self.0 & Balances::only(balance).0 != 0);
        let after = possible.filter_map(|balance| tmds_balance_after(symbol, balance));
        Balances(after.fold(0, |all, balance| all | Balances::only(balance).0))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Period {
    /// The lanes have yet to be brought into step.
    Starting,
    Control,
    /// So many of its symbols have been.
    Guard(Guarded, usize),
    Pixels,
    /// So many symbols of a packet have been, with these bits of its header.
    Island {
        symbols: usize,
        header: u32,
    },
    /// The rest of one, where packets could begin anywhere.
    IslandEnd,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct TmdsProtocol {
    /// The number of each lane that was captured.
    numbers: Vec<usize>,
    period: Period,
    /// By lane number, the two bits of its last token.
    controls: [u8; LANES],
    /// For how many symbols lanes 1 and 2 have had those, up to one more than a preamble.
    held_for: usize,
    balances: [Balances; LANES],
}

fn token_bits(symbol: u16) -> Option<u8> {
    Some(TMDS_TOKENS.iter().position(|&own| own == symbol)? as u8)
}

/// The symbols of a lane that come first after a blanking.
fn openings(window: &Window, lane: usize) -> impl Iterator<Item = usize> {
    let is_token = move |at: usize| is_tmds_token(window.symbol(lane, at));
    (2..window.len.saturating_sub(1)).filter(move |&at| {
        !is_token(at) && is_token(at - 1) && is_token(at - 2) && !is_token(at + 1)
    })
}

impl TmdsProtocol {
    pub fn new(numbers: Vec<usize>) -> TmdsProtocol {
        TmdsProtocol {
            numbers,
            period: Period::Starting,
            controls: [0; LANES],
            held_for: 0,
            balances: [Balances::ANY; LANES],
        }
    }

    pub fn restart(&mut self) {
        *self = TmdsProtocol::new(std::mem::take(&mut self.numbers));
    }

    pub fn take(&mut self, window: &Window, out: Yield) -> Step {
        if self.period == Period::Starting {
            return self.start(window);
        }
        let end = window
            .len
            .saturating_sub(if window.is_last { 0 } else { OPENING_SYMBOLS });
        let mut rows = Rows {
            words: out.rows,
            faults: out.faults,
        };
        let mut at = 0;
        while at < end {
            let tokens = window
                .lanes()
                .filter(|&lane| is_tmds_token(window.symbol(lane, at)));
            at += if 2 * tokens.count() >= self.numbers.len() {
                self.take_control(window, at, end, &mut rows)
            } else {
                self.take_other(window, at, end, &mut rows)
            };
        }
        if end == 0 {
            Step::Wait
        } else {
            Step::Rows(end)
        }
    }

    /// Brings the lanes into step, and tells from what follows which period they begin in.
    fn start(&mut self, window: &Window) -> Step {
        if !window.reaches(LOOK_SYMBOLS) {
            return Step::Wait;
        }
        let first_token = (0..window.len).find(|&at| is_tmds_token(window.symbol(0, at)));
        if let (Some(at), 0) = (first_token, self.numbers[0]) {
            self.controls[0] = token_bits(window.symbol(0, at)).unwrap_or(0);
        }
        let ends_island = |lane: usize| {
            let length = (0..window.len).find(|&at| is_tmds_token(window.symbol(lane, at)));
            let mut symbols = (0..length.unwrap_or(0))
                .map(|at| window.symbol(lane, at))
                .rev();
            let guard = Guarded::Island.guard(0)[1];
            // Pixels may have that symbol too, but a guard band has only two.
            let guards = symbols.clone().take_while(|&own| own == guard).count();
            (1..=GUARD_SYMBOLS).contains(&guards)
                && symbols.all(|own| own == guard || terc4_bits(own).is_some())
        };
        let mut guarded_lanes = window
            .lanes()
            .filter(|&lane| self.numbers[lane] > 0)
            .peekable();
        let is_in_island = guarded_lanes.peek().is_some() && guarded_lanes.all(ends_island);
        self.period = if is_in_island {
            Period::IslandEnd
        } else {
            Period::Pixels
        };

        let in_step = |at: usize| {
            let own = |lane| nearest(openings(window, lane), at, MOST_SKEW);
            window.lanes().map(own).collect::<Option<Vec<usize>>>()
        };
        let marks = openings(window, 0).take(4).find_map(in_step);
        Step::to_line_up(&marks.unwrap_or(vec![0; self.numbers.len()]))
    }

    fn control_word(&self) -> u32 {
        let placed = self.controls.iter().zip(CONTROL_SHIFTS);
        placed.map(|(&bits, shift)| u32::from(bits) << shift).sum()
    }

    fn sync_bits(&self) -> u32 {
        u32::from(self.controls[0]) << CONTROL_SHIFTS[0]
    }

    /// Takes the tokens from `at` for as long as they stay the same, and says how many.
    fn take_control(&mut self, window: &Window, at: usize, end: usize, rows: &mut Rows) -> usize {
        let before = self.controls;
        let mut to = end;
        for (lane, &number) in self.numbers.iter().enumerate() {
            let symbol = window.symbol(lane, at);
            if let Some(bits) = token_bits(symbol) {
                self.controls[number] = bits;
                to = to.min(window.first_other(lane, at, u64::MAX, symbol.into()));
            } else {
                rows.stray(lane, at, symbol);
                to = at + 1;
            }
        }
        if self.period != Period::Control || before[1..] != self.controls[1..] {
            self.held_for = 0;
        }
        self.held_for = (self.held_for + to - at).min(PREAMBLE_SYMBOLS + 1);
        self.period = Period::Control;
        self.balances = [Balances::only(0); LANES];
        rows.put(self.control_word(), to - at);
        to - at
    }

    fn take_other(&mut self, window: &Window, at: usize, end: usize, rows: &mut Rows) -> usize {
        if self.period == Period::Control {
            let guarded = [Guarded::Video, Guarded::Island].into_iter();
            let mut opened = guarded.filter(|&kind| self.opens(window, at, kind));
            self.period = opened
                .next()
                .map_or(Period::Pixels, |kind| Period::Guard(kind, 0));
        }
        match self.period {
            Period::Guard(kind, symbols) => {
                self.take_guard(window, at, kind, rows);
                self.period = match kind {
                    _ if symbols + 1 < GUARD_SYMBOLS => Period::Guard(kind, symbols + 1),
                    Guarded::Video => Period::Pixels,
                    Guarded::Island => Period::Island {
                        symbols: 0,
                        header: 0,
                    },
                };
            }
            Period::Island { .. } | Period::IslandEnd => self.take_island(window, at, rows),
            _ => return self.take_pixels(window, at, end, rows),
        }
        1
    }

    /// Whether a lane has a guard band's symbol at `at`. The syncs may change within an island's.
    fn has_guard(&self, window: &Window, lane: usize, at: usize, kind: Guarded) -> bool {
        let symbol = window.symbol(lane, at);
        (0..4).any(|syncs| kind.guard(syncs)[self.numbers[lane]] == symbol)
    }

    /// Whether a guard band of this kind begins at `at`, where a blanking has ended.
    fn opens(&self, window: &Window, at: usize, kind: Guarded) -> bool {
        let mut numbers = self.numbers.iter().filter(|&&number| number > 0);
        if !numbers.all(|&number| self.controls[number] == kind.preamble()[number - 1]) {
            return false;
        }
        let guards_at = |at| {
            window
                .lanes()
                .filter(|&lane| self.has_guard(window, lane, at, kind))
                .count()
        };
        if self.numbers.len() == LANES {
            let has_whole_preamble = self.held_for == PREAMBLE_SYMBOLS;
            return guards_at(at) + usize::from(has_whole_preamble) >= LANES;
        }
        // With part of the preamble unseen, what follows must bear it out.
        let is_packet = |at| {
            window
                .lanes()
                .all(|lane| terc4_bits(window.symbol(lane, at)).is_some())
        };
        at + OPENING_SYMBOLS <= window.len
            && (at..at + GUARD_SYMBOLS).all(|at| guards_at(at) == self.numbers.len())
            && (kind == Guarded::Video || (at + GUARD_SYMBOLS..at + OPENING_SYMBOLS).all(is_packet))
    }

    fn take_guard(&mut self, window: &Window, at: usize, kind: Guarded, rows: &mut Rows) {
        for lane in window.lanes() {
            if !self.has_guard(window, lane, at, kind) {
                rows.faults
                    .push(Fault::on_lane(lane, at, Kind::Code, Cause::Unstated));
            } else if kind == Guarded::Island && self.numbers[lane] == 0 {
                self.controls[0] = terc4_bits(window.symbol(lane, at)).unwrap_or(0) & 3;
            }
        }
        self.controls[1..].copy_from_slice(&kind.preamble());
        rows.put(AUXILIARY | self.control_word(), 1);
    }

    fn take_island(&mut self, window: &Window, at: usize, rows: &mut Rows) {
        let ends = |lane: &usize| {
            self.numbers[*lane] > 0 && self.has_guard(window, *lane, at, Guarded::Island)
        };
        let guarded = window.lanes().filter(ends).count();
        let is_between_packets = !matches!(self.period, Period::Island { symbols: 1.., .. });
        if guarded + usize::from(is_between_packets) >= 2 {
            return self.take_guard(window, at, Guarded::Island, rows);
        }
        let mut word = AUXILIARY;
        for (lane, &number) in self.numbers.iter().enumerate() {
            match terc4_bits(window.symbol(lane, at)) {
                Some(bits) if number == 0 => {
                    (word, self.controls[0]) = (word | u32::from(bits), bits & 3)
                }
                Some(bits) => word |= u32::from(bits) << (8 * number),
                None => rows
                    .faults
                    .push(Fault::on_lane(lane, at, Kind::Code, Cause::Unstated)),
            }
        }
        rows.put(word | self.sync_bits(), 1);
        if let Period::Island { symbols, header } = &mut self.period {
            *header |= (word >> 2 & 1) << *symbols;
            *symbols += 1;
            if *symbols == PACKET_SYMBOLS {
                // The rule has one source, and a test bench may send any bits, so it is only a note.
                if header_check(*header) != (*header >> 24) as u8 {
                    rows.faults.push(Fault {
                        suspect: 0..0,
                        is_excused: true,
                        ..Fault::on_lane(0, at, Kind::Crc, Cause::Checksum)
                    });
                }
                (*symbols, *header) = (0, 0);
            }
        }
    }

    /// Takes pixels from `at` for as long as all are sound, or else one, and says how many.
    fn take_pixels(&mut self, window: &Window, at: usize, end: usize, rows: &mut Rows) -> usize {
        let count = self.take_sound_pixels(window, at, end);
        if count == 0 {
            self.take_one_pixel(window, at, rows);
        }
        let count = count.max(1);
        let top = DE | self.sync_bits();
        let Some(words) = &mut rows.words else {
            return count;
        };
        let words = words.grow(4 * count).as_chunks_mut().0;
        if let [blue, green, red] = window.lanes().collect::<Vec<_>>()[..] {
            let lanes = [blue, green, red].map(|lane| &window.symbols(lane)[at..]);
            window.simd.tmds_pixels(lanes, (top >> 24) as u8, words);
            return count;
        }
        for (word, at) in words.iter_mut().zip(at..) {
            *word = top.to_le_bytes();
            for (lane, &number) in self.numbers.iter().enumerate() {
                word[number] = tmds_byte(window.symbol(lane, at));
            }
        }
        count
    }

    fn take_sound_pixels(&mut self, window: &Window, at: usize, mut end: usize) -> usize {
        let mut runs = [None; LANES];
        let run_of = |lane: usize, end: usize, balance: i8| {
            window
                .simd
                .tmds_pixel_run(&window.symbols(lane)[at..end], balance)
        };
        if window
            .lanes()
            .any(|lane| self.balances[lane].known().is_none())
        {
            return 0;
        }
        for lane in window.lanes() {
            runs[lane] = self.balances[lane]
                .known()
                .map(|balance| (balance, run_of(lane, end, balance)));
            end = at + runs[lane].map_or(0, |(_, run)| run.count);
        }
        for (lane, &(before, run)) in runs.iter().flatten().enumerate() {
            // A later lane may have stopped sooner.
            let run = if at + run.count == end {
                run
            } else {
                run_of(lane, end, before)
            };
            self.balances[lane] = Balances::only(run.balance);
        }
        end - at
    }

    fn take_one_pixel(&mut self, window: &Window, at: usize, rows: &mut Rows) {
        for lane in window.lanes() {
            let symbol = window.symbol(lane, at);
            let after = self.balances[lane].after(symbol);
            self.balances[lane] = if after.0 == 0 { Balances::ANY } else { after };
            if !is_tmds_pixel(symbol) {
                rows.stray(lane, at, symbol);
            } else if after.0 == 0 {
                rows.faults.push(Fault {
                    suspect: -LATE_SYMBOLS..1,
                    ..Fault::on_lane(lane, at, Kind::DcBalance, Cause::BalanceRule)
                });
            }
        }
    }
}

struct Rows<'a> {
    words: Option<&'a mut Buffer>,
    faults: &'a mut Vec<Fault>,
}

impl Rows<'_> {
    fn put(&mut self, word: u32, count: usize) {
        if let Some(words) = &mut self.words {
            words
                .grow(4 * count)
                .as_chunks_mut()
                .0
                .fill(word.to_le_bytes());
        }
    }

    /// Reports a symbol that does not belong in the period that the other lanes are in.
    fn stray(&mut self, lane: usize, at: usize, symbol: u16) {
        let is_in_code = is_tmds_pixel(symbol) || is_tmds_token(symbol);
        let kind = if is_in_code {
            Kind::Alignment
        } else {
            Kind::Code
        };
        self.faults
            .push(Fault::on_lane(lane, at, kind, Cause::Unstated));
    }
}
