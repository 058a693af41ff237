//! The sections of a link file that hold a datasheet's figures.

use std::ops::RangeInclusive;

use super::mistake::{Mistake, require};
use super::schema;
use super::spanned::Spanned;
use crate::model::{Chip, Delay, DelayTerms, LockTime, LockTimeRow, SignalLimits, Window};

/// A margin on each side of an edge must leave something of the bit.
const WIDEST_MARGIN_UI: f64 = 0.49;

pub(super) fn signal_limits(signal: &schema::Signal) -> Result<SignalLimits, Mistake> {
    let in_units = |figure: Option<f64>, unit: f64| {
        figure
            .filter(|figure| figure.is_finite())
            .map(|figure| figure.abs() * unit)
    };
    Ok(SignalLimits {
        threshold_v: in_units(signal.threshold_mv, 1e-3),
        noise_margin: windows(&signal.noise_margin_ps)?,
        noise_margin_ui: in_units(signal.noise_margin_ui, 1.0).map(|ui| ui.min(WIDEST_MARGIN_UI)),
        deterministic_jitter: windows(&signal.deterministic_jitter_ps)?,
        random_jitter_s: in_units(signal.random_jitter_ps, 1e-12),
        eye_ui: in_units(signal.eye_ui, 1.0),
        pulse_position: windows(&signal.pulse_position_ps)?,
    })
}

fn is_fastest_first(rows: &[[f64; 3]]) -> bool {
    rows.is_sorted_by(|[fast, ..], [slow, ..]| fast > slow)
}

fn windows(place: &schema::Windows) -> Result<Vec<Window>, Mistake> {
    let Some(place) = place else {
        return Ok(Vec::new());
    };
    let rows = place.get_ref();
    let is_sound = |[mhz, early, late]: &[f64; 3]| {
        mhz.is_normal() && *mhz > 0.0 && (-1e9..=0.0).contains(early) && (0.0..1e9).contains(late)
    };
    let message = "each row is [MHz, -early, late], with the fastest first";
    require(
        is_fastest_first(rows) && rows.iter().all(is_sound),
        place,
        message,
    )?;
    let window = |[mhz, early, late]: &[f64; 3]| Window {
        word_clock_hz: mhz * 1e6,
        early_s: -early * 1e-12,
        late_s: late * 1e-12,
    };
    Ok(rows.iter().map(window).collect())
}

pub(super) fn chip(chip: &schema::Chip) -> Result<Chip, Mistake> {
    Ok(Chip {
        model: chip.model,
        serializer_delay: chip.serializer_delay.as_ref().map(delay).transpose()?,
        deserializer_delay: chip.deserializer_delay.as_ref().map(delay).transpose()?,
        sync_lock: lock_time(chip.sync_lock_us.as_ref())?,
        power_lock: lock_time(chip.power_lock_us.as_ref())?,
        random_lock: lock_time(chip.random_lock_us.as_ref())?,
        sync_clocks: chip.sync_clocks.into(),
        least_sync_words: chip.least_sync_words,
        input_clock_high: chip.input_clock_high.as_ref().map(share).transpose()?,
        output_clock_high: chip.output_clock_high.as_ref().map(share).transpose()?,
        self_test_prbs: chip.self_test_prbs.iter().copied().map(u32::from).collect(),
        lock_is_high: chip.lock_is_high,
    })
}

fn delay(place: &Spanned<[[f64; 2]; 3]>) -> Result<Delay, Mistake> {
    let is_in_range = place
        .get_ref()
        .as_flattened()
        .iter()
        .all(|value| (0.0..=1000.0).contains(value));
    let rows = place
        .get_ref()
        .map(|[clocks, ns]| DelayTerms { clocks, ns });
    let is_in_order = rows.is_sorted_by(|a, b| a.clocks <= b.clocks && a.ns <= b.ns);
    let message = "a delay is its least, typical and most, each as [clocks, ns] from 0 to 1000";
    require(is_in_range && is_in_order, place, message)?;
    let [least, typical, most] = rows;
    Ok(Delay {
        least,
        typical,
        most,
    })
}

fn lock_time(place: Option<&Spanned<Vec<[f64; 3]>>>) -> Result<LockTime, Mistake> {
    let Some(place) = place else {
        return Ok(LockTime::default());
    };
    let rows = place.get_ref();
    let is_in_range = rows
        .as_flattened()
        .iter()
        .all(|value| (1e-6..=1e6).contains(value));
    let message = "each row is [MHz, typical, most], with the fastest first";
    require(is_in_range && is_fastest_first(rows), place, message)?;
    let row = |&[mhz, typical_us, most_us]: &[f64; 3]| LockTimeRow {
        mhz,
        typical_us,
        most_us,
    };
    Ok(LockTime(rows.iter().map(row).collect()))
}

fn share(range: &Spanned<[f64; 2]>) -> Result<RangeInclusive<f64>, Mistake> {
    let [least, most] = *range.get_ref();
    let is_sound = 0.0 <= least && least <= most && most <= 1.0;
    require(
        is_sound,
        range,
        "this is the least and the most, from 0 to 1",
    )?;
    Ok(least..=most)
}
