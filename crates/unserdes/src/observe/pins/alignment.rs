//! Settling by the parallel pins where frames begin, when the line fits in several places (RMT).

use std::collections::HashSet;

use unserdes_link::{OffsetProof, Setup};
use unserdes_simd::Plane;

use super::bus::Bus;
use crate::error::Result;
use crate::plan::{Plan, Settings, Trial};

/// The samples of the line and of the rest before it, and the words of a bus, that are compared.
const LOOK: u64 = 1 << 20;
const LONGEST_REST: u64 = 1 << 16;
const BUS_WORDS: usize = 1 << 18;

/// Words are compared in runs of this many, since single ones may match by chance.
const RUN_WORDS: usize = 3;
/// At the right offset this share of the runs is on the bus, and at any other under half as much.
const LEAST_SHARE: f64 = 0.5;

/// Sets the plan's offset, if the line leaves it open and only one gives the words of the pins.
pub(crate) fn settle_alignment(plan: &mut Plan, settings: &Settings) -> Result<()> {
    let (names, proof) = match (&settings.pins.rx, &settings.pins.tx) {
        (Some(names), _) => (names, OffsetProof::Received),
        (None, Some(names)) => (names, OffsetProof::Sent),
        (None, None) => return Ok(()),
    };
    if plan.wired.lanes.len() > 1 || plan.link().is_bus() {
        return Ok(());
    }
    // Offsets count from the capture's first bit unless a rest comes first, so that is put back.
    let look = plan.excerpt.start(&plan.wired.lanes, LOOK)?;
    let mut line = Plane::default();
    line.push_run(look.planes[0].bit(0), look.from.min(LONGEST_REST));
    line.push_from(&look.planes[0], 0..look.planes[0].end());
    let trial_at = |frame_offset| {
        let setup = Setup {
            frame_offset,
            ..plan.setup.clone()
        };
        Trial::with_setup(plan.excerpt.simd, plan.link(), &[&line], setup)
    };
    let Some(offsets) = trial_at(None).open_offsets() else {
        return Ok(());
    };

    let mut on_bus = Vec::new();
    Bus::new(&plan.excerpt, Some(plan.link()), names)?.read(|word| {
        on_bus.push(word.value);
        on_bus.len() < BUS_WORDS
    })?;
    let runs: HashSet<&[u64]> = on_bus.windows(RUN_WORDS).collect();
    let mut shares: Vec<(f64, u32)> = Vec::new();
    for offset in (0..plan.link().frame_bits()).filter(|offset| offsets >> offset & 1 == 1) {
        let words: Vec<u64> = trial_at(Some(offset)).words().collect();
        let matches = words.windows(RUN_WORDS).filter(|run| runs.contains(run));
        shares.push((matches.count() as f64 / words.len().max(1) as f64, offset));
    }
    shares.sort_by(|one, other| other.0.total_cmp(&one.0));
    if let [(best, offset), (second, _), ..] = shares[..]
        && best >= LEAST_SHARE.max(2.0 * second)
        && plan
            .setup
            .frame_offset
            .is_none_or(|stated| stated == offset)
    {
        plan.setup.frame_offset = Some(offset);
        plan.setup.offset_proof = Some(proof);
    }
    Ok(())
}
