//! The best ways to read one lane, or one pair of lanes, as a channel.

use unserdes_link::{SampleMap, Split};
use unserdes_simd::low_bits;

use super::cost::Cost;

/// The words on which every way is tried.
const GLANCE_WORDS: usize = 40;
/// Those that cost no more than this over the best, up to so many, are tried on all the words.
const GLANCE_MARGIN: f64 = 1.5;
const MOST_FINALISTS: usize = 96;
/// Frames at each end that only a slipped lane reaches.
pub(super) const MARGIN_FRAMES: usize = 2;

/// One way to read a channel. With one lane, the second of each is the same as the first.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Way {
    pub lanes: [usize; 2],
    pub slips: [i32; 2],
    pub inverted: [bool; 2],
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Judged {
    pub way: Way,
    pub cost: Cost,
}

/// Every lane's shares of words, at every slip, in one order of bits.
pub(super) struct Lanes {
    pub map: SampleMap,
    /// By lane, and then by slip.
    shares: Vec<Vec<Vec<u16>>>,
}

impl Lanes {
    /// Each of `frames` is a lane's slots, the earliest lowest.
    pub fn new(frames: &[Vec<u16>], map: SampleMap) -> Lanes {
        let slots = map.slots();
        let at_slip = |frames: &[u16], slip: u32| {
            let both = frames
                .windows(2)
                .map(|pair| u32::from(pair[1]) << slots | u32::from(pair[0]));
            both.map(|both| map.in_wire_order((both >> slip) as u16 & low_bits(slots) as u16))
                .collect()
        };
        let of_lane = |frames: &Vec<u16>| (0..slots).map(|slip| at_slip(frames, slip)).collect();
        Lanes {
            shares: frames.iter().map(of_lane).collect(),
            map,
        }
    }

    pub fn slots(&self) -> i32 {
        self.map.slots() as i32
    }

    /// Up to `most` of a channel's words.
    pub fn words(&self, way: Way, most: usize, words: &mut Vec<u16>) {
        let slots = self.map.slots();
        let [first, second] = [0, 1].map(|own| {
            let slip = way.slips[own];
            let shares = &self.shares[way.lanes[own]][slip.rem_euclid(self.slots()) as usize];
            let from = MARGIN_FRAMES.saturating_add_signed(slip.div_euclid(self.slots()) as isize);
            &shares[from..][..most.min(shares.len() - 2 * MARGIN_FRAMES)]
        });
        let [low, high] = way
            .inverted
            .map(|is_inverted| low_bits(slots) as u16 * u16::from(is_inverted));
        let pairs = first
            .iter()
            .zip(second)
            .map(|(first, second)| (first ^ low, second ^ high));
        words.clear();
        match self.map.split {
            Split::None => words.extend(pairs.map(|(only, _)| only)),
            Split::Bytewise => {
                words.extend(pairs.map(|(low, high)| Split::Bytewise.join(low, high, slots)))
            }
            Split::Bitwise => {
                words.extend(pairs.map(|(even, odd)| Split::Bitwise.join(even, odd, slots)))
            }
        }
    }

    pub fn judge(&self, way: Way, most: usize, words: &mut Vec<u16>) -> Judged {
        self.words(way, most, words);
        Judged {
            way,
            cost: Cost::of(words, self.map.bits + self.map.pad, self.map.pad),
        }
    }

    /// Each way but for the polarity of the whole channel, which a glance cannot judge.
    fn ways(&self, lanes: [usize; 2]) -> Vec<Way> {
        let mut ways = Vec::new();
        for slip in 0..self.slots() {
            if self.map.split == Split::None {
                ways.push(Way {
                    lanes,
                    slips: [slip; 2],
                    inverted: [false; 2],
                });
                continue;
            }
            for lanes in [lanes, [lanes[1], lanes[0]]] {
                for apart in 1 - self.slots()..self.slots() {
                    let slips = [slip, slip + apart];
                    ways.extend([false, true].map(|second| Way {
                        lanes,
                        slips,
                        inverted: [false, second],
                    }));
                }
            }
        }
        ways
    }

    /// The ways that make most sense of these lanes, and those in which they only slip together.
    pub fn finalists(&self, lanes: [usize; 2]) -> Vec<Judged> {
        let mut words = Vec::new();
        let flipped = |way: Way| Way {
            inverted: way.inverted.map(|own| !own),
            ..way
        };
        let is_plain =
            |way: &Way| way.lanes == lanes && way.slips[0] == way.slips[1] && !way.inverted[1];
        let (plain, others): (Vec<Way>, Vec<Way>) =
            self.ways(lanes).into_iter().partition(is_plain);
        let mut glance = |way: Way| {
            let own = self.judge(way, GLANCE_WORDS, &mut words);
            // Only padding, or a pattern's own polarity, can make the other polarity better.
            if self.map.pad == 0 && own.cost.pattern.is_none() {
                return own;
            }
            let other = self.judge(flipped(way), GLANCE_WORDS, &mut words);
            if other.cost.bits < own.cost.bits {
                other
            } else {
                own
            }
        };
        let plain: Vec<Judged> = plain.into_iter().map(&mut glance).collect();
        let mut others: Vec<Judged> = others.into_iter().map(glance).collect();
        let least = plain
            .iter()
            .chain(&others)
            .map(|own| own.cost.bits)
            .fold(f64::MAX, f64::min);
        let noise = f64::from(self.map.bits) - 1.0;
        others.retain(|own| own.cost.bits <= least + GLANCE_MARGIN && own.cost.bits < noise);
        others.sort_by(|one, other| one.cost.bits.total_cmp(&other.cost.bits));
        others.truncate(MOST_FINALISTS);

        let (mut finalists, mut ruled_out) = (Vec::new(), Vec::new());
        for Judged { way, cost } in plain.into_iter().chain(others) {
            let is_hopeful = cost.bits <= least + GLANCE_MARGIN;
            for way in [way, flipped(way)] {
                // What a glance has ruled out matters only as the way that was given.
                let is_given = is_plain(&way) && way.slips == [0; 2] && !way.inverted[0];
                if is_hopeful || is_given {
                    finalists.push(self.judge(way, usize::MAX, &mut words));
                } else {
                    ruled_out.push(Judged { way, cost });
                }
            }
        }
        // The glance may have fallen on a quiet stretch, which makes every way look cheap.
        let costs = finalists.iter().map(|own| own.cost.bits);
        let shortfall = (costs.fold(f64::MAX, f64::min) - least).max(0.0);
        for mut own in ruled_out {
            own.cost.bits += shortfall;
            finalists.push(own);
        }
        finalists
    }
}
