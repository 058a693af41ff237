//! sigrok `.sr`, versions 1 and 2.

use super::archive::{Archive, numbered};
use crate::part::Part;
use crate::store::{Place, Store};
use crate::{Channel, ChannelKind, FileError, Input, Layout, Number, TimeAxis, text};

const LARGEST_UNIT: usize = 128;

pub(super) fn open(input: &Input) -> Result<Vec<Part>, FileError> {
    let mut archive = Archive::open(input)?;
    let settings = archive.settings(input, "metadata")?;
    let axis = TimeAxis {
        rate: settings
            .get("samplerate")
            .and_then(|rate| text::hertz(rate)),
        start_s: 0.0,
    };
    let mut parts = Vec::new();
    if let Some(stem) = settings.get("capturefile") {
        let unit = settings
            .get("unitsize")
            .and_then(|unit| unit.parse().ok())
            .filter(|unit| (1..=LARGEST_UNIT).contains(unit));
        let unit = unit.ok_or_else(|| {
            input.error(format!(
                "its `unitsize` is not from 1 to {LARGEST_UNIT}; save it again"
            ))
        })?;
        let probes = numbered(&settings, "probe")
            .into_iter()
            .filter(|(number, _)| (1..=8 * unit).contains(number));
        let channels: Vec<Channel> = probes
            .map(|(number, name)| Channel::new(name, ChannelKind::Logic, number - 1))
            .collect();
        if !channels.is_empty() {
            let members = archive.members(input, stem, &format!("{stem}-"), 1)?;
            parts.push(Part::of_samples(
                input,
                channels,
                axis,
                Store::new(Layout::Logic(unit), Place::Archive(members)),
            ));
        }
    }
    for (number, name) in numbered(&settings, "analog") {
        let members = archive.members(
            input,
            &format!("analog-1-{number}"),
            &format!("analog-1-{number}-"),
            1,
        )?;
        parts.push(Part::analog(
            input,
            name,
            axis,
            Store::new(Layout::Analog(Number::F32), Place::Archive(members)),
        ));
    }
    Ok(parts)
}
