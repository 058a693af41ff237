//! Finding the remedy for the lane that has DE and the syncs, without which there are no lines.

use unserdes_link::Link;
use unserdes_simd::{Simd, WordSlice};

use super::fault::PictureFault;
use super::remedy::{Change, of_lanes};
use crate::video::{VideoReport, VideoWatcher};

const LEAST_LINES: u64 = 3;
/// Words are changed this many at a time, since most remedies soon show that they give no picture.
const PIECE: usize = 4096;
/// Lines with no sync to bear them out must be no rougher than a real picture, as a share of full
/// scale and of their contrast.
const ROUGHEST_PICTURE: f64 = 0.1;
const MOST_ROUGHNESS_FOR_CONTRAST: f64 = 0.5;

/// For `words` that show no HSYNC between porches. A remedy must give that if it `needs_sync`, and
/// otherwise may give smooth lines instead.
pub fn find_lost_timing(
    simd: Simd,
    link: &Link,
    words: &[u64],
    needs_sync: bool,
) -> Option<PictureFault> {
    let de = link
        .video
        .as_ref()?
        .line_valid
        .filter(|_| link.columns() == 1)?;
    let mut best = None;
    let mut best_rank = (false, f64::MIN);
    for remedy in of_lanes(link) {
        if remedy.change.mask() >> de & 1 == 0 {
            continue;
        }
        let Some((video, mut watcher)) = watch(simd, link, &remedy.change, words) else {
            continue;
        };
        let picture = watcher.pictures.pop()?;
        let roughness = picture.roughness();
        let is_smooth =
            roughness < ROUGHEST_PICTURE.min(MOST_ROUGHNESS_FOR_CONTRAST * picture.contrast());
        let rank = (video.has_porches(), -roughness);
        if (video.has_porches() || (is_smooth && !needs_sync)) && rank > best_rank {
            best_rank = rank;
            best = Some(remedy.fault);
        }
    }
    best
}

/// `None` unless the changed words are regular lines.
fn watch(
    simd: Simd,
    link: &Link,
    change: &Change,
    words: &[u64],
) -> Option<(VideoReport, VideoWatcher)> {
    let mut watcher = VideoWatcher::new(simd, link.video.as_ref()?, true);
    for from in (0..words.len()).step_by(PIECE) {
        if !watcher.is_watching() {
            return None;
        }
        // A change may take bits from the word on either side.
        let margin = usize::from(from > 0);
        let changed = change.apply(&words[from - margin..words.len().min(from + PIECE + 1)]);
        watcher.take(WordSlice::of(
            &changed[margin..changed.len().min(margin + PIECE)],
        ));
    }
    let video = watcher.finish()?;
    let is_mostly_blanking = video
        .line_clocks
        .is_some_and(|clocks| 2 * video.width < clocks);
    let is_sound = video.height >= LEAST_LINES && video.irregular_lines == 0 && !video.de_inverted;
    // With HSYNC and DE in each other's places, the pulse is most of the line.
    let is_sync_short = video.horizontal.is_some_and(|own| own.sync < video.width);
    let is_plausible = if video.has_porches() {
        is_sync_short
    } else {
        !is_mostly_blanking
    };
    (is_sound && is_plausible).then_some((video, watcher))
}
