//! The causes that the parts of jitter point to.

use std::ops::Range;

use unserdes_link::Link;
use unserdes_report::{Diagnosis, Report, ToneSource};
use unserdes_signal::{ReferenceKind, Tone};

/// In bits, peak to peak. Less than these takes too little of the eye to need a cause.
const NOTABLE_TONE: f64 = 0.02;
const NOTABLE_DATA_DEPENDENT: f64 = 0.06;
const NOTABLE_DUTY_ERROR: f64 = 0.2;
/// In a lossy cable the run before an edge moves it by at least this share of all that earlier bits
/// do. An echo comes from further back.
const SHARE_OF_LAST_RUN: f64 = 0.2;

/// A tone of the clock lane may seem up to this much larger on a lane that is measured against it.
const CLOCK_WEIGHT: f64 = 2.0;

/// In hertz.
const SPREAD_SPECTRUM: Range<f64> = 20e3..70e3;
const SWITCHING_REGULATORS: Range<f64> = 50e3..5e6;
/// Spreading moves edges by whole bits.
const LEAST_SPREAD_BITS: f64 = 2.0;

/// The largest tone of any lane. A clock lane's comes first, since the rest are measured against it.
pub(super) fn tone(link: &Link, report: &Report) -> Option<Diagnosis> {
    let signal = report.jitter.as_ref()?;
    let lanes = signal.lanes.iter().enumerate();
    let tones = lanes.filter_map(|(lane, own)| Some((lane, *own.tones.first()?)));
    let weight = |(lane, tone): &(usize, Tone)| {
        tone.peak_to_peak_ui
            * if *lane < link.data_lanes() {
                1.0
            } else {
                CLOCK_WEIGHT
            }
    };
    let (lane, tone) = tones.max_by(|one, other| weight(one).total_cmp(&weight(other)))?;
    let is_spread = tone.peak_to_peak_ui > LEAST_SPREAD_BITS || signal.spread_ppm.is_some();
    let source = match tone.frequency_hz {
        Some(hz) if SPREAD_SPECTRUM.contains(&hz) && is_spread => ToneSource::SpreadSpectrum,
        Some(hz) if SWITCHING_REGULATORS.contains(&hz) => ToneSource::Regulator,
        _ => ToneSource::Unknown,
    };
    (tone.peak_to_peak_ui >= NOTABLE_TONE).then_some(Diagnosis::JitterTone {
        role: *link.roles().get(lane)?,
        tone,
        source,
    })
}

/// The data lane whose edges depend most on the bits before them.
pub(super) fn data_dependent(link: &Link, report: &Report) -> Option<Diagnosis> {
    let signal = report.jitter.as_ref()?;
    let lanes = signal.lanes.iter().take(link.data_lanes()).enumerate();
    let sizes = lanes.filter_map(|(lane, own)| Some((lane, own.data_dependent_ui?)));
    let (lane, bits) = sizes.max_by(|(_, one), (_, other)| one.total_cmp(other))?;
    let figures = &signal.lanes[lane];
    // A loop that lags a spread clock is further behind after a long run.
    let is_loop_lagging = signal.reference == ReferenceKind::Loop && signal.spread_ppm.is_some();
    if bits < NOTABLE_DATA_DEPENDENT || is_loop_lagging {
        None
    } else if figures.duty_cycle_distortion_ui.is_none() {
        Some(Diagnosis::DutyOrLoss { lane, bits })
    } else if figures.delay_after_run_ui? >= SHARE_OF_LAST_RUN * bits {
        Some(Diagnosis::CableLoss { lane, bits })
    } else {
        Some(Diagnosis::Echo { lane, bits })
    }
}

/// The data lane whose duty cycle is furthest off, if that takes much of its margin.
pub(super) fn duty_cycle(link: &Link, report: &Report) -> Option<Diagnosis> {
    let lanes = report.jitter.as_ref()?.lanes.iter().take(link.data_lanes());
    let errors = lanes
        .enumerate()
        .filter_map(|(lane, own)| Some((lane, own.duty_cycle_distortion_ui?)));
    let (lane, error_bits) = errors.max_by(|one, other| one.1.abs().total_cmp(&other.1.abs()))?;
    (error_bits.abs() >= NOTABLE_DUTY_ERROR).then_some(Diagnosis::DutyCycle { lane, error_bits })
}
