//! Words that need no file.

use std::str::FromStr;

use unserdes_link::Link;
use unserdes_payload::{Expect, Picture, Polynomial, picture_words};
use unserdes_simd::low_bits;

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
    /// By the seed.
    Random,
    /// One word, again and again.
    Constant(u64),
    /// One frame of colour bars over a grey ramp.
    Bars,
}

impl FromStr for Pattern {
    type Err = ();

    fn from_str(name: &str) -> Result<Pattern, ()> {
        Ok(match (name, name.parse()) {
            (_, Ok(Expect::Prbs(polynomial))) => Pattern::Prbs(polynomial),
            ("counter", _) => Pattern::Counter,
            ("checkerboard", _) => Pattern::Checkerboard,
            ("walking-ones", _) => Pattern::WalkingOnes,
            ("random", _) => Pattern::Random,
            ("bars", _) => Pattern::Bars,
            _ => Pattern::Constant(
                u64::from_str_radix(name.strip_prefix("0x").ok_or(())?, 16).map_err(drop)?,
            ),
        })
    }
}

impl Pattern {
    /// Its words. Only a picture's come to an end.
    pub fn words(self, link: &Link, seed: u64) -> Box<dyn Iterator<Item = u64>> {
        let bits = link.payload_bits();
        let (mask, mut random) = (low_bits(bits), fastrand::Rng::with_seed(seed));
        match self {
            Pattern::Prbs(polynomial) => {
                let mut stream = polynomial.bits();
                Box::new((0u64..).map(move |_| {
                    (0..bits)
                        .zip(&mut stream)
                        .map(|(at, bit)| u64::from(bit) << at)
                        .sum()
                }))
            }
            Pattern::Counter => Box::new((0..).map(move |count| count & mask)),
            Pattern::Checkerboard => Box::new(
                [(u64::MAX / 3) & mask, !(u64::MAX / 3) & mask]
                    .into_iter()
                    .cycle(),
            ),
            Pattern::WalkingOnes => Box::new((0..bits).map(|bit| 1 << bit).cycle()),
            Pattern::Random => Box::new(std::iter::repeat_with(move || random.u64(..) & mask)),
            Pattern::Constant(word) => Box::new(std::iter::repeat(word & mask)),
            Pattern::Bars => {
                let picture = bars();
                Box::new(
                    link.video
                        .iter()
                        .flat_map(|map| picture_words(map, &picture))
                        .flatten()
                        .collect::<Vec<_>>()
                        .into_iter(),
                )
            }
        }
    }
}

fn bars() -> Picture {
    const SIZE: [u16; 2] = [160, 90];
    let pixel = |x: u16, y: u16| match y < SIZE[1] * 2 / 3 {
        // White, yellow, cyan, green, magenta, red, blue and black count down in green, red and blue.
        true => [1, 2, 0].map(|bit| 255 * ((7 - x * 8 / SIZE[0]) >> bit & 1)),
        false => [x * 255 / (SIZE[0] - 1); 3],
    };
    let values = (0..SIZE[1])
        .flat_map(|y| (0..SIZE[0]).flat_map(move |x| pixel(x, y)))
        .collect();
    Picture {
        width: SIZE[0].into(),
        colours: 3,
        depth: 8,
        values,
    }
}
