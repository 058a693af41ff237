//! Each lane's slots as they are, and the layouts that could be made of them.

use unserdes_clock::PlaneSamples;
use unserdes_link::{Coding, Link, SampleMap, Setup, Split};
use unserdes_simd::{Plane, Simd};

use crate::plan::trial::Trial;

/// The frames that are judged: enough for a ramp of 12 bits to come round.
pub(in crate::plan) const LOOK_FRAMES: usize = 4200;

/// For each lane, the slots of the longest run of frames, the earliest lowest. The link is a converter.
pub(super) fn frames_of(
    simd: Simd,
    link: &Link,
    planes: &[Plane],
    bit: Option<PlaneSamples>,
    frame_offset: Option<u32>,
) -> Vec<Vec<u16>> {
    let mut raw = link.clone();
    if let Coding::Samples(map) = &mut raw.coding {
        *map = SampleMap {
            bits: map.slots(),
            pad: 0,
            is_high_first: false,
            split: Split::None,
            interleave: 1,
            ..map.clone()
        };
    }
    let setup = Setup {
        samples_per_bit: bit,
        frame_offset,
        ..Setup::default()
    };
    let trial = Trial::with_setup(simd, &raw, planes, setup);
    let (run, lanes) = (trial.longest_run(), raw.data_lanes());
    let in_run = trial.words().skip(run.first_word as usize * lanes);
    let values: Vec<u64> = in_run
        .take(LOOK_FRAMES.min(run.frames as usize) * lanes)
        .collect();
    let of_lane = |lane| {
        values
            .iter()
            .skip(lane)
            .step_by(lanes)
            .map(|&own| own as u16)
            .collect()
    };
    (0..lanes).map(of_lane).collect()
}

/// Each order of bits and each split that has the same slots as `given`, which comes first.
pub(super) fn layouts_like(given: &SampleMap) -> Vec<SampleMap> {
    let mut layouts = vec![given.clone()];
    for split in Split::ALL {
        let sent = given.slots() * split.lanes() as u32;
        let pad = if split.lanes() == given.split.lanes() {
            given.pad
        } else {
            0
        };
        let fits = (8..=16).contains(&sent)
            && given.lanes.is_multiple_of(split.lanes() * given.interleave);
        for is_high_first in [true, false].into_iter().filter(|_| fits) {
            let layout = SampleMap {
                bits: sent - pad,
                pad,
                split,
                is_high_first,
                ..given.clone()
            };
            if !layouts.contains(&layout) {
                layouts.push(layout);
            }
        }
    }
    layouts
}

/// The options that give a layout.
pub(super) fn settings_of(map: &SampleMap) -> Vec<(&'static str, String)> {
    let order = if map.is_high_first {
        "high-first"
    } else {
        "low-first"
    };
    let mut settings = vec![
        ("bits", map.bits.to_string()),
        ("pad", map.pad.to_string()),
        ("split", map.split.name().to_owned()),
        ("bit-order", order.to_owned()),
    ];
    settings.extend(
        map.format
            .map(|format| ("numbers", format.name().to_owned())),
    );
    settings
}
