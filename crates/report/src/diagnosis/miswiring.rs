//! What to change so that a converter's words come out right, in the terms of whoever builds its
//! receiver.

use std::fmt::{self, Display, Formatter};

use unserdes_link::{NumberFormat, Split};
use unserdes_payload::Untold;

use crate::units::counted;

/// One change. Lanes have the numbers that they were read with.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs)]
pub enum Fix {
    /// The earliest bit of each SERDES word is at its other end.
    SerdesOrder,
    BitOrder {
        is_high_first: bool,
    },
    Split(Split),
    Format(NumberFormat),
    /// The words of one lane, or of all, begin so many bits later in a frame of `slots`.
    Slip {
        lane: Option<usize>,
        bits: i32,
        slots: u32,
    },
    Exchanged(usize, usize),
    /// The lane that belongs in each place.
    LaneOrder(Vec<usize>),
    Inverted(usize),
    /// One of a channel's two lanes is, and the data cannot tell which.
    OneInverted(usize, usize),
}

fn listed(lanes: &[usize]) -> String {
    let numbers: Vec<String> = lanes.iter().map(usize::to_string).collect();
    numbers.join(", ")
}

fn lanes_named(lanes: &[usize]) -> String {
    format!(
        "lane{} {}",
        if lanes.len() == 1 { "" } else { "s" },
        listed(lanes)
    )
}

impl Display for Fix {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Fix::SerdesOrder => {
                out.write_str("each SERDES word has its earliest bit at the other end")
            }
            Fix::BitOrder {
                is_high_first: true,
            } => out.write_str("the MSB comes first"),
            Fix::BitOrder {
                is_high_first: false,
            } => out.write_str("the LSB comes first"),
            Fix::Split(Split::None) => out.write_str("each lane is a channel"),
            Fix::Split(split) => write!(out, "two lanes share each channel {}", split.name()),
            Fix::Format(NumberFormat::OffsetBinary) => {
                out.write_str("the numbers are offset binary")
            }
            Fix::Format(NumberFormat::TwosComplement) => {
                out.write_str("the numbers are two's complement")
            }
            Fix::Slip { lane, bits, slots } => {
                let which = lane.map_or("every lane".to_owned(), |lane| format!("lane {lane}"));
                let slips = bits.rem_euclid(*slots as i32);
                write!(out, "{which} needs {}", counted(slips as u64, "bit slip"))?;
                // Slips go round a word, so they do not say which word.
                if slips != *bits {
                    let way = if *bits < 0 { "early" } else { "late" };
                    write!(
                        out,
                        " (it is {} {way})",
                        counted(bits.unsigned_abs().into(), "bit")
                    )?;
                }
                Ok(())
            }
            Fix::Exchanged(first, second) => {
                write!(out, "lanes {first} and {second} are exchanged")
            }
            Fix::LaneOrder(lanes) => write!(out, "the lanes belong in the order {}", listed(lanes)),
            Fix::OneInverted(first, second) => write!(out, "lane {first} or {second} is inverted"),
            Fix::Inverted(lane) => write!(out, "lane {lane} is inverted"),
        }
    }
}

pub(super) fn joined(fixes: &[Fix]) -> String {
    let fixes: Vec<String> = fixes.iter().map(Fix::to_string).collect();
    fixes.join("; ")
}

pub(super) fn miswired(fixes: &[Fix], options: &str, is_sure: bool) -> String {
    let lead = match (fixes, is_sure) {
        ([Fix::Format(_)], _) => "the words are sound, but",
        (_, true) => "the words are wrong:",
        (_, false) => "the words may be wrong; the likeliest fix is that",
    };
    let place = if options.contains("--lanes") {
        ", in place of your lanes, swaps and slips"
    } else {
        ""
    };
    format!("{lead} {}. Use{place}: {options}", joined(fixes))
}

pub(super) fn cannot_tell(untold: &[Untold]) -> String {
    let one = |untold: &Untold| match untold {
        Untold::Polarity(lanes) => format!("the polarity of {}", lanes_named(lanes)),
        Untold::Alignment(lanes) => format!("the slip or order of {}", lanes_named(lanes)),
        Untold::Noise(lanes) => format!(
            "how to read {}, where every reading is noise",
            lanes_named(lanes)
        ),
        Untold::Rough => {
            "whether the wiring is right, since the signal is rough in every reading".to_owned()
        }
        Untold::ChannelOrder => "which channel is which".to_owned(),
        Untold::BitOrder => "which bit comes first".to_owned(),
        Untold::Split => "how lanes share a channel".to_owned(),
    };
    let parts: Vec<String> = untold.iter().map(one).collect();
    format!("this data cannot tell {}", parts.join("; nor "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lane_that_is_early_needs_the_rest_of_a_word_in_slips() {
        let slip = |bits| Fix::Slip {
            lane: Some(2),
            bits,
            slots: 12,
        };
        assert_eq!(
            joined(&[slip(3), Fix::Exchanged(0, 1), slip(-1)]),
            "lane 2 needs 3 bit slips; lanes 0 and 1 are exchanged; lane 2 needs 11 bit slips (it is 1 bit early)"
        );
    }
}
