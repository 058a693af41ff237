//! Telling that a raw file is one sample over and over, as that of a dead link is.

use unserdes_capture::{Format, Lane, Layout, Signal};

use crate::plan::excerpt::Excerpt;

/// A look begins a little before the first change, and this is enough to take that in.
const LOOK_SAMPLES: u64 = 1 << 16;

/// The two bytes that are all that the file holds, if they are.
pub(super) fn only_sample(excerpt: &Excerpt) -> Option<u16> {
    let lanes: Vec<Lane> = (0..16)
        .map(|channel| Lane::of(Signal { channel, bit: 0 }))
        .collect();
    let as_pairs = excerpt.as_format(Format::Raw(Layout::Logic(2))).ok()?;
    let look = as_pairs.start(&lanes, LOOK_SAMPLES).ok()?;
    let mut sample = 0;
    for (channel, plane) in look.planes.iter().enumerate() {
        if plane.end() == 0 || plane.run_end(0..plane.end(), plane.bit(0)) < plane.end() {
            return None;
        }
        sample |= u16::from(plane.bit(0)) << channel;
    }
    Some(sample)
}
