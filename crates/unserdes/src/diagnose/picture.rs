//! What a picture says about the wiring: real ones are smooth, and a wrong order of bits makes them rough.

use unserdes_link::{Link, Slot};
use unserdes_payload::VideoWatcher;
use unserdes_simd::XorMap;

use crate::trial::built_in;

/// Another reading must be this many times smoother.
const SMOOTHER: f64 = 2.0;

fn roughness(link: &Link, words: &[u64]) -> Option<f64> {
    let mut watcher = VideoWatcher::new(link.video.as_ref()?, true);
    watcher.take(words);
    // With the wrong polarity of DE, the blanking would pass for a very smooth picture.
    watcher.finish().filter(|video| {
        video.height >= 2
            && video
                .line_clocks
                .is_none_or(|clocks| 2 * video.width >= clocks)
    })?;
    watcher
        .pictures
        .first()
        .map(unserdes_payload::Picture::roughness)
}

fn bits_of(link: &Link, lane: usize) -> impl Iterator<Item = u32> {
    link.lanes[lane].iter().filter_map(|slot| {
        if let Slot::Data(bit) = *slot {
            Some(bit)
        } else {
            None
        }
    })
}

pub(super) fn better_wiring(link: &Link, words: &[u64]) -> Option<String> {
    link.video.as_ref().filter(|_| link.clock.is_some())?;
    let own = roughness(link, words).unwrap_or(f64::MAX);
    // Nothing can be much smoother than a picture that changes by a step or two.
    (own > 0.008).then_some(())?;
    let other_map = [("vesa", "jeida"), ("jeida", "vesa")]
        .into_iter()
        .find(|(own, _)| {
            link.name.ends_with(&format!("{own}-24"))
                && ["", "dual-"].contains(&&link.name[..link.name.len() - own.len() - 3])
        });
    let mut readings: Vec<(Option<f64>, String)> = Vec::new();
    if let Some((own, other)) = other_map {
        let name = link.name.replace(own, other);
        let cause = format!(
            "the picture is far smoother in the {} order than in {}; try --link {name}",
            other.to_uppercase(),
            own.to_uppercase()
        );
        readings.push((roughness(&built_in(&name, &[]), words), cause));
    }
    for first in 0..link.lanes.len() {
        let mask: u64 = bits_of(link, first).map(|bit| 1 << bit).sum();
        let flipped: Vec<u64> = words.iter().map(|word| word ^ mask).collect();
        readings.push((
            roughness(link, &flipped),
            format!("the picture is far better with P and N swapped on lane {first}; try --swapped {first}"),
        ));
        for second in first + 1..link.lanes.len().min(first / 4 * 4 + 4) {
            let mut toggles: Vec<u64> = (0..link.word_bits()).map(|bit| 1 << bit).collect();
            bits_of(link, first)
                .zip(bits_of(link, second))
                .for_each(|(a, b)| toggles.swap(a as usize, b as usize));
            let map = XorMap::new(&toggles);
            let cause = format!(
                "lanes {first} and {second} look swapped, since the picture is far better so; change their order in --lanes"
            );
            readings.push((
                roughness(
                    link,
                    &words
                        .iter()
                        .map(|&word| map.apply(word))
                        .collect::<Vec<_>>(),
                ),
                cause,
            ));
        }
    }
    let fitting = readings
        .into_iter()
        .filter_map(|(roughness, cause)| Some((roughness?, cause)));
    fitting
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .filter(|best| best.0 * SMOOTHER < own && best.0 < 0.1)
        .map(|best| best.1)
}
