//! Six bits a colour on a link that has room for eight, with the lane of the other two left low.

use super::fault::PictureFault;
use super::sample::{Sample, has_shades, mask_of};
use super::wraps::Wraps;
use crate::video::Picture;

/// Six bits of picture come this near to their full scale, where a dark picture in eight need not.
const SIX_BITS: u16 = 63;
const NEARLY_SIX_BITS: u16 = 58;
/// One value in this many must be in the upper half: if the top is reached, and if it nearly is.
const BRIGHT_ONE_IN: usize = 8;
const NEARLY_BRIGHT_ONE_IN: usize = 3;
/// Noise has a roughness of about 1.4 times its contrast.
const MOST_ROUGHNESS_FOR_CONTRAST: f64 = 0.8;

/// The lanes that have the two highest or the two lowest bits of each colour, and no others.
pub(super) fn spare_lanes(sample: &Sample) -> Option<u64> {
    if sample.depth() != 8 || sample.colours_in_pixel() != 3 {
        return None;
    }
    [0..2, 6..8].into_iter().find_map(|places| {
        let of_colours = sample
            .colours
            .iter()
            .map(|own| mask_of(&own.bits[places.clone()]));
        let mask = of_colours.fold(0, |mask, own| mask | own);
        let lanes = sample.lane_bits.iter().filter(|&lane| lane & mask != 0);
        let lanes = lanes.fold(0, |all, lane| all | lane);
        (lanes & sample.pixel_bits == mask).then_some(lanes)
    })
}

/// Whether a picture of eight bits a colour is a bright one of six.
pub fn is_six_bits_in_eight(picture: &Picture) -> bool {
    let values = || picture.values.iter().copied();
    let brightest = values().max().unwrap_or(0);
    if picture.depth != 8
        || picture.colours != 3
        || !(NEARLY_SIX_BITS..=SIX_BITS).contains(&brightest)
    {
        return false;
    }
    if !has_shades(values()) {
        return brightest == SIX_BITS && picture.roughness() > 0.0;
    }
    // A dark picture has few values in the upper half, and a dimmed one none at the very top.
    let bright = values().filter(|&value| value > SIX_BITS / 2).count();
    let one_in = if brightest == SIX_BITS {
        BRIGHT_ONE_IN
    } else {
        NEARLY_BRIGHT_ONE_IN
    };
    let mut wraps = Wraps::default();
    for row in picture.values.chunks(3 * picture.width) {
        for colour in 0..3 {
            wraps.add(row[colour..].iter().step_by(3).copied(), 6);
        }
    }
    bright * one_in > picture.values.len()
        && picture.roughness() < MOST_ROUGHNESS_FOR_CONTRAST * picture.contrast()
        && !wraps.are_seen()
}

pub(super) fn eighteen_bits(sample: &Sample) -> Option<PictureFault> {
    let spare = spare_lanes(sample)?;
    if sample.in_pixels().high & spare & sample.pixel_bits != 0 {
        return None;
    }
    let is_dim = spare >> sample.colours[0].bits[7] & 1 == 1;
    // A source with fewer bits still, such as a 16-bit one, has chosen its depth.
    let moving = sample.in_pixels().moving();
    if !is_dim
        && sample
            .colours
            .iter()
            .any(|own| moving >> own.bits[2] & 1 == 0)
    {
        return None;
    }
    let shift = if is_dim { 0 } else { 2 };
    let width = sample.rows.iter().map(Vec::len).max()?;
    let rows = sample.rows.iter().filter(|row| row.len() == width);
    let values = rows.flatten().flat_map(|pixel| &pixel[..3]);
    let picture = Picture {
        width,
        colours: 3,
        depth: 8,
        values: values.map(|value| value >> shift).collect(),
    };
    // Shades in steps of four have no other cause, however dark they are.
    let is_coarse = !is_dim
        && has_shades(picture.values.iter().copied())
        && sample
            .colours
            .iter()
            .all(|own| sample.has_varied_steps(own));
    let lane = sample.lane_bits.iter().position(|lane| lane & spare != 0)?;
    (is_coarse || is_six_bits_in_eight(&picture))
        .then_some(PictureFault::EighteenBits { lane, is_dim })
}
