//! The sections of a link file that hold a datasheet's figures.

use super::resolve::require;
use super::spanned::Spanned;
use super::{Mistake, schema};
use crate::{Chip, Delay, LockTime, SignalLimits, Window};

pub(super) fn signal_limits(signal: &schema::Signal) -> Result<SignalLimits, Mistake> {
    let windows = |rows: &schema::Windows| -> Result<Vec<Window>, Mistake> {
        let Some(rows) = rows else {
            return Ok(Vec::new());
        };
        let is_sound = |[mhz, early, late]: &[f64; 3]| {
            mhz.is_normal()
                && *mhz > 0.0
                && (-1e9..=0.0).contains(early)
                && (0.0..1e9).contains(late)
        };
        let in_order = rows.get_ref().is_sorted_by(|fast, slow| fast[0] > slow[0]);
        require(
            in_order && rows.get_ref().iter().all(is_sound),
            rows,
            "each row is [MHz, -early, late], with the fastest first",
        )?;
        Ok(rows
            .get_ref()
            .iter()
            .map(|[mhz, early, late]| Window {
                word_clock_hz: mhz * 1e6,
                early_s: -early * 1e-12,
                late_s: late * 1e-12,
            })
            .collect())
    };
    let sound = |figure: Option<f64>, unit: f64| {
        figure
            .filter(|figure| figure.is_finite())
            .map(|figure| figure.abs() * unit)
    };
    Ok(SignalLimits {
        threshold_v: sound(signal.threshold_mv, 1e-3),
        noise_margin: windows(&signal.noise_margin_ps)?,
        noise_margin_ui: sound(signal.noise_margin_ui, 1.0).map(|margin| margin.min(0.49)),
        deterministic_jitter: windows(&signal.deterministic_jitter_ps)?,
        random_jitter_s: sound(signal.random_jitter_ps, 1e-12),
        eye_ui: sound(signal.eye_ui, 1.0),
        pulse_position: windows(&signal.pulse_position_ps)?,
    })
}

pub(super) fn chip(chip: &schema::Chip) -> Result<Chip, Mistake> {
    let delay = |rows: &Spanned<[[f64; 2]; 3]>| {
        let in_range = rows
            .get_ref()
            .as_flattened()
            .iter()
            .all(|value| (0.0..=1000.0).contains(value));
        let in_order = rows
            .get_ref()
            .is_sorted_by(|a, b| a[0] <= b[0] && a[1] <= b[1]);
        let message = "a delay is its least, typical and most, each as [clocks, ns] from 0 to 1000";
        require(in_range && in_order, rows, message).map(|()| Delay(*rows.get_ref()))
    };
    let lock_time = |rows: &Option<Spanned<Vec<[f64; 3]>>>| {
        let Some(rows) = rows else {
            return Ok(LockTime::default());
        };
        let in_range = rows
            .get_ref()
            .as_flattened()
            .iter()
            .all(|value| (1e-6..=1e6).contains(value));
        let in_order = rows.get_ref().is_sorted_by(|fast, slow| fast[0] > slow[0]);
        let message = "each row is [MHz, typical, most], with the fastest first";
        require(in_range && in_order, rows, message).map(|()| LockTime(rows.get_ref().clone()))
    };
    Ok(Chip {
        model: chip.model,
        serializer_delay: chip.serializer_delay.as_ref().map(delay).transpose()?,
        deserializer_delay: chip.deserializer_delay.as_ref().map(delay).transpose()?,
        sync_lock: lock_time(&chip.sync_lock_us)?,
        power_lock: lock_time(&chip.power_lock_us)?,
        random_lock: lock_time(&chip.random_lock_us)?,
        sync_clocks: chip.sync_clocks.into(),
        lock_is_high: chip.lock_is_high,
    })
}
