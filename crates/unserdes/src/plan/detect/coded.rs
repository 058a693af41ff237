//! Whether a line carries 8b/10b, 64b/66b, or a bare test pattern.

use unserdes_capture::Lane;
use unserdes_link::{Coding, Link};
use unserdes_payload::Inspector;
use unserdes_report::Confidence;
use unserdes_simd::{Plane, Simd};

use super::found::Found;
use crate::plan::trial::{Trial, built_in};

/// Each link, with the bits of each look at it. A short look rules most lines out.
const LOOKS: [(&str, u64); 3] = [("8b10b", 1 << 12), ("64b66b", 1 << 14), ("nrz", 1 << 12)];

const LEAST_FRAMES: u64 = 64;
const SURE_FRAMES: u64 = 150;

/// Without a control symbol, it takes this many different words to tell a code from a plain line.
const LEAST_VARIETY: usize = 32;

pub(super) fn search(simd: Simd, lane: &Lane, bits: &Plane) -> Option<Found> {
    for (name, look) in LOOKS {
        let link = built_in(name, &[]);
        // The start, the middle and the end, which finds a signal that begins late.
        let latest = bits.end().saturating_sub(look);
        for from in [0, latest / 2, latest] {
            let mut part = Plane::default();
            part.push_from(bits, from..bits.end().min(from + look));
            let trial = Trial::of_bits(simd, &link, &[part]);
            if is_convincing(simd, &link, &trial) {
                return Some(found(link, lane, &trial));
            }
        }
    }
    None
}

fn is_convincing(simd: Simd, link: &Link, trial: &Trial) -> bool {
    if let Coding::Plain { .. } = link.coding {
        let pattern = Inspector::of_words(simd, link, &trial.findings.words).pattern;
        return pattern.is_some_and(|found| found.pattern != "counter");
    }
    trial.good_frames() >= LEAST_FRAMES
        && (trial.variety() >= LEAST_VARIETY || trial.findings.controls > 0)
}

fn found(link: Link, lane: &Lane, trial: &Trial) -> Found {
    let is_sure = trial.good_frames() >= SURE_FRAMES;
    let confidence = if is_sure {
        Confidence::Sure
    } else {
        Confidence::Likely
    };
    let alike: &[&str] = if link.coding == Coding::EightTen {
        &["the other polarity"]
    } else {
        &[]
    };
    Found::on_one_lane(link, lane.clone(), confidence).or_else(alike)
}
