//! What the words between lines show. A source that holds its last pixel there, or sends anything
//! else that varies, shows nothing.

use super::fault::{PictureFault, Wires};
use super::sample::{Levels, Sample, has_shades, mask_of};

/// Bits that come a word after the rest, or before.
pub(super) struct Spill {
    /// Those that showed it, and the colour or lane that they are likely to stand for.
    pub seen: u64,
    pub likely: u64,
    pub is_late: bool,
}

/// The first and last words of a blanking may hold a pixel that is out of place.
fn middle(blanking: &[u64]) -> &[u64] {
    blanking
        .get(1..blanking.len().saturating_sub(1))
        .unwrap_or_default()
}

fn in_blanking(sample: &Sample) -> Levels {
    Levels::of(sample.lines.iter().flat_map(|line| middle(&line.blanking)))
}

/// The lanes whose pixel bits are all high between lines, if those of the others are all low.
pub(super) fn high_lanes(sample: &Sample) -> Vec<usize> {
    let levels = in_blanking(sample);
    let mut high_lanes = Vec::new();
    for (lane, bits) in sample.lane_bits.iter().enumerate() {
        let bits = bits & sample.pixel_bits;
        if levels.high & bits != 0 {
            if levels.low & bits != 0 {
                return Vec::new();
            }
            high_lanes.push(lane);
        }
    }
    // A flat colour that is held may fill a lane's share of the pixel, but not its other slots.
    let is_held = sample.lines.iter().all(|line| {
        let last = line.words.last().zip(middle(&line.blanking).first());
        last.is_none_or(|(last, blank)| (last ^ blank) & sample.pixel_bits == 0)
    });
    let is_filled = |&lane: &usize| levels.low & sample.lane_bits[lane] == 0;
    if is_held && !high_lanes.iter().all(is_filled) {
        return Vec::new();
    }
    high_lanes
}

pub(super) fn inverted_lanes(sample: &Sample, is_de_inverted: bool) -> Option<PictureFault> {
    let lanes = high_lanes(sample);
    let de = sample.link.video.as_ref()?.line_valid?;
    let has_de = lanes
        .iter()
        .any(|&lane| sample.lane_bits[lane] >> de & 1 == 1);
    let is_sound = !lanes.is_empty() && (is_de_inverted || !has_de);
    is_sound.then_some(PictureFault::Inverted(Wires::Lanes(lanes)))
}

/// Whether the pixels hold still, and the blanking has shades and takes longer.
pub(super) fn holds_the_picture(sample: &Sample) -> Option<PictureFault> {
    let longer = sample
        .lines
        .iter()
        .filter(|line| line.blanking.len() > line.words.len());
    let is_still = sample.in_pixels().moving() & sample.pixel_bits == 0;
    if 2 * longer.count() < sample.lines.len() || !is_still {
        return None;
    }
    let rows = sample
        .lines
        .iter()
        .flat_map(|line| sample.row_of(&line.blanking));
    has_shades(rows.map(|[red, green, blue, _]| red ^ green << 4 ^ blue << 8))
        .then_some(PictureFault::PixelsInBlanking)
}

/// Bits that are still those of a pixel in the word after each line and still black in its first, or
/// the other way round.
pub(super) fn spill(sample: &Sample) -> Option<Spill> {
    if in_blanking(sample).high & sample.pixel_bits != 0 {
        return None;
    }
    let whole = || sample.lines.iter().filter(|line| line.is_whole);
    let high_in = |words: Vec<&u64>| Levels::of(words).high & sample.pixel_bits;
    let first = high_in(whole().filter_map(|line| line.words.first()).collect());
    let last = high_in(whole().filter_map(|line| line.words.last()).collect());
    let after = high_in(whole().filter_map(|line| line.blanking.first()).collect());
    let reaching_next = whole().filter(|line| line.is_blanking_whole);
    let before = high_in(
        reaching_next
            .filter_map(|line| line.blanking.last())
            .collect(),
    );

    let (is_late, spilt, at_other_end) = if after != 0 && after & first == 0 {
        (true, after, first)
    } else if before != 0 && before & last == 0 {
        (false, before, last)
    } else {
        return None;
    };
    // A bit that is seldom high at the ends of lines may be out of place too.
    let at_that_end = whole().filter_map(|line| {
        if is_late {
            line.words.last()
        } else {
            line.words.first()
        }
    });
    let in_time = at_other_end | (!Levels::of(at_that_end).low & !spilt);
    let lanes = sample.lane_bits.iter().map(|lane| lane & sample.pixel_bits);
    let colours = sample.colours.iter().map(|own| mask_of(own.bits));
    let off_de_lane = sample.beside_de().map(|bits| sample.pixel_bits & !bits);
    let mut groups = colours
        .chain(lanes)
        .chain(off_de_lane)
        .chain([sample.pixel_bits]);
    let group = groups.find(|group| spilt & !group == 0 && group & in_time == 0);
    Some(Spill {
        seen: spilt,
        likely: group.unwrap_or(spilt),
        is_late,
    })
}
