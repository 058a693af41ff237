//! Which of several links on the same wires a picture belongs to.
//!
//! Its timing must be that of the link, its pixels must use the bits that move, and a picture is
//! smoothest in its own order of bits.

use unserdes_link::{Link, VideoMap};
use unserdes_payload::{VideoWatcher, is_six_bits_in_eight};
use unserdes_report::Confidence;
use unserdes_simd::{Simd, WordSlice};

const LEAST_LINES: u64 = 3;
/// Pictures whose roughness is within this factor cannot be told apart.
const LIKE_ROUGHNESS: f64 = 1.25;
/// The same for two orders of bits: the entropy of their steps, and their grain.
const LIKE_ENTROPY: f64 = 1.03;
const LIKE_GRAIN: f64 = 1.6;
/// The same for the grain of two layouts of a camera's taps, where steps may be between other pixels.
const LIKE_TAPS: f64 = 2.0;

/// How well a picture's timing fits a link, worst first. Camera Link's DVAL is a display's DE, and
/// its LVAL is HSYNC. But only a display has porches between the two.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum TimingFit {
    SyncIsMissing,
    SyncIsBlanking,
    Plain,
    HasPorches,
}

struct PictureFit<'a> {
    link: &'a Link,
    timing: TimingFit,
    roughness: f64,
    contrast: f64,
    entropy: f64,
    /// Whether it is a bright picture of six bits a colour, in the low six of eight.
    is_dimmed: bool,
    /// Whether it is one of six that was widened to eight.
    is_widened: bool,
}

/// The link whose picture some words hold.
pub(super) struct Pictured<'a> {
    pub link: &'a Link,
    /// With those that fit as well, itself included.
    pub alike: Vec<&'a Link>,
    /// Whether all its pixels are the same, as a display's blanking is to Camera Link.
    pub is_flat: bool,
}

impl Pictured<'_> {
    pub fn confidence(&self) -> Confidence {
        let is_only_link = self.alike.iter().all(|own| own.name == self.link.name);
        if is_only_link && !self.is_flat {
            Confidence::Sure
        } else {
            Confidence::Likely
        }
    }
}

impl<'a> PictureFit<'a> {
    /// Moving bits to lower places makes any picture smoother, but not against its contrast.
    fn grain(&self) -> f64 {
        self.roughness / self.contrast.max(f64::MIN_POSITIVE)
    }

    /// Whether the two are panels that differ only in the order of each colour's bits.
    fn is_reordering_of(&self, other: &PictureFit) -> bool {
        let colours = |fit: &PictureFit| {
            fit.link
                .video
                .as_ref()
                .map(|map| (map.pixels[0].len(), map.hsync))
        };
        self.link.name != other.link.name
            && self.link.options == other.link.options
            && colours(self) == colours(other)
    }

    /// The right order has steps of fewer sizes, and a finer grain. A clear sign outweighs a faint one.
    fn is_likelier_than(&self, other: &PictureFit) -> bool {
        let differ = |one: f64, other: f64, factor: f64| one.max(other) > factor * one.min(other);
        if self.is_widened != other.is_widened {
            self.is_widened
        } else if differ(self.entropy, other.entropy, LIKE_ENTROPY)
            && !differ(self.grain(), other.grain(), LIKE_GRAIN)
        {
            self.entropy < other.entropy
        } else {
            self.grain() * LIKE_ENTROPY < other.grain()
        }
    }

    fn is_far_likelier_than(&self, other: &PictureFit) -> bool {
        self.entropy * LIKE_ENTROPY < other.entropy && self.grain() * LIKE_GRAIN < other.grain()
    }

    fn of(simd: Simd, link: &'a Link, words: &[u64]) -> Option<PictureFit<'a>> {
        let map = link.video.as_ref()?;
        let mut watcher = VideoWatcher::new(simd, map, true);
        watcher.take(WordSlice::of(words));
        let video = watcher
            .finish()
            .filter(|video| video.height >= LEAST_LINES)?;
        let timing = match video.horizontal {
            None if map.hsync.is_some() => TimingFit::SyncIsMissing,
            Some(_) if video.has_porches() => TimingFit::HasPorches,
            Some(sync) if sync.front_porch == 0 && sync.back_porch == 0 => {
                TimingFit::SyncIsBlanking
            }
            _ => TimingFit::Plain,
        };
        let picture = watcher.pictures.first()?;
        let steps = picture.steps();
        Some(PictureFit {
            link,
            timing,
            roughness: steps.roughness(),
            contrast: picture.contrast(),
            entropy: steps.entropy(),
            is_widened: picture.repeats_top_bits(),
            is_dimmed: is_six_bits_in_eight(picture),
        })
    }
}

/// Of the `links` whose timing fits best, the first that is about as smooth as any.
pub(super) fn find<'a>(simd: Simd, links: &[&'a Link], words: &[u64]) -> Option<Pictured<'a>> {
    let moving = words
        .iter()
        .fold(0, |moving, word| moving | (word ^ words[0]));
    let mut fits = Vec::new();
    for settings in links.chunk_by(|one, other| one.name == other.name) {
        let snug = snug_settings(settings, moving);
        // They have the same timing, so if the first shows no picture, none does.
        fits.extend(
            snug.into_iter()
                .map_while(|link| PictureFit::of(simd, link, words)),
        );
    }
    let best_timing = fits.iter().map(|fit| fit.timing).max()?;
    fits.retain(|fit| fit.timing == best_timing);
    let smoothest = fits
        .iter()
        .map(|fit| fit.roughness)
        .fold(f64::MAX, f64::min);
    let smoothest = fits
        .iter()
        .find(|fit| fit.roughness <= LIKE_ROUGHNESS * smoothest)?;
    let mut rivals = fits.iter().filter(|fit| fit.is_reordering_of(smoothest));
    let chosen = rivals
        .find(|fit| fit.is_likelier_than(smoothest))
        .unwrap_or(smoothest);
    let is_alike = |fit: &&PictureFit| {
        if fit.is_reordering_of(chosen) {
            !chosen.is_far_likelier_than(fit)
        } else {
            let has_other_taps =
                best_timing != TimingFit::HasPorches && fit.link.name == chosen.link.name;
            fit.roughness <= LIKE_ROUGHNESS * chosen.roughness
                || (has_other_taps && fit.grain() <= LIKE_TAPS * chosen.grain())
        }
    };
    let alike = fits.iter().filter(is_alike);
    // 18-bit data is right where its bits are the high ones.
    let is_undimmed =
        |fit: &&PictureFit| chosen.is_dimmed && fit.roughness == 4.0 * chosen.roughness;
    Some(Pictured {
        link: fits.iter().find(is_undimmed).unwrap_or(chosen).link,
        alike: alike.map(|fit| fit.link).collect(),
        is_flat: chosen.roughness == 0.0,
    })
}

/// The settings of one link whose pixels take in the most of the `moving` bits, with the fewest
/// others.
fn snug_settings<'a>(settings: &[&'a Link], moving: u64) -> Vec<&'a Link> {
    let misfit = |link: &Link| {
        let pixels = link.video.as_ref().map_or(0, pixel_bits);
        ((moving & !pixels).count_ones(), pixels.count_ones())
    };
    let least = settings.iter().map(|link| misfit(link)).min();
    let mut snug = settings.to_vec();
    snug.retain(|link| Some(misfit(link)) == least);
    snug
}

fn pixel_bits(map: &VideoMap) -> u64 {
    let bits = map.pixels.iter().flatten().flatten();
    bits.fold(0, |mask, bit| mask | 1 << bit)
}
