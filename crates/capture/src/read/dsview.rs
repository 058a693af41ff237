//! DSView `.dsl`, versions 2 and 3.
//!
//! A zip file, with its settings in `header`. Each channel has its own numbered members: a plane of
//! bits under `L-<probe>/` from a logic analyzer, or a byte a sample under `O-<probe>/` from a
//! scope. Probes and members count from 0. The layout is from DSView's `storesession.cpp`.

use super::archive::{Archive, Members, Settings};
use super::fields::scale;
use crate::layout::Scale;
use crate::part::Part;
use crate::store::{Place, Store};
use crate::{Channel, ChannelKind, FileError, Input, Layout, Number};

// Values of `device mode`.
const LOGIC_MODE: f64 = 0.0;
const SCOPE_MODE: f64 = 1.0;

/// The scope's 8-bit codes span this many divisions.
const DIVISIONS: f64 = 10.0;

pub(super) fn open(input: &Input) -> Result<Vec<Part>, FileError> {
    let mut archive = Archive::open(input)?;
    let settings = archive.settings(input, "header")?;
    let axis = settings.axis();
    let mode = settings.number("device mode").unwrap_or(LOGIC_MODE);
    if settings.number("version") == Some(1.0) || mode > SCOPE_MODE {
        return Err(input.error(
            "it is from DSView's first format or its data-acquisition mode; export it as CSV",
        ));
    }
    let mut parts = Vec::new();
    for (probe, name) in settings.numbered("probe") {
        if mode == LOGIC_MODE {
            let mut members = archive.members(input, "", &format!("L-{probe}/"), 0)?;
            members.samples = saved_samples(&settings, &members);
            let channels = vec![Channel::new(name, ChannelKind::Logic, 0)];
            let store = Store::new(Layout::Bits, Place::Archive(members));
            parts.push(Part::of_samples(input, channels, axis, store));
        } else {
            let members = archive.members(input, "", &format!("O-{probe}/"), 0)?;
            let mut store = Store::new(Layout::Analog(Number::U8), Place::Archive(members));
            store.scale = probe_scale(input, &settings, probe)?;
            parts.push(Part::analog(input, name, axis, store));
        }
    }
    Ok(parts)
}

/// Where only a range was saved, `total samples` is still that of the whole capture. So it is
/// believed only as a limit, unless a block is missing.
fn saved_samples(settings: &Settings, members: &Members) -> Option<u64> {
    let stated = settings.number("total samples")? as u64;
    let blocks = settings.number("total blocks").unwrap_or(0.0);
    if blocks > members.count() as f64 {
        return Some(stated);
    }
    Some(stated.min(Layout::Bits.samples_in(members.bytes())))
}

fn probe_scale(input: &Input, settings: &Settings, probe: usize) -> Result<Scale, FileError> {
    let setting = |key: &str| settings.number(&format!("{key}{probe}"));
    let volts_a_division = setting("vDiv").unwrap_or(1000.0) * 1e-3;
    let attenuation = setting("vFactor").unwrap_or(1.0);
    let code_of_zero = setting("vOffset").unwrap_or(128.0);
    // A higher code is a lower voltage.
    let gain = -volts_a_division * attenuation * DIVISIONS / f64::from(u8::MAX);
    scale(input, gain, -gain * code_of_zero)
}
