//! sigrok `.sr`, versions 1 and 2.
//!
//! A zip file, with its settings in `metadata`. The logic channels are the bits of one stream of
//! samples, and each analog channel is a stream of floats. A stream is one member in version 1, and
//! numbered members in version 2. Probes and members count from 1.

use super::archive::{Archive, Settings};
use crate::part::Part;
use crate::store::{Place, Store};
use crate::{Channel, ChannelKind, FileError, Input, Layout, Number};

/// The most bytes in a logic sample.
const LARGEST_UNIT: usize = 128;

pub(super) fn open(input: &Input) -> Result<Vec<Part>, FileError> {
    let mut archive = Archive::open(input)?;
    let settings = archive.settings(input, "metadata")?;
    let axis = settings.axis();
    let stream = |stem: &str, layout: Layout| -> Result<Store, FileError> {
        let members = archive.members(input, stem, &format!("{stem}-"), 1)?;
        Ok(Store::new(layout, Place::Archive(members)))
    };
    let mut parts = Vec::new();
    if let Some(stem) = settings.get("capturefile") {
        let unit = unit_size(input, &settings)?;
        let channels = logic_channels(&settings, unit);
        if !channels.is_empty() {
            let store = stream(stem, Layout::Logic(unit))?;
            parts.push(Part::of_samples(input, channels, axis, store));
        }
    }
    for (number, name) in settings.numbered("analog") {
        let store = stream(&format!("analog-1-{number}"), Layout::Analog(Number::F32))?;
        parts.push(Part::analog(input, name, axis, store));
    }
    Ok(parts)
}

fn unit_size(input: &Input, settings: &Settings) -> Result<usize, FileError> {
    match settings.get("unitsize").map(str::parse) {
        Some(Ok(unit @ 1..=LARGEST_UNIT)) => Ok(unit),
        _ => Err(input.error(format!(
            "its `unitsize` is not from 1 to {LARGEST_UNIT}; save it again"
        ))),
    }
}

fn logic_channels(settings: &Settings, unit: usize) -> Vec<Channel> {
    settings
        .numbered("probe")
        .range(1..=8 * unit)
        .map(|(number, &name)| Channel::new(name, ChannelKind::Logic, number - 1))
        .collect()
}
