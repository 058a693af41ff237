//! Splitting jitter into its parts: duty-cycle, data-dependent, periodic and random.
//!
//! Each part is fitted to what the others leave, in turns, until a look at the spectrum shows no
//! more tones. What is left then is the random part.
//!
//! - `track` holds the edges' errors, less what has been fitted so far.
//! - `pattern` fits the part that follows from an edge's direction and the bits before it.
//! - `peaks` finds tones in the spectrum, and `sine` fits each one.

mod echoes;
mod pattern;
mod peaks;
mod sine;
mod track;

use crate::dual_dirac::DualDirac;
use crate::figures::Tone;
use pattern::Pattern;
use peaks::Analyzer;
use sine::Sine;
use track::Track;

/// Fewer edges than this give only the duty cycle.
const LEAST_EDGES: usize = 1000;
const MOST_SINES: usize = 24;
/// In cycles over the track: sines must be this far apart, and those this near disturb each other.
const APART: f64 = 0.5;
const NEAR: f64 = 12.0;
/// A sine has settled when fitting it again changes it by less than this share.
const SETTLED: f64 = 0.002;
const MOST_TURNS: usize = 12;
/// A sine with fewer cycles than this is taken out as wander, but its frequency is only a guess.
const LEAST_CYCLES: f64 = 1.5;
/// A harmonic under this share of its tone is not named apart from it.
const FAINT_HARMONIC: f64 = 0.05;
/// A sine is a harmonic if it is within this many cycles of one.
const ON_HARMONIC: f64 = 0.25;

/// One edge.
#[derive(Clone, Copy, Debug)]
pub struct EdgeError {
    /// The bit that it begins. The count starts again in each unbroken stretch.
    pub bit: u32,
    /// How late it is, in bits.
    pub error: f32,
    /// Its direction.
    pub rising: bool,
}

/// What the capture can show.
#[derive(Clone, Copy, Debug)]
pub struct Sight {
    /// A tone of fewer bits than this, peak to peak, may come from the sampling. If it is
    /// infinite, only the duty cycle is sought.
    pub least_tone: f64,
    /// Whether the level is known to settle within a bit, so that earlier bits move no edge.
    pub settles: bool,
    /// Whether to keep the spectrum.
    pub plots: bool,
}

/// In bits.
#[derive(Clone, Debug, Default)]
pub struct Parts {
    /// How much longer highs are than they should be. `None` if the data cannot tell that from
    /// data-dependent jitter.
    pub duty_cycle: Option<f64>,
    /// The rest, if there were enough edges.
    pub split: Option<Split>,
}

/// In bits.
#[derive(Clone, Debug)]
pub struct Split {
    /// The rms.
    pub random: f64,
    /// All that is bounded, as the distance between the deltas of a dual-Dirac model.
    pub deterministic: f64,
    /// Peak to peak.
    pub data_dependent: f64,
    /// How much later an edge is after a run than after a lone bit.
    pub delay_after_run: Option<f64>,
    /// Largest first.
    pub tones: Vec<Tone>,
    /// Cycles a bit against peak error, without the data-dependent part.
    pub spectrum: Vec<[f64; 2]>,
}

impl Parts {
    /// Of edges in order of time.
    pub fn of(edges: &[EdgeError], sight: Sight) -> Parts {
        let mut track = Track::of(edges, LEAST_EDGES);
        let mut pattern = Pattern::new(&track, sight.settles);
        if track.edges() < LEAST_EDGES || sight.least_tone.is_infinite() {
            pattern.refit(&mut track);
            return Parts {
                duty_cycle: pattern.duty_cycle,
                split: None,
            };
        }
        let mut bounded: Vec<f32> = track.errors_left().collect();
        pattern.refit(&mut track);
        pattern.refit_echoes(&mut track);
        let mut sines = Vec::new();
        let mut spectrum = Vec::new();
        if track.is_unbroken {
            let analyzer = Analyzer::new(&track);
            sines = take_out_sines(&mut track, &mut pattern, &analyzer, sight.least_tone);
            if sight.plots {
                spectrum = analyzer.plot(&track, &sines);
            }
        }
        if pattern.wanders {
            pattern.refit(&mut track);
        }
        for (whole, left) in bounded.iter_mut().zip(track.errors_left()) {
            *whole -= left;
        }
        let model = DualDirac::fit(track.errors_left()).widened_by(&bounded);
        Parts {
            duty_cycle: pattern.duty_cycle,
            split: Some(Split {
                random: model.random,
                deterministic: model.deterministic,
                data_dependent: pattern.peak_to_peak(&track),
                delay_after_run: pattern.delay_after_run,
                tones: tones_of(sines, track.bits, sight.least_tone),
                spectrum,
            }),
        }
    }
}

fn take_out_sines(
    track: &mut Track,
    pattern: &mut Pattern,
    analyzer: &Analyzer,
    least_tone: f64,
) -> Vec<Sine> {
    let mut sines: Vec<Sine> = Vec::new();
    while sines.len() < MOST_SINES {
        let mut peaks = analyzer.peaks(track, least_tone / 2.0);
        peaks.retain(|peak| {
            sines
                .iter()
                .all(|own| own.cycles_from(peak.frequency, track) > APART)
        });
        let Some(sine) = peaks
            .into_iter()
            .find_map(|peak| Sine::take_out(track, peak))
        else {
            break;
        };
        sines.push(sine);
        // What was fitted earlier had this one in its way. A count's pattern changes slowly, so it
        // and a slow tone may take several turns to come apart.
        for _ in 0..MOST_TURNS {
            pattern.refit(track);
            let mut has_settled = true;
            for own in &mut sines {
                if own.cycles_from(sine.frequency, track) < NEAR {
                    has_settled &= own.refit(track) < SETTLED;
                }
            }
            if has_settled {
                break;
            }
        }
    }
    // Echoes are slow to fit, and tones hardly disturb them, so they have waited until now.
    let has_changed = !sines.is_empty() && pattern.refit_echoes(track);
    if sines.len() > 1 || has_changed {
        for sine in &mut sines {
            sine.refit(track);
        }
    }
    sines
}

/// The sines that deserve a name, in a track of so many `bits`.
fn tones_of(mut sines: Vec<Sine>, bits: usize, least_tone: f64) -> Vec<Tone> {
    sines.sort_by(|one, other| other.peak().total_cmp(&one.peak()));
    let cycles = |sine: &Sine| sine.frequency * bits as f64;
    let is_faint_harmonic = |sine: &Sine, of: &Sine| {
        let multiple = (cycles(sine) / cycles(of)).round();
        sine.peak() < FAINT_HARMONIC * of.peak()
            && if cycles(of) >= LEAST_CYCLES {
                (cycles(sine) - multiple * cycles(of)).abs() < ON_HARMONIC
            } else {
                // Wander has no exact frequency, but its own shape leaves the lowest sines.
                cycles(sine) < NEAR
            }
    };
    let deserves_name = |sine: &&Sine| {
        cycles(sine) >= LEAST_CYCLES
            && 2.0 * sine.peak() >= least_tone
            && !sines.iter().any(|other| is_faint_harmonic(sine, other))
    };
    let tone = |sine: &Sine| Tone {
        frequency_hz: None,
        cycles_per_bit: sine.frequency,
        peak_to_peak_ui: 2.0 * sine.peak(),
    };
    sines.iter().filter(deserves_name).map(tone).collect()
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::testing::Random;

    const SIGHT: Sight = Sight {
        least_tone: 0.003,
        settles: false,
        plots: false,
    };

    /// Edges after each of `runs`. `error` is given an edge's bit, the run before it, and whether
    /// it rises.
    fn edges_of(
        runs: impl Iterator<Item = u32>,
        mut error: impl FnMut(f64, u32, bool) -> f64,
    ) -> Vec<EdgeError> {
        let (mut bit, mut rising) = (0, false);
        let edge = |run| {
            bit += run;
            rising = !rising;
            let error = error(bit.into(), run, rising) as f32;
            EdgeError { bit, error, rising }
        };
        runs.map(edge).collect()
    }

    fn random_runs(count: usize) -> impl Iterator<Item = u32> {
        let mut random = Random(77);
        (0..count)
            .map(move |_| 1 - (1.0 - random.uniform()).log2().ceil() as i32)
            .map(|run| run as u32)
    }

    #[track_caller]
    fn assert_within(measured: f64, planted: f64, share: f64) {
        assert!((measured / planted - 1.0).abs() < share, "{measured}");
    }

    #[test]
    fn each_part_of_a_mix_comes_back() {
        let mut random = Random(0x5eed);
        let edges = edges_of(random_runs(40_000), |bit, run, rising| {
            0.02 * random.gaussian()
                + 0.15 * (TAU * bit / 23_456.0 + 1.0).sin()
                + 0.02 * (TAU * bit / 31.7).sin()
                + [0.0, 0.06, 0.08][run.min(3) as usize - 1]
                + if rising { 0.0 } else { 0.05 }
        });
        let parts = Parts::of(&edges, SIGHT);
        let split = parts.split.unwrap();
        assert_within(parts.duty_cycle.unwrap(), 0.05, 0.02);
        assert_within(split.random, 0.02, 0.02);
        assert_within(split.data_dependent, 0.08, 0.02);
        assert_eq!(split.tones.len(), 2, "{:?}", split.tones);
        for (tone, (period, size)) in split.tones.iter().zip([(23_456.0, 0.3), (31.7, 0.04)]) {
            assert_within(tone.cycles_per_bit, 1.0 / period, 0.002);
            assert_within(tone.peak_to_peak_ui, size, 0.02);
        }
    }

    #[test]
    fn a_late_echo_is_data_dependent() {
        let mut random = Random(0x5eed);
        let mut levels = Vec::new();
        let edges = edges_of(random_runs(10_000), |_, run, rising| {
            levels.extend(std::iter::repeat_n(!rising, run as usize));
            let is_opposed = levels.iter().rev().nth(20) == Some(&rising);
            0.01 * random.gaussian() + if is_opposed { 0.1 } else { 0.0 }
        });
        let split = Parts::of(&edges, SIGHT).split.unwrap();
        assert_within(split.data_dependent, 0.1, 0.03);
        assert_within(split.random, 0.01, 0.03);
    }

    #[test]
    fn noise_has_no_tones_though_it_wanders() {
        for seed in 1..=40 {
            let mut random = Random(seed * 0x9e37_79b9);
            let step = if seed % 2 == 0 { 0.002 } else { 0.0 };
            let mut walk = 0.0;
            let edges = edges_of(random_runs(8000), |_, _, _| {
                walk += step * random.gaussian();
                walk + 0.02 * random.gaussian()
            });
            let split = Parts::of(&edges, SIGHT).split.unwrap();
            assert_eq!((split.tones, split.data_dependent), (vec![], 0.0), "{seed}");
        }
    }

    #[test]
    fn wander_on_data_that_changes_slowly_is_neither_pattern_nor_fast_tone() {
        // Frames of 18 bits, with one pulse that moves a slot every 100 frames.
        let runs = (0..6000).flat_map(|frame| [1, 2 + frame / 100 % 10, 3, 12 - frame / 100 % 10]);
        let mut random = Random(0x5eed);
        let mut walk = 0.0;
        let edges = edges_of(runs, |_, _, _| {
            walk += 0.02 * random.gaussian();
            walk
        });
        let split = Parts::of(&edges, SIGHT).split.unwrap();
        assert!(split.data_dependent < 0.03, "{split:?}");
        assert!(
            split.tones.iter().all(|own| own.cycles_per_bit < 0.01),
            "{split:?}"
        );
    }

    #[test]
    fn a_tone_on_a_clock_is_not_taken_for_its_images() {
        let runs = [4, 3].into_iter().cycle().take(10_000);
        let edges = edges_of(runs, |bit, _, _| 0.1 * (TAU * bit / 1500.0).sin());
        let tones = Parts::of(&edges, SIGHT).split.unwrap().tones;
        assert_eq!(tones.len(), 1, "{tones:?}");
        assert_within(tones[0].cycles_per_bit, 1.0 / 1500.0, 1e-4);
    }

    #[test]
    fn less_than_a_cycle_is_neither_a_tone_nor_random() {
        let mut random = Random(0x5eed);
        let edges = edges_of(random_runs(10_000), |bit, _, _| {
            0.01 * random.gaussian() + 0.5 * (TAU * bit / 25_000.0 + 0.7).sin()
        });
        let split = Parts::of(&edges, SIGHT).split.unwrap();
        assert_eq!(split.tones, []);
        assert_within(split.random, 0.01, 0.05);
    }

    #[test]
    fn lone_pulses_show_a_duty_cycle_only_on_a_line_that_settles() {
        let runs = [17, 1].into_iter().cycle().take(4000);
        let edges = edges_of(runs, |_, run, _| if run == 1 { -0.1 } else { 0.0 });
        let lossy = Parts::of(&edges, SIGHT);
        assert_eq!(lossy.duty_cycle, None);
        assert_within(lossy.split.unwrap().data_dependent, 0.1, 1e-3);
        let settles = Sight {
            settles: true,
            ..SIGHT
        };
        assert_within(Parts::of(&edges, settles).duty_cycle.unwrap(), -0.1, 1e-3);
    }
}
