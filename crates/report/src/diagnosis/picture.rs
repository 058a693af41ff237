//! The wording of what is wrong with a picture or its timing.

use unserdes_payload::{
    Difference, FieldBits, Figure, IrregularLine, PictureFault, VideoReport, Wires,
};

use crate::units::{counted, grouped, listed};

const PLACES_SHOWN: usize = 3;

pub(super) fn fault(fault: &PictureFault) -> String {
    match fault {
        PictureFault::Stuck {
            wires,
            is_high,
            from_frame,
        } => {
            let level = if *is_high { "high" } else { "low" };
            let since = from_frame.map_or(String::new(), |frame| format!(" by frame {frame}"));
            let check = match wires {
                Wires::Lanes(_) => "its pair, the connector and the probe",
                _ => "the transmitter's input pins",
            };
            format!("{} stuck {level}{since}, though the picture needs it; check {check}", subject(wires, "is", "are"))
        }
        PictureFault::Inverted(wires) => format!(
            "{} inverted: the picture is smooth only with that undone",
            subject(wires, "looks", "look")
        ),
        PictureFault::Reversed(Wires::Pixels) => {
            "each colour's bits look reversed, highest for lowest; check how the source's pins are numbered".to_owned()
        }
        PictureFault::Reversed(wires) => format!(
            "the bits of {} look reversed, last for first: the picture is smooth only with that undone",
            named(wires)
        ),
        PictureFault::Exchanged([Wires::Lanes(one), Wires::Lanes(other)]) => format!(
            "lanes {} and {} look swapped, since the picture is far better so; change their order in --lanes",
            one[0], other[0]
        ),
        PictureFault::Exchanged([one, other]) => format!(
            "{} and {} look exchanged: the picture is smooth only with that undone",
            named(one),
            named(other)
        ),
        PictureFault::Shifted { wires, is_late } => format!(
            "{} a pixel {}; look for a register {} in that path at the source",
            subject(wires, "comes", "come"),
            if *is_late { "late" } else { "early" },
            if *is_late { "too many" } else { "too few" },
        ),
        PictureFault::LaneSkew { lane, late_bits } => format!(
            "lane {lane} is {} {} against the clock, which spoils the picture; match the lengths of the pairs and \
             of the probes",
            counted(late_bits.unsigned_abs().into(), "bit"),
            if *late_bits > 0 { "late" } else { "early" },
        ),
        PictureFault::OtherOrder => "the picture is far smoother in the other order of bits".to_owned(),
        PictureFault::InOtherOrder(own) => format!("in the other order of bits, {}", self::fault(own)),
        PictureFault::ExchangedPixels => "odd and even pixels look exchanged".to_owned(),
        PictureFault::EighteenBits { lane, is_dim } => format!(
            "this is 18-bit data on a 24-bit link, with lane {lane} still. {}",
            if *is_dim {
                "Read in the VESA order it has a quarter of its brightness"
            } else {
                "It is right in the JEIDA order, as read here; a VESA panel would show a quarter of its brightness"
            }
        ),
        PictureFault::PixelsInBlanking => {
            "DE or LVAL looks inverted: the pixels change only while it is low; check its polarity at the source".to_owned()
        }
    }
}

/// With the one of the two verbs that fits.
fn subject(wires: &Wires, singular: &str, plural: &str) -> String {
    let is_one = match wires {
        Wires::Lanes(lanes) => lanes.len() == 1,
        Wires::Fields(fields) => fields.len() == 1 && fields[0].bits.len() == 1,
        Wires::Pixels => false,
    };
    let name = match wires {
        Wires::Fields(fields) if fields.len() == 1 && fields[0].bits.is_empty() => {
            format!("{}'s bits", fields[0].name)
        }
        _ => named(wires),
    };
    format!("{name} {}", if is_one { singular } else { plural })
}

fn named(wires: &Wires) -> String {
    match wires {
        Wires::Lanes(lanes) if lanes.len() == 1 => format!("lane {}", lanes[0]),
        Wires::Lanes(lanes) => format!("lanes {}", listed(lanes.iter().map(usize::to_string))),
        Wires::Fields(fields) => listed(fields.iter().map(field_bits)),
        Wires::Pixels => "all the pixels' bits".to_owned(),
    }
}

fn field_bits(FieldBits { name, bits }: &FieldBits) -> String {
    match bits[..] {
        [] => name.clone(),
        [bit] => format!("{name}'s bit {bit}"),
        [first, _, .., last] if (last - first) as usize + 1 == bits.len() => {
            format!("{name}'s bits {first} to {last}")
        }
        _ => format!("{name}'s bits {}", listed(bits.iter().map(u32::to_string))),
    }
}

pub(super) fn irregular_lines(video: &VideoReport) -> String {
    let one = |line: &IrregularLine| {
        let length = match line.pixels {
            Some(pixels) => format!("{pixels} pixels, not {}", video.width),
            None => format!(
                "{} clocks, not {}",
                line.clocks.unwrap_or(0),
                video.line_clocks.unwrap_or(0)
            ),
        };
        format!("line {} of frame {} has {length}", line.line, line.frame)
    };
    let first: Vec<String> = video.irregular.iter().take(PLACES_SHOWN).map(one).collect();
    format!(
        "{}: {}",
        counted(video.irregular_lines, "irregular line"),
        first.join("; ")
    )
}

pub(super) fn differences(video: &VideoReport) -> String {
    let mut parts: Vec<String> = video
        .differences
        .iter()
        .take(PLACES_SHOWN)
        .map(difference)
        .collect();
    let more = video.difference_count.saturating_sub(parts.len() as u64);
    if more > 0 {
        parts.push(format!("and {} more", grouped(more)));
    }
    parts.join("; ")
}

fn difference(own: &Difference) -> String {
    let Difference {
        frame,
        found,
        usual,
        ..
    } = *own;
    let place = match own.line {
        Some(line) => format!("line {line} of frame {frame}"),
        None => format!("frame {frame}"),
    };
    let pulses = |wire: &str| match found {
        0 => format!("{place} has no {wire} before it"),
        _ => format!("{place} has {found} pulses of {wire} before it"),
    };
    let length = |what: &str, unit: &str| {
        format!("{place}'s {what} is {}, not {usual}", counted(found, unit))
    };
    match own.figure {
        Figure::VsyncPulses if own.line.is_some() => format!("VSYNC moves within {place}"),
        Figure::Lines => format!("{place} has {}, not {usual}", counted(found, "line")),
        Figure::VsyncPulses => pulses("VSYNC"),
        Figure::HsyncPulses => pulses("HSYNC"),
        Figure::VsyncLength => length("VSYNC", "line"),
        Figure::VerticalFrontPorch => length("front porch", "line"),
        Figure::VerticalBackPorch => length("back porch", "line"),
        Figure::VerticalBlanking => length("blanking", "line"),
        Figure::HsyncLength => length("HSYNC", "clock"),
        Figure::HorizontalBackPorch => length("back porch", "clock"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bits_are_named_in_their_field_and_agree_with_their_verb() {
        let late = |bits: &[u32]| {
            let field = FieldBits {
                name: "red".to_owned(),
                bits: bits.to_vec(),
            };
            subject(&Wires::Fields(vec![field]), "is", "are")
        };
        assert_eq!(late(&[]), "red's bits are");
        assert_eq!(late(&[5]), "red's bit 5 is");
        assert_eq!(late(&[0, 1, 2]), "red's bits 0 to 2 are");
        assert_eq!(late(&[0, 1, 4]), "red's bits 0, 1 and 4 are");
    }
}
