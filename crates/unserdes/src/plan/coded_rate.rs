//! Knowing an 8b/10b line at one sample a bit by its code.
//!
//! The rate of a line with no frames is measured from its edges, and a byte that repeats can make
//! those look like a slower line's. The code is better evidence. If the start is all valid symbols
//! as it stands, and has a level that lasts a single sample, then it cannot be oversampled.

use unserdes_clock::PlaneSamples;
use unserdes_link::{Coding, Link};
use unserdes_simd::{Plane, Simd};

use super::excerpt::Excerpt;
use super::resolver::Wired;
use super::trial::Trial;
use crate::error::Result;

/// Samples looked at: 256 symbols.
const LOOK: u64 = 2560;

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct CodedRate {
    /// `None` if it must be measured.
    pub bit: Option<PlaneSamples>,
    /// Whether the capture ended within the look, so that more could change this.
    pub ran_out: bool,
}

pub(super) fn check(excerpt: &Excerpt, wired: &Wired) -> Result<CodedRate> {
    if !wired.link.has_symbols() && !matches!(wired.link.coding, Coding::Jesd204b(_)) {
        return Ok(CodedRate::default());
    }
    let one_lane = Link {
        coding: Coding::EightTen,
        absent_lanes: Vec::new(),
        ..wired.link.clone()
    };
    let start = excerpt.start(&wired.lanes, LOOK)?;
    let is_bits = is_one_sample_a_bit(excerpt.simd, &one_lane, &start.planes[0]);
    Ok(CodedRate {
        bit: is_bits.then_some(PlaneSamples::ONE),
        ran_out: start.capture_end.is_some(),
    })
}

fn is_one_sample_a_bit(simd: Simd, link: &Link, plane: &Plane) -> bool {
    let has_single_sample =
        (2..plane.end()).any(|at| matches!(plane.field(at - 2, 3), 0b010 | 0b101));
    if !has_single_sample {
        return false;
    }
    // A capture may begin and end within a symbol, which costs it one.
    let symbols = plane.end() / u64::from(link.frame_bits());
    let good = Trial::of_bits(simd, link, &[plane]).good_frames();
    good > 0 && good + 1 >= symbols
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plan::trial::built_in;

    /// K28.5 and then D30.0 over and over, each bit `samples` long.
    fn line(samples: u64) -> Plane {
        let mut plane = Plane::default();
        let bits = format!("0011111010{}", "1000011011".repeat(200));
        for bit in bits.chars() {
            plane.push_run(bit == '1', samples);
        }
        plane
    }

    #[test]
    fn valid_symbols_are_one_sample_a_bit_and_stretched_ones_are_not() {
        let link = built_in("8b10b", &[]);
        assert!(is_one_sample_a_bit(Simd::best(), &link, &line(1)));
        assert!(!is_one_sample_a_bit(Simd::best(), &link, &line(2)));
    }
}
