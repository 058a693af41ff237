//! DSView `.dsl`, versions 2 and 3: a plane of bits for each logic channel, or bytes for each scope
//! channel.

use super::archive::{Archive, numbered};
use super::fields::scale;
use crate::part::Part;
use crate::store::{Place, Store};
use crate::{Channel, ChannelKind, FileError, Input, Layout, Number, TimeAxis, text};

/// The scope's 8-bit codes span this many divisions.
const DIVISIONS: f64 = 10.0;

pub(super) fn open(input: &Input) -> Result<Vec<Part>, FileError> {
    let mut archive = Archive::open(input)?;
    let settings = archive.settings(input, "header")?;
    let number = |key: &str| {
        settings
            .get(key)
            .and_then(|value| value.parse::<f64>().ok())
    };
    let axis = TimeAxis {
        rate: settings
            .get("samplerate")
            .and_then(|rate| text::hertz(rate)),
        start_s: 0.0,
    };
    let mode = number("device mode").unwrap_or(0.0);
    if number("version") == Some(1.0) || mode > 1.0 {
        return Err(input.error(
            "it is from DSView's first format or its data-acquisition mode; export it as CSV",
        ));
    }
    let part = |(probe, name): (usize, &str)| {
        if mode == 0.0 {
            let mut members = archive.members(input, "", &format!("L-{probe}/"), 0)?;
            members.samples = number("total samples").map(|samples| samples as u64);
            let channels = vec![Channel::new(name, ChannelKind::Logic, 0)];
            return Ok(Part::of_samples(
                input,
                channels,
                axis,
                Store::new(Layout::Bits, Place::Archive(members)),
            ));
        }
        let setting =
            |key: &str, otherwise: f64| number(&format!("{key}{probe}")).unwrap_or(otherwise);
        // A higher code is a lower voltage.
        let gain = -setting("vDiv", 1000.0) * 1e-3 * setting("vFactor", 1.0) * DIVISIONS / 255.0;
        let store = Store::new(
            Layout::Analog(Number::U8),
            Place::Archive(archive.members(input, "", &format!("O-{probe}/"), 0)?),
        );
        Ok(Part::analog(
            input,
            name,
            axis,
            Store {
                scale: scale(input, gain, -gain * setting("vOffset", 128.0))?,
                ..store
            },
        ))
    };
    numbered(&settings, "probe").into_iter().map(part).collect()
}
