//! The spectrum of a track, and the peaks that stand out of it.
//!
//! Bits with no edge count as zeros, so a tone has images at multiples of the frame rate. They are
//! listed after the tone, and vanish when that is taken out.
//!
//! A long track is seen in two bands. Slow tones need all of it, but show in sums of several bits.
//! Fast ones need each bit, but show in its start.
//!
//! A real clock wanders, which makes its spectrum rise steeply at the low end. So a peak is set
//! against the median of the lines on both sides of it, and must be higher where those are few.

use std::f64::consts::TAU;
use std::ops::Range;
use std::sync::Arc;

use realfft::num_complex::Complex;
use realfft::{RealFftPlanner, RealToComplex};

use super::sine::Sine;
use super::track::Track;

/// A longer transform takes more time to plan than all the rest does to run.
const MOST_VALUES: usize = 1 << 15;
/// Sums of bits show tones of up to this many cycles a sum at nearly their full height.
const SUMMED_RANGE: f64 = 0.2;
/// White noise passes this many times its median power in one line of 10^12.
const PROMINENCE: f32 = 40.0;
/// That is doubled for a peak of this many cycles, and grows further for slower ones.
const FEW_CYCLES: f32 = 60.0;
/// The window spreads a tone over this many lines each side.
const LOBE: usize = 3;
/// The least and most lines on a side that show the noise around a peak.
const NEIGHBOURS: [usize; 2] = [14, 96];
/// The lines that show the noise of the whole spectrum.
const SAMPLED_LINES: usize = 512;
const MOST_PEAKS: usize = 4;
/// Of peaks whose heights are within this share, the slowest is the tone and the rest its images.
const LIKE_HEIGHT: f64 = 0.8;
/// The points drawn for each factor of e in frequency.
const POINTS_PER_E: f64 = 40.0;

#[derive(Clone, Copy, Debug)]
pub(super) struct Peak {
    /// In cycles a bit.
    pub frequency: f64,
    /// How far off that may be, in cycles over the whole track.
    pub doubt: f64,
    /// The amplitude of a tone that would make it.
    pub height: f64,
}

/// The part of the spectrum that one transform gives.
struct Band {
    /// The bits that are summed into each of its values.
    stride: usize,
    /// In cycles a bit.
    frequencies: Range<f64>,
}

pub(super) struct Analyzer {
    transform: Arc<dyn RealToComplex<f32>>,
    /// The values in a transform, before its padding.
    window: Vec<f32>,
}

impl Analyzer {
    pub fn new(track: &Track) -> Analyzer {
        let count = track.bits / track.bits.div_ceil(MOST_VALUES);
        // The shortest of the lengths that are quick to transform.
        let quick = [4, 5, 6, 7].map(|odd| odd * count.div_ceil(odd).next_power_of_two());
        let length = quick.into_iter().fold(usize::MAX, usize::min);
        let step = Complex::cis(TAU / count as f64);
        let phases = std::iter::successors(Some(Complex::ONE), |phase| Some(phase * step));
        let hann = |phase: Complex<f64>| 1.0 - phase.re as f32;
        Analyzer {
            transform: RealFftPlanner::new().plan_fft_forward(length),
            window: phases.take(count).map(hann).collect(),
        }
    }

    /// Slowest first.
    fn bands(&self, track: &Track) -> Vec<Band> {
        let band = |stride, frequencies| Band {
            stride,
            frequencies,
        };
        match track.bits / self.window.len() {
            1 => vec![band(1, 0.0..0.5)],
            stride => {
                let limit = SUMMED_RANGE / stride as f64;
                // They overlap, so that no peak falls between them.
                vec![band(stride, 0.0..limit), band(1, 0.99 * limit..0.5)]
            }
        }
    }

    /// The square of each line's height.
    fn powers(&self, track: &Track, band: &Band) -> Vec<f32> {
        let mut values = self.transform.make_input_vec();
        let sums = track
            .errors
            .chunks(band.stride)
            .map(|own| own.iter().sum::<f32>());
        for ((value, sum), weight) in values.iter_mut().zip(sums).zip(&self.window) {
            *value = sum * weight;
        }
        let mut lines = self.transform.make_output_vec();
        self.transform
            .process(&mut values, &mut lines)
            .expect("the transform made these buffers");
        let bits = band.stride * self.window.len();
        let edges = track.placed.partition_point(|edge| edge.place() < bits);
        let scale = 2.0 / edges as f32;
        lines.iter().map(|line| (line * scale).norm_sqr()).collect()
    }

    /// Cycles a bit from one line to the next.
    fn spacing(&self, band: &Band) -> f64 {
        1.0 / (self.transform.len() * band.stride) as f64
    }

    /// Those that may be tones of at least this height, in the order in which to try them.
    pub fn peaks(&self, track: &Track, least_height: f64) -> Vec<Peak> {
        let mut peaks = Vec::new();
        for band in self.bands(track) {
            peaks.extend(self.peaks_in(track, &band, least_height));
        }
        let mut ordered = Vec::new();
        while !peaks.is_empty() && ordered.len() < MOST_PEAKS {
            let highest = peaks.iter().map(|peak| peak.height).fold(0.0, f64::max);
            let is_like = |peak: &Peak| peak.height >= LIKE_HEIGHT * highest;
            ordered.push(peaks.remove(peaks.iter().position(is_like).unwrap_or(0)));
        }
        ordered
    }

    fn peaks_in(&self, track: &Track, band: &Band, least_height: f64) -> Vec<Peak> {
        let powers = self.powers(track, band);
        let spacing = self.spacing(band);
        let sampled = powers
            .iter()
            .step_by(powers.len().div_ceil(SAMPLED_LINES) | 1);
        // A tone between two lines is lower in each.
        let bar = (PROMINENCE * median(sampled)).max((0.7 * least_height).powi(2) as f32);
        let mut peaks = Vec::new();
        for (line, &power) in powers.iter().enumerate().take(powers.len() - 1).skip(1) {
            let is_top = || (line == 1 || power > powers[line - 1]) && power >= powers[line + 1];
            let is_in_band = || band.frequencies.contains(&(line as f64 * spacing));
            if power > bar && is_in_band() && is_top() && is_prominent(&powers, line) {
                let (offset, height) = top_between(&powers[line - 1..=line + 1]);
                peaks.push(Peak {
                    frequency: (line as f64 + offset) * spacing,
                    doubt: spacing * track.bits as f64 / 2.0,
                    height,
                });
            }
        }
        peaks
    }

    /// Cycles a bit against height, for what is left in the track and the `sines` that were taken
    /// out. Of points that are close together on a logarithmic scale, only the highest is kept.
    pub fn plot(&self, track: &Track, sines: &[Sine]) -> Vec<[f64; 2]> {
        let mut points: Vec<[f64; 2]> = sines
            .iter()
            .map(|own| [own.frequency, own.peak()])
            .collect();
        for band in self.bands(track) {
            // Noise is drawn as low as the whole track would show it.
            let share = (band.stride * self.window.len()) as f64 / track.bits as f64;
            for (line, &power) in self.powers(track, &band).iter().enumerate().skip(1) {
                let frequency = line as f64 * self.spacing(&band);
                if band.frequencies.contains(&frequency) {
                    points.push([frequency, (share * f64::from(power)).sqrt()]);
                }
            }
        }
        points.sort_by(|[one, _], [other, _]| one.total_cmp(other));
        let column = |&[frequency, _]: &[f64; 2]| (frequency.ln() * POINTS_PER_E).floor();
        let highest = |alike: &[[f64; 2]]| {
            let by_height = |[_, one]: &[f64; 2], [_, other]: &[f64; 2]| one.total_cmp(other);
            alike.iter().copied().max_by(by_height)
        };
        let columns = points.chunk_by(|one, other| column(one) == column(other));
        columns.filter_map(highest).collect()
    }
}

fn median<'a>(powers: impl Iterator<Item = &'a f32>) -> f32 {
    let mut powers: Vec<f32> = powers.copied().collect();
    let middle = powers.len() / 2;
    *powers.select_nth_unstable_by(middle, f32::total_cmp).1
}

fn is_prominent(powers: &[f32], line: usize) -> bool {
    let reach = LOBE + (line / 2).clamp(NEIGHBOURS[0], NEIGHBOURS[1]);
    let below = &powers[line.saturating_sub(reach)..line.saturating_sub(LOBE - 1)];
    let above = powers.iter().take(line + reach).skip(line + LOBE);
    let noise = median(below.iter().chain(above));
    powers[line] > PROMINENCE * (1.0 + FEW_CYCLES / line as f32) * noise
}

/// Where the top is, in lines from the middle of three, and its height. The window's lobe is nearly
/// a parabola on a logarithmic scale.
fn top_between(powers: &[f32]) -> (f64, f64) {
    let [before, at, after] = [0, 1, 2].map(|line| f64::from(powers[line]).max(1e-30).ln());
    let bend = (before - 2.0 * at + after).min(-0.1);
    let offset = ((before - after) / (2.0 * bend)).clamp(-0.5, 0.5);
    let rise = (-bend * offset * offset / 2.0).min(0.4);
    (offset, ((at + rise) / 2.0).exp())
}
