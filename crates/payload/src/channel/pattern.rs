//! Which pattern one channel's words follow, and what it says the next must be.
//!
//! A maker's PN pattern is a stream of bits cut into words, high bit first. It may be inverted, have
//! each word's top bit inverted to make two's complement, stand above some bits of padding, or skip
//! bits between words. All but the last change what the recurrence leaves over by a constant.

use unserdes_simd::{ColumnRule, low_bits};

use crate::prbs::Polynomial;

/// No pattern looks further back than this many words.
pub(super) const HISTORY: usize = 8;
/// Fewer words than this show nothing.
pub(crate) const LEAST_WORDS: usize = 32;
/// The most bits of padding below a PN word, and the most that are skipped between two.
const MOST_PAD: u32 = 4;
pub(super) const MOST_GAP: u32 = 16;
/// The words by which a pattern is first tried.
const GLANCE_WORDS: usize = 32;

/// Makers' fixed words, by width.
const NAMED_WORDS: [(&str, u32, u16); 13] = [
    ("mixed frequency", 12, 0xa33),
    ("mixed frequency", 12, 0xa19),
    ("mixed frequency", 14, 0xa19c >> 2),
    ("mixed frequency", 16, 0xa19c),
    ("sync", 8, 0xf0),
    ("sync", 12, 0x03f),
    ("sync", 12, 0x01f),
    ("sync", 12, 0xfc0),
    ("sync", 14, 0x01fc >> 2),
    ("sync", 14, 0x3f80),
    ("sync", 16, 0x01fc),
    ("bit toggle", 16, 0xaaa8),
    ("bit toggle", 16, 0x5554),
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ChannelPattern {
    /// The same `period` words over and over, of which this is one.
    Fixed {
        period: usize,
        word: u16,
    },
    /// Each value lasts for `hold` words.
    Ramp {
        step: u16,
        hold: usize,
    },
    Pn(Pn),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Pn {
    pub polynomial: Polynomial,
    pub is_inverted: bool,
    /// Whether each word's top bit is inverted.
    pub is_signed: bool,
    /// The bits of the stream in a word, and the padding below them.
    pub width: u32,
    pub pad: u32,
    /// The bits of the stream that are left out between words.
    pub gap: u32,
}

impl Pn {
    /// What turns the stream's bits into a word's, or back.
    fn flips(self) -> u64 {
        (low_bits(self.width) * u64::from(self.is_inverted))
            ^ u64::from(self.is_signed) << (self.width - 1)
    }

    /// The words before one that settle it.
    fn history(self) -> usize {
        self.polynomial.order.div_ceil(self.width) as usize
    }

    fn next(self, before: &[u16]) -> u16 {
        let [order, tap] = self.polynomial.lags();
        let earlier = before[before.len() - self.history()..].iter();
        let mut stream = earlier.fold(0, |stream, &word| {
            stream << self.width | u64::from(word >> self.pad) ^ self.flips()
        });
        let mut left = self.gap + self.width;
        while left > 0 {
            let count = left.min(tap);
            stream = stream << count
                | (stream >> (order - count) ^ stream >> (tap - count)) & low_bits(count);
            left -= count;
        }
        let padding = before[before.len() - 1] & low_bits(self.pad) as u16;
        ((stream & low_bits(self.width) ^ self.flips()) << self.pad) as u16 | padding
    }
}

impl ChannelPattern {
    /// The pattern that most of some `words` of so many `bits` follow. `may_skip` lets a PN pattern
    /// leave bits out.
    pub fn of(words: &[u16], bits: u32, may_skip: bool) -> Option<ChannelPattern> {
        if words.len() < LEAST_WORDS {
            return None;
        }
        let fits = |pattern: &ChannelPattern| {
            let mostly = |words: &[u16]| pattern.misses(words, bits) * 4 <= words.len() - HISTORY;
            mostly(&words[..GLANCE_WORDS]) && mostly(words)
        };
        let repeating = ChannelPattern::repeating(words, bits).filter(fits);
        // A ramp that holds its values is mostly fixed too.
        let best = repeating.min_by_key(|pattern| pattern.misses(words, bits));
        best.or_else(|| ChannelPattern::sequences(words, bits, may_skip).find(fits))
    }

    /// The fixed words and ramps that a few of the `words` suggest.
    fn repeating(words: &[u16], bits: u32) -> impl Iterator<Item = ChannelPattern> {
        [1, 2, 4, 8].into_iter().filter_map(move |lag: usize| {
            let step = |at: usize| words[at + lag].wrapping_sub(words[at]) & low_bits(bits) as u16;
            let steps = [step(0), step(10), step(20)];
            let usual = if steps[0] == steps[1] || steps[0] == steps[2] {
                0
            } else {
                1
            };
            if steps.iter().filter(|&&own| own == steps[usual]).count() < 2 {
                return None;
            }
            let holds = (0..HISTORY)
                .filter(|&at| words[at] == words[at + 1])
                .count()
                >= HISTORY / 2;
            match steps[usual] {
                // Half the scale up is as much down, so that is a square wave.
                step if step == 1 << (bits - 1) => None,
                0 => Some(ChannelPattern::Fixed {
                    period: lag,
                    word: words[10 * usual],
                }),
                step => (lag == 1 || holds).then_some(ChannelPattern::Ramp { step, hold: lag }),
            }
        })
    }

    fn sequences(words: &[u16], bits: u32, may_skip: bool) -> impl Iterator<Item = ChannelPattern> {
        let moving = words[..GLANCE_WORDS]
            .iter()
            .fold(0, |moving, word| moving | (word ^ words[0]));
        let pad = moving.trailing_zeros();
        let width = bits.saturating_sub(pad);
        let polynomials = Polynomial::all().filter(move |own| {
            [9, 23].contains(&own.order) && pad <= MOST_PAD && width as usize * (HISTORY - 1) > 23
        });
        let with_gaps = move |polynomial: Polynomial| {
            let most_gap = if may_skip && polynomial.order <= width {
                MOST_GAP
            } else {
                0
            };
            (0..=most_gap).map(move |gap| (polynomial, gap))
        };
        let variants = polynomials
            .flat_map(with_gaps)
            .flat_map(move |(polynomial, gap)| {
                (0..4).map(move |flips| Pn {
                    polynomial,
                    is_inverted: flips & 2 != 0,
                    is_signed: flips & 1 != 0,
                    width,
                    pad,
                    gap,
                })
            });
        // Either of two words will do, since one may be damaged.
        let predicts = move |pn: &Pn| {
            [HISTORY, 3 * HISTORY]
                .iter()
                .any(|&at| pn.next(&words[..at]) == words[at])
        };
        variants.filter(predicts).map(ChannelPattern::Pn)
    }

    /// The word that follows these, of which there are at least [`HISTORY`].
    #[inline]
    pub fn next(self, before: &[u16], bits: u32) -> u16 {
        match self {
            ChannelPattern::Fixed { period, .. } => before[before.len() - period],
            ChannelPattern::Ramp { step, hold } => {
                before[before.len() - hold].wrapping_add(step) & low_bits(bits) as u16
            }
            ChannelPattern::Pn(pn) => pn.next(before),
        }
    }

    /// How many `words` are not what those before them say, not counting the first few.
    pub fn misses(self, words: &[u16], bits: u32) -> usize {
        let (lag, step) = match self {
            ChannelPattern::Fixed { period, .. } => (period, 0),
            ChannelPattern::Ramp { step, hold } => (hold, step),
            ChannelPattern::Pn(pn) => {
                return (HISTORY..words.len())
                    .filter(|&at| pn.next(&words[..at]) != words[at])
                    .count();
            }
        };
        let mask = low_bits(bits) as u16;
        let pairs = words[HISTORY..].iter().zip(&words[HISTORY - lag..]);
        pairs
            .filter(|(own, before)| own.wrapping_sub(**before) & mask != step)
            .count()
    }

    /// The rule by which a kernel can check it, and that rule's constant. `None` if it skips bits.
    pub fn rule(self) -> Option<(ColumnRule, u16)> {
        Some(match self {
            ChannelPattern::Fixed { period, .. } => (ColumnRule::Step { rows: period }, 0),
            ChannelPattern::Ramp { step, hold } => (ColumnRule::Step { rows: hold }, step),
            ChannelPattern::Pn(Pn { gap: 1.., .. }) => return None,
            ChannelPattern::Pn(pn) => {
                let lags = pn.polynomial.lags();
                let flips = pn.flips();
                let lagged = |lag: u32| (flips << pn.width | flips) >> (lag % pn.width);
                let left_over = (flips ^ lagged(lags[0]) ^ lagged(lags[1])) & low_bits(pn.width);
                let rule = ColumnRule::Recurrence {
                    lags,
                    width: pn.width,
                    shift: pn.pad,
                };
                (rule, (left_over << pn.pad) as u16)
            }
        })
    }

    /// The bits of a word that the pattern has.
    pub fn mask(self, bits: u32) -> u16 {
        match self {
            ChannelPattern::Pn(pn) => (low_bits(pn.width) << pn.pad) as u16,
            _ => low_bits(bits) as u16,
        }
    }

    /// Its maker's name for it, if it is a fixed word that has one.
    pub fn makers_name(self, bits: u32) -> Option<&'static str> {
        let ChannelPattern::Fixed { period, word } = self else {
            return None;
        };
        let all = low_bits(bits) as u16;
        let alternates = [0xaaaa & all, 0x5555 & all].contains(&word);
        let named = NAMED_WORDS
            .iter()
            .find(|&&(_, width, own)| (width, own) == (bits, word));
        match (period, named) {
            (1, Some(&(name, ..))) => Some(name),
            (1, None) if alternates => Some("bit toggle"),
            (2, Some(("bit toggle", ..))) => Some("checkerboard"),
            (2, _) if alternates => Some("checkerboard"),
            _ => None,
        }
    }

    /// Its name in a report.
    pub fn name(self) -> String {
        match self {
            ChannelPattern::Fixed { .. } => "fixed".to_owned(),
            ChannelPattern::Ramp { .. } => crate::pattern::COUNTER.to_owned(),
            ChannelPattern::Pn(pn) => pn.polynomial.name(),
        }
    }

    /// What more there is to say of it.
    pub fn detail(self, bits: u32) -> String {
        let mut parts = Vec::new();
        match self {
            ChannelPattern::Fixed { period: 1, word } => parts.push(format!("{word:#x}")),
            ChannelPattern::Fixed { period, .. } => parts.push(format!("{period} words in turn")),
            ChannelPattern::Ramp { step, hold } => {
                parts.push(format!("steps of {}", signed(step, bits)));
                parts.extend((hold > 1).then(|| format!("each held for {hold} words")));
            }
            ChannelPattern::Pn(pn) => {
                parts.extend(pn.is_signed.then(|| "in two's complement".to_owned()));
                parts.extend((pn.pad > 0).then(|| format!("above {} bits of padding", pn.pad)));
                let period = pn.gap + pn.width;
                parts.extend(
                    (pn.gap > 0)
                        .then(|| format!("with {} bits of every {period} left out", pn.gap)),
                );
            }
        }
        parts.extend(
            self.makers_name(bits)
                .map(|name| format!("the {name} pattern")),
        );
        parts.join(", ")
    }
}

/// A step, as the least change that it could be.
pub(crate) fn signed(step: u16, bits: u32) -> i32 {
    i32::from((step << (16 - bits)) as i16 >> (16 - bits))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `first` and the words that follow it, by the recurrence taken a bit at a time.
    fn continued(first: &[u16], bits: u32, lags: [usize; 2], top: u16, ones: bool) -> Vec<u16> {
        let bits_of = |word: &u16| {
            let word = word ^ top;
            (0..bits).rev().map(move |bit| word >> bit & 1)
        };
        let mut stream: Vec<u16> = first.iter().flat_map(bits_of).collect();
        for at in lags[0]..100 * bits as usize {
            let bit = stream[at - lags[0]] ^ stream[at - lags[1]] ^ u16::from(ones);
            match stream.get(at) {
                Some(&published) => assert_eq!(bit, published, "{first:x?}"),
                None => stream.push(bit),
            }
        }
        let word = |bits: &[u16]| bits.iter().fold(0, |word, bit| word << 1 | bit) ^ top;
        stream.chunks(bits as usize).map(word).collect()
    }

    #[test]
    fn the_published_pn_words_are_known_in_either_format() {
        let cases: [(&[u16], u32, usize, bool, bool); 12] = [
            (&[0x3fe0, 0x3df1, 0x1cc8, 0x094e], 14, 9, false, false),
            (&[0x1fe0, 0x1df1, 0x3cc8, 0x294e], 14, 9, true, false),
            (&[0xff83, 0xdf17, 0x3209, 0x4ed1], 16, 9, false, false),
            (&[0x7f83, 0x5f17, 0xb209, 0xced1], 16, 9, true, false),
            (&[0x3fff, 0x3fe0, 0x0001, 0x3c00], 14, 23, false, false),
            (&[0x1fff, 0x1fe0, 0x2001, 0x1c00], 14, 23, true, false),
            (&[0xffff, 0xfe00, 0x007c, 0x001f], 16, 23, false, false),
            (&[0x7fff, 0x7e00, 0x807c, 0x801f], 16, 23, true, false),
            (&[0x125b, 0x3c9a, 0x2660], 14, 9, false, false),
            (&[0x3fd7, 0x0002, 0x26e0], 14, 23, false, false),
            (&[0xdf9, 0x353, 0x301], 12, 9, false, false),
            (&[0x591, 0xfd7, 0x0a3], 12, 23, false, true),
        ];
        for (first, bits, order, is_signed, is_inverted) in cases {
            let lags = if order == 9 { [9, 5] } else { [23, 18] };
            let words = continued(
                first,
                bits,
                lags,
                u16::from(is_signed) << (bits - 1),
                is_inverted,
            );
            let Some(ChannelPattern::Pn(pn)) = ChannelPattern::of(&words, bits, true) else {
                panic!("{first:x?}");
            };
            let found = (
                pn.polynomial.order as usize,
                pn.is_signed,
                pn.is_inverted,
                pn.gap,
            );
            assert_eq!(found, (order, is_signed, is_inverted, 0));
            assert_eq!(ChannelPattern::Pn(pn).misses(&words, bits), 0);
        }
    }

    #[test]
    fn padding_and_skipped_bits_are_seen_through() {
        let detail =
            |words: &[u16], bits| ChannelPattern::of(words, bits, true).unwrap().detail(bits);
        let words = continued(&[0x3fe0], 14, [9, 5], 0, false);
        let padded: Vec<u16> = words.iter().map(|word| word << 2).collect();
        assert_eq!(detail(&padded, 16), "above 2 bits of padding");
        let words = continued(&[0xff83], 16, [9, 5], 0, false);
        let cut: Vec<u16> = words.iter().map(|word| word >> 4).collect();
        assert_eq!(detail(&cut, 12), "with 4 bits of every 16 left out");
    }

    #[test]
    fn ramps_and_fixed_words_are_named() {
        let detail = |bits, word: &dyn Fn(u16) -> u16| {
            let words: Vec<u16> = (0..200).map(word).collect();
            ChannelPattern::of(&words, bits, true).map(|pattern| pattern.detail(bits))
        };
        let held = detail(12, &|at| at / 4).unwrap();
        assert_eq!(held, "steps of 1, each held for 4 words");
        assert_eq!(detail(8, &|at| 0xff - at).unwrap(), "steps of -1");
        assert_eq!(
            detail(12, &|_| 0xa33).unwrap(),
            "0xa33, the mixed frequency pattern"
        );
        assert_eq!(detail(16, &|_| 0x01fc).unwrap(), "0x1fc, the sync pattern");
        let checkerboard = detail(16, &|at| [0xaaa8, 0x5554][at as usize % 2]).unwrap();
        assert_eq!(checkerboard, "2 words in turn, the checkerboard pattern");
        let sine = [0, 978, 1384, 978, 0, -979, -1385, -979];
        let points = detail(12, &|at| sine[at as usize % 8] as u16 & 0xfff).unwrap();
        assert_eq!(points, "8 words in turn");
        assert_eq!(detail(16, &|at| at * at), None);
    }
}
