//! What a TMDS lane's blanking says of which lane it is, and of which way up.
//!
//! Any lane is a valid stream upside down, or in another's place, and then gives wrong pixels with
//! no fault. But lanes 1 and 2 idle at token 0, whose opposite is token 1. And on HDMI each lane has
//! its own guard band, whose opposite is the other of the two that there are.

use unserdes_clock::PlaneSamples;
use unserdes_link::Coding;
use unserdes_link::tmds::{GREEN_GUARD, OTHER_GUARD, PREAMBLE_SYMBOLS};
use unserdes_report::{CaptureFault, Diagnosis, Fix, shell_words};
use unserdes_simd::{Plane, Simd, TMDS_TOKENS, is_tmds_token};

use super::excerpt::Excerpt;
use super::lane_check::LaneCheck;
use super::pinning::options_for;
use super::resolver::Wired;
use super::settings::Settings;
use super::trial::recover_bits;
use crate::error::Result;

const SYMBOL_BITS: u64 = 10;
/// The samples of a link that was named which are looked at: a few lines of any picture.
const LOOK: u64 = 1 << 19;
/// A token that is rarer than one in so many may be chance.
const TOKENS_PER_RARE_ONE: usize = 50;
/// Fewer guard bands than this may be chance.
const LEAST_GUARDS: usize = 2;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Blankings {
    /// How often each token comes four times in a row, and how often it begins a blanking.
    tokens: [usize; 4],
    first_tokens: [usize; 4],
    /// How many blankings there are that end, and how many do so with a preamble and a guard band.
    count: usize,
    preambles: usize,
    /// How many are followed by lane 1's guard band, and by the other lanes'.
    green_guards: usize,
    other_guards: usize,
}

fn token_index(symbol: u64) -> Option<usize> {
    TMDS_TOKENS.iter().position(|&own| u64::from(own) == symbol)
}

impl Blankings {
    /// Of the `lane`'s samples, and those of any pixel `clock`.
    pub fn of(
        simd: Simd,
        lane: &Plane,
        clock: Option<&Plane>,
        bit: Option<PlaneSamples>,
    ) -> Blankings {
        let planes: Vec<&Plane> = [lane].into_iter().chain(clock).collect();
        let period = clock.map(|_| SYMBOL_BITS as u32);
        Blankings::of_bits(&recover_bits(simd, &planes, period, bit).bits[0])
    }

    fn of_bits(bits: &Plane) -> Blankings {
        let mut found = Blankings::default();
        let mut by_offset = [0; SYMBOL_BITS as usize];
        for at in (0..bits.end().saturating_sub(64)).step_by(40) {
            let window = bits.window(at);
            // Its first 30 bits come again 10 bits later, so it holds one symbol four times.
            if (window ^ window >> 10) << 34 != 0 {
                continue;
            }
            let turned = |turn: usize| Some((turn, token_index(window >> turn & 0x3ff)?));
            if let Some((turn, token)) = (0..by_offset.len()).find_map(turned) {
                found.tokens[token] += 1;
                by_offset[turn] += 1;
            }
        }
        let offset = (0..SYMBOL_BITS).max_by_key(|&own| by_offset[own as usize]);
        if let Some(offset) = offset.filter(|_| found.has_tokens()) {
            let places = (offset..bits.end() - SYMBOL_BITS).step_by(SYMBOL_BITS as usize);
            let symbols = places.map(|at| bits.field(at, SYMBOL_BITS as u32) as u16);
            found.count_ends(&Vec::from_iter(symbols));
        }
        found
    }

    fn count_ends(&mut self, symbols: &[u16]) {
        let periods = symbols.chunk_by(|&one, &other| is_tmds_token(one) == is_tmds_token(other));
        // The first may have begun before the capture did.
        let periods: Vec<&[u16]> = periods.skip(1).collect();
        for pair in periods.windows(2) {
            let [blanking, next] = [pair[0], pair[1]];
            let Some(first) = token_index(blanking[0].into()) else {
                continue;
            };
            self.count += 1;
            self.first_tokens[first] += 1;
            let is_green = next.starts_with(&[GREEN_GUARD; 2]);
            let is_other = next.starts_with(&[OTHER_GUARD; 2]);
            self.green_guards += usize::from(is_green);
            self.other_guards += usize::from(is_other);
            let last_run = blanking.chunk_by(|one, other| one == other).next_back();
            let has_preamble = last_run.is_some_and(|run| run.len() == PREAMBLE_SYMBOLS);
            self.preambles += usize::from(has_preamble && (is_green || is_other));
        }
    }

    pub fn has_tokens(&self) -> bool {
        self.tokens != [0; 4]
    }

    /// Only lane 0 has the syncs, unless a source repeats them.
    pub fn has_syncs(&self) -> bool {
        let is_common = |&&count: &&usize| TOKENS_PER_RARE_ONE * count > self.tokens.iter().sum();
        self.tokens.iter().filter(is_common).count() > 2 || self.tokens[2] + self.tokens[3] > 0
    }

    fn has_more_preambles(&self, others: usize) -> bool {
        self.preambles >= LEAST_GUARDS && self.preambles > 2 * others
    }

    /// Only lane 1 has a preamble before every line.
    pub fn is_greener_than(&self, other: &Blankings) -> bool {
        self.has_more_preambles(other.preambles)
    }

    fn is_inverted(&self, number: usize, is_hdmi: bool) -> bool {
        match number {
            0 => is_hdmi && self.green_guards >= LEAST_GUARDS && self.other_guards == 0,
            _ if self.has_syncs() => false,
            _ if is_hdmi => 2 * self.first_tokens[1] > self.count,
            _ => self.tokens[1] > 0 && self.tokens[0] == 0,
        }
    }

    /// For lane 1 or 2 of HDMI.
    fn is_red(&self, is_inverted: bool) -> bool {
        let guards = [self.other_guards, self.green_guards];
        guards[usize::from(is_inverted)] >= LEAST_GUARDS && !self.has_syncs()
    }
}

/// What is wrong with some lanes.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Miswiring {
    /// For each lane.
    pub inverted: Vec<bool>,
    /// Whether what was taken for lane 1 is lane 2.
    pub has_red_for_green: bool,
}

impl Miswiring {
    /// Of `lanes` that are taken to have these `numbers`.
    pub fn of(lanes: &[Blankings], numbers: &[usize]) -> Miswiring {
        let numbered = || numbers.iter().copied().zip(lanes);
        // Syncs that are repeated on every lane may end just where a preamble would begin.
        let on_blue = numbered()
            .find(|&(number, _)| number == 0)
            .map_or(0, |own| own.1.preambles);
        let is_hdmi =
            numbered().any(|(number, lane)| number > 0 && lane.has_more_preambles(on_blue));
        let is_red = |wanted: usize| {
            let mut own = numbered().filter(|&(number, _)| number == wanted);
            own.any(|(number, lane)| lane.is_red(lane.is_inverted(number, is_hdmi)))
        };
        Miswiring {
            inverted: numbered()
                .map(|(number, lane)| lane.is_inverted(number, is_hdmi))
                .collect(),
            has_red_for_green: is_hdmi && is_red(1) && !is_red(2),
        }
    }
}

/// Sets the lanes that are about to be used against their blankings. Nothing, for any link but TMDS.
pub(super) fn check(
    excerpt: &Excerpt,
    wired: &Wired,
    settings: &Settings,
) -> Result<Option<LaneCheck>> {
    if wired.link.coding != Coding::Tmds {
        return Ok(None);
    }
    let bit = excerpt.stated_bit(settings.rates, &excerpt.reading(&wired.lanes)?)?;
    let look = excerpt.start(&wired.lanes, LOOK)?;
    let numbers = wired.link.lane_numbers();
    let (data, clock) = look.planes.split_at(numbers.len());
    let of_lane = |lane: &Plane| Blankings::of(excerpt.simd, lane, clock.first(), bit);
    let miswiring = Miswiring::of(&Vec::from_iter(data.iter().map(of_lane)), &numbers);

    let mut lanes = wired.lanes.clone();
    let mut fixes = Vec::new();
    for (index, &number) in numbers.iter().enumerate() {
        if miswiring.inverted[index] {
            lanes[index].inverted ^= true;
            fixes.push(Fix::Inverted(number));
        }
    }
    if miswiring.has_red_for_green && numbers.ends_with(&[1, 2]) {
        lanes.swap(numbers.len() - 2, numbers.len() - 1);
        fixes.push(Fix::Exchanged(1, 2));
    }
    let mut check = LaneCheck {
        ran_out: look.capture_end.is_some(),
        ..LaneCheck::default()
    };
    if !fixes.is_empty() {
        let link = wired.link.clone();
        let options = options_for(&Wired { link, lanes }, excerpt.capture.channels());
        check.violation = Some(CaptureFault::Miswired);
        check.causes.push(Diagnosis::Miswired {
            fixes,
            options: shell_words(options),
            is_sure: true,
        });
    }
    Ok(Some(check))
}
