//! What a picture says about the wiring. Real pictures are smooth, and a wrong order of bits makes
//! them rough, so each likely mistake is undone in the first words to see if that helps.

use unserdes_link::Link;
use unserdes_payload::VideoWatcher;
use unserdes_report::Diagnosis;
use unserdes_simd::XorMap;
use unserdes_simd::{Simd, WordSlice};

use crate::plan::built_in;

/// Nothing can be much smoother than a picture that changes by a step or two.
const SMOOTH_ENOUGH: f64 = 0.008;

/// Another reading must be this many times smoother, and no rougher than a real picture is.
const SMOOTHER: f64 = 2.0;
const ROUGHEST_PICTURE: f64 = 0.1;

/// Noise has a roughness of about 1.4 times its contrast.
const MOST_ROUGHNESS_FOR_CONTRAST: f64 = 0.8;

/// Lanes are exchanged only within a group of this many, which is one cable of a dual panel.
const LANES_IN_GROUP: usize = 4;

/// The links that come in both orders of bits: each in VESA's, and in JEIDA's.
const ORDERS: [[&str; 2]; 2] = [["vesa-24", "jeida-24"], ["dual-vesa-24", "dual-jeida-24"]];

#[derive(Clone, Copy)]
struct Roughness {
    of_full_scale: f64,
    /// Moving a picture's bits to lower places makes the first figure less, but not this one.
    of_contrast: f64,
}

/// Another way to read the words.
struct Remedy {
    roughness: Option<Roughness>,
    cause: Diagnosis,
}

pub(super) fn better_wiring(simd: Simd, link: &Link, words: &[u64]) -> Option<Diagnosis> {
    if link.video.is_none() || link.clock_lane().is_none() || words.is_empty() {
        return None;
    }
    let own = roughness(simd, link, words).unwrap_or(Roughness {
        of_full_scale: f64::MAX,
        of_contrast: f64::MAX,
    });
    if own.of_full_scale <= SMOOTH_ENOUGH {
        return None;
    }
    let mut remedies = Vec::from_iter(other_order(simd, link, words));
    for lane in 0..link.data_lanes() {
        remedies.push(swapped_pair(simd, link, words, lane));
        let group_end = (lane + 1)
            .next_multiple_of(LANES_IN_GROUP)
            .min(link.data_lanes());
        remedies
            .extend((lane + 1..group_end).map(|other| exchanged(simd, link, words, lane, other)));
    }

    let mut to_beat = (own.of_full_scale / SMOOTHER).min(ROUGHEST_PICTURE);
    let most_of_contrast = (own.of_contrast / SMOOTHER).min(MOST_ROUGHNESS_FOR_CONTRAST);
    let mut best = None;
    for remedy in remedies {
        if let Some(roughness) = remedy.roughness
            && roughness.of_full_scale < to_beat
            && roughness.of_contrast < most_of_contrast
        {
            to_beat = roughness.of_full_scale;
            best = Some(remedy.cause);
        }
    }
    best
}

/// `None` if the words are no picture.
fn roughness(simd: Simd, link: &Link, words: &[u64]) -> Option<Roughness> {
    let mut watcher = VideoWatcher::new(simd, link.video.as_ref()?, true);
    watcher.take(WordSlice::of(words));
    let video = watcher.finish()?;
    // With the wrong polarity of DE, the blanking would pass for a very smooth picture.
    let is_mostly_blanking = video
        .line_clocks
        .is_some_and(|clocks| 2 * video.width < clocks);
    if video.height < 2 || is_mostly_blanking {
        return None;
    }
    let picture = watcher.pictures.first()?;
    let of_full_scale = picture.roughness();
    let contrast = picture.contrast();
    Some(Roughness {
        of_full_scale,
        of_contrast: if contrast > 0.0 {
            of_full_scale / contrast
        } else {
            f64::MAX
        },
    })
}

fn other_order(simd: Simd, link: &Link, words: &[u64]) -> Option<Remedy> {
    let [vesa, jeida] = ORDERS
        .into_iter()
        .find(|names| names.contains(&link.name.as_str()))?;
    let (other, better, own) = if link.name == vesa {
        (jeida, "JEIDA", "VESA")
    } else {
        (vesa, "VESA", "JEIDA")
    };
    Some(Remedy {
        roughness: roughness(simd, &built_in(other, &[]), words),
        cause: Diagnosis::PictureOrder {
            link: other.to_owned(),
            better,
            own,
        },
    })
}

fn bits_of(link: &Link, lane: usize) -> impl Iterator<Item = u32> {
    link.slots(lane).iter().filter_map(|slot| slot.data_bit())
}

fn swapped_pair(simd: Simd, link: &Link, words: &[u64], lane: usize) -> Remedy {
    let mask: u64 = bits_of(link, lane).map(|bit| 1 << bit).sum();
    let flipped: Vec<u64> = words.iter().map(|word| word ^ mask).collect();
    Remedy {
        roughness: roughness(simd, link, &flipped),
        cause: Diagnosis::PictureSwappedPair { lane },
    }
}

fn exchanged(simd: Simd, link: &Link, words: &[u64], first: usize, second: usize) -> Remedy {
    let mut places: Vec<u64> = (0..link.word_bits()).map(|bit| 1 << bit).collect();
    for (one, other) in bits_of(link, first).zip(bits_of(link, second)) {
        places.swap(one as usize, other as usize);
    }
    let map = XorMap::new(&places);
    let moved: Vec<u64> = words.iter().map(|&word| map.apply(word)).collect();
    Remedy {
        roughness: roughness(simd, link, &moved),
        cause: Diagnosis::PictureExchangedLanes { first, second },
    }
}
