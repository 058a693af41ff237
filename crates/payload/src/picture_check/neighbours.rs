//! Faults that leave every value as it was, but in the wrong place.

use super::fault::PictureFault;
use super::sample::{Sample, mask_of};

/// Pixels that are three apart differ by this many times as much as neighbours do, or more.
const FURTHER: f64 = 1.2;
const LEAST_CHANGES: usize = 100;
/// Two colours change together if their steps have this correlation, and a shift must add this much.
const TOGETHER: f64 = 0.75;
const CLEARLY_MORE: f64 = 0.15;

/// With two pixels a word, the second is as near to the next word's first as to its own. If they are
/// exchanged, it is the first that is as near to the next word's second.
pub(super) fn exchanged_pixels(sample: &Sample) -> Option<PictureFault> {
    if sample.pixels_in_word() != 2 {
        return None;
    }
    let (mut within, mut as_read, mut exchanged, mut changes) = (0.0, 0.0, 0.0, 0);
    let distance = |one: [u16; 4], other: [u16; 4]| -> f64 {
        (0..3)
            .map(|colour| f64::from(one[colour].abs_diff(other[colour])))
            .sum()
    };
    for row in &sample.rows {
        for pixels in row.windows(4).step_by(2) {
            within += distance(pixels[0], pixels[1]);
            as_read += distance(pixels[1], pixels[2]);
            exchanged += distance(pixels[0], pixels[3]);
            changes += usize::from(pixels[0] != pixels[2]);
        }
    }
    let is_exchanged = as_read > FURTHER * exchanged.max(within) && exchanged * 2.0 > within;
    (is_exchanged && changes >= LEAST_CHANGES).then_some(PictureFault::ExchangedPixels)
}

/// A colour whose edges come a pixel after or before those of the other two.
pub(super) fn shifted_colour(sample: &Sample) -> Option<PictureFault> {
    if sample.colours.len() != 3 {
        return None;
    }
    for (index, colour) in sample.colours.iter().enumerate() {
        let [second, third] = [1, 2].map(|later| (index + later) % 3);
        if correlation(sample, second, third, 0) < TOGETHER {
            continue;
        }
        let at = |shift| correlation(sample, second, index, shift);
        let in_place = at(0);
        for shift in [1, -1] {
            if in_place < 1.0 - CLEARLY_MORE
                && at(shift)
                    > TOGETHER.max(in_place.max(at(2 * shift)).max(at(-shift)) + CLEARLY_MORE)
            {
                return Some(PictureFault::Shifted {
                    wires: sample.name(mask_of(colour.bits)),
                    is_late: shift > 0,
                });
            }
        }
    }
    None
}

/// Of the steps of one colour with those of an `other`, up to two pixels later. It is 0 if they are few.
fn correlation(sample: &Sample, one: usize, other: usize, shift: isize) -> f64 {
    let (mut products, mut ones, mut others, mut changes) = (0, 0, 0, 0);
    for pixels in sample.rows.iter().flat_map(|row| row.windows(6)) {
        let step = |colour: usize, at: usize| {
            i64::from(pixels[at + 1][colour]) - i64::from(pixels[at][colour])
        };
        let (own, others_step) = (step(one, 2), step(other, (2 + shift) as usize));
        products += own * others_step;
        ones += own * own;
        others += others_step * others_step;
        changes += usize::from(own != 0 && others_step != 0);
    }
    if changes < LEAST_CHANGES {
        return 0.0;
    }
    products as f64 / (ones as f64 * others as f64).sqrt()
}
