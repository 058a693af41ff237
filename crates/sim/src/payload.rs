//! Built-in test patterns: payloads that need no file.

use std::str::FromStr;

use unserdes_link::Link;
use unserdes_payload::{Expect, Picture, Polynomial, picture_words};
use unserdes_simd::low_bits;

/// Every other bit, from the lowest.
const CHECKERBOARD: u64 = 0x5555_5555_5555_5555;
/// The size of the colour bars in pixels: 16:9, and small enough to simulate quickly.
const BARS_WIDTH: u16 = 160;
const BARS_HEIGHT: u16 = 90;

/// A payload with a name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pattern {
    /// One stream of bits, low bit first.
    Prbs(Polynomial),
    /// Up from zero.
    Counter,
    /// Every other bit, and then the rest.
    Checkerboard,
    /// One bit at a time, from the lowest.
    WalkingOnes,
    /// Random words that depend only on the seed.
    Random,
    /// One word, again and again.
    Constant(u64),
    /// One frame of colour bars over a grey ramp.
    Bars,
}

impl FromStr for Pattern {
    type Err = ();

    fn from_str(name: &str) -> Result<Pattern, ()> {
        if let Ok(Expect::Prbs(polynomial)) = name.parse() {
            return Ok(Pattern::Prbs(polynomial));
        }
        match name {
            "counter" => Ok(Pattern::Counter),
            "checkerboard" => Ok(Pattern::Checkerboard),
            "walking-ones" => Ok(Pattern::WalkingOnes),
            "random" => Ok(Pattern::Random),
            "bars" => Ok(Pattern::Bars),
            _ => {
                let digits = name.strip_prefix("0x").ok_or(())?;
                let word = u64::from_str_radix(digits, 16).map_err(|_| ())?;
                Ok(Pattern::Constant(word))
            }
        }
    }
}

impl Pattern {
    /// Its words. Only a picture's come to an end.
    pub fn words(self, link: &Link, seed: u64) -> Box<dyn Iterator<Item = u64>> {
        let bits = link.payload_bits();
        let mask = low_bits(bits);
        match self {
            Pattern::Prbs(polynomial) => Box::new(polynomial.words(bits)),
            Pattern::Counter => Box::new((0..).map(move |count| count & mask)),
            Pattern::Checkerboard => {
                let pair = [CHECKERBOARD & mask, !CHECKERBOARD & mask];
                Box::new(pair.into_iter().cycle())
            }
            Pattern::WalkingOnes => Box::new((0..bits).map(|bit| 1 << bit).cycle()),
            Pattern::Random => {
                let mut random = fastrand::Rng::with_seed(seed);
                Box::new(std::iter::repeat_with(move || random.u64(..) & mask))
            }
            Pattern::Constant(word) => Box::new(std::iter::repeat(word & mask)),
            Pattern::Bars => Box::new(bars_words(link).into_iter()),
        }
    }
}

/// Empty if the link carries no video.
fn bars_words(link: &Link) -> Vec<u64> {
    let Some(map) = &link.video else {
        return Vec::new();
    };
    let mut values = Vec::new();
    for y in 0..BARS_HEIGHT {
        for x in 0..BARS_WIDTH {
            values.extend(bars_pixel(x, y));
        }
    }
    let picture = Picture {
        width: BARS_WIDTH.into(),
        colours: 3,
        depth: 8,
        values,
    };
    picture_words(link, map, &picture).flatten().collect()
}

/// Red, green and blue: eight bars, with a grey ramp in the bottom third.
fn bars_pixel(x: u16, y: u16) -> [u16; 3] {
    if y >= BARS_HEIGHT * 2 / 3 {
        return [x * 255 / (BARS_WIDTH - 1); 3];
    }
    // White, yellow, cyan, green, magenta, red, blue and black count down from 7, with green as
    // the high bit and blue as the low.
    let colour = 7 - x * 8 / BARS_WIDTH;
    [1, 2, 0].map(|bit| 255 * (colour >> bit & 1))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::scenario;

    #[test]
    fn named_patterns_fit_the_word() {
        let link = scenario("scan921025").link;
        let first_words = |name: &str| -> Vec<u64> {
            let pattern: Pattern = name.parse().unwrap();
            pattern.words(&link, 0).take(3).collect()
        };
        assert_eq!(first_words("counter"), [0, 1, 2]);
        assert_eq!(first_words("checkerboard"), [0x155, 0x2aa, 0x155]);
        assert_eq!(first_words("walking-ones"), [1, 2, 4]);
        assert_eq!(first_words("0xffff"), [0x3ff; 3]);
        assert!("ffff".parse::<Pattern>().is_err());
    }

    #[test]
    fn the_bars_are_in_the_usual_order() {
        assert_eq!(bars_pixel(0, 0), [255, 255, 255]);
        assert_eq!(bars_pixel(20, 0), [255, 255, 0]);
        assert_eq!(bars_pixel(100, 0), [255, 0, 0]);
    }
}
