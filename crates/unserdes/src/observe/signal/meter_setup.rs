//! Setting the signal meter up for a link, its lanes and the user's options.

use unserdes_capture::{Reading, Threshold};
use unserdes_clock::PlaneSamples;
use unserdes_link::Link;
use unserdes_signal::{LaneSetup, Mask, Reference, SignalMeter, SignalSetup, middle_level};

use crate::plan::{Against, Plan, Settings, SignalSettings};

/// A lone leg sits on the common mode, where a differential probe shows none.
const LEAST_COMMON_MODE: f32 = 0.5;

/// Each leg of a coupled pair works into half of the 100 Ω termination.
const LEG_OHMS: f64 = 50.0;

/// The bits in a cycle at the loop's usual bandwidth, as in Fibre Channel's golden PLL.
const USUAL_LOOP_BITS: f64 = 1667.0;

pub(super) fn is_analog(reading: &Reading) -> bool {
    reading
        .slicer
        .thresholds()
        .all(|threshold| threshold.is_some())
}

/// No lane swings more volts than this, so such numbers are millivolts or codes, whatever the file
/// says, and meeting a limit with them would prove nothing.
const MOST_SWING: f32 = 30.0;

/// What turns the capture's volts into differential ones; `None` if it is not in volts.
pub(super) fn volts_scale(plan: &Plan) -> Option<f64> {
    let threshold = plan.reading.slicer.thresholds().next()??;
    let channel = plan.wired.lanes[0].signals[0].channel;
    if !plan.excerpt.capture.has_volts(channel) || threshold.swing > MOST_SWING {
        return None;
    }
    let is_lone_leg = threshold.volts.abs() >= LEAST_COMMON_MODE;
    Some(if is_lone_leg { 2.0 } else { 1.0 })
}

/// `first_volts` has the start of each lane.
pub(super) fn meter(
    plan: &Plan,
    settings: &Settings,
    bit: PlaneSamples,
    first_volts: &[&[f32]],
) -> SignalMeter {
    let link = plan.link();
    let sample_length = plan.reading.timebase.to_capture(PlaneSamples::ONE);
    let measured_bit_rate = plan.axis.rate.map(|rate| rate / sample_length.0 / bit.0);
    let bit_rate = measured_bit_rate.or(settings.rates.bit_rate);
    let rise_slot = rise_slot(link);
    let coupling = settings.signal.coupling_farads.zip(bit_rate);
    let setup = SignalSetup {
        samples_per_bit: bit.0,
        reference: reference(&settings.signal, bit_rate, rise_slot.is_some()),
        slots: if rise_slot.is_some() {
            link.frame_bits() as u8
        } else {
            0
        },
        rise_slot: rise_slot.unwrap_or(0) as u8,
        resolution: plan.reading.resolution,
        coupling: coupling.map(|(farads, rate)| LEG_OHMS * farads * rate * bit.0),
        plots: settings.signal.for_page,
    };
    let word_clock = bit_rate.map(|rate| rate / f64::from(link.frame_bits()));
    let mut lanes = lanes(plan, word_clock);
    if settings.window.threshold.is_none() {
        let thresholds = plan.reading.slicer.thresholds().flatten();
        for ((lane, threshold), volts) in lanes.iter_mut().zip(thresholds).zip(first_volts) {
            centre(lane, threshold, volts, bit);
        }
    }
    SignalMeter::new(settings.simd, setup, &lanes)
}

/// Moves the level at which edges are timed to the middle. It must stay within the hysteresis, so
/// that it is crossed before the slicer's level changes.
fn centre(lane: &mut LaneSetup, slicer: Threshold, volts: &[f32], bit: PlaneSamples) {
    if let Some(middle) = middle_level(volts, slicer.volts, slicer.swing, bit.0) {
        let reach = 0.49 * slicer.hysteresis;
        lane.threshold += (middle - slicer.volts).min(reach).max(-reach);
        let sign = if lane.inverted { -1.0 } else { 1.0 };
        lane.off_centre = sign * (middle - lane.threshold) / slicer.swing;
    }
}

/// The slot at whose start the clock lane rises.
fn rise_slot(link: &Link) -> Option<usize> {
    let levels = &link
        .clock_lane()
        .filter(|clock| !clock.toggles && clock.count == 1)?
        .send;
    let before = |slot: usize| levels[(slot + levels.len() - 1) % levels.len()];
    (0..levels.len()).find(|&slot| levels[slot] && !before(slot))
}

fn reference(signal: &SignalSettings, bit_rate: Option<f64>, has_clock_lane: bool) -> Reference {
    let bandwidth = signal
        .loop_bandwidth_hz
        .zip(bit_rate)
        .map(|(hz, rate)| hz / rate);
    match (signal.against, bandwidth) {
        (Some(Against::Loop), _) | (None, Some(_)) => {
            Reference::Loop(bandwidth.unwrap_or(1.0 / USUAL_LOOP_BITS))
        }
        (Some(Against::ClockLane) | None, _) if has_clock_lane => Reference::ClockLane,
        _ => Reference::Constant,
    }
}

fn lanes(plan: &Plan, word_clock: Option<f64>) -> Vec<LaneSetup> {
    let slicer = &plan.reading.slicer;
    let is_analog = is_analog(&plan.reading);
    let in_captured_volts = |mask: Mask| Mask {
        volts: volts_scale(plan).map_or(0.0, |scale| mask.volts / scale as f32),
        ..mask
    };
    let mask = unserdes_signal::mask(plan.link(), word_clock).map(in_captured_volts);
    let mut lanes = Vec::new();
    for (lane, threshold) in slicer.thresholds().enumerate() {
        let is_data = lane < plan.link().data_lanes();
        lanes.push(LaneSetup {
            swing: threshold
                .filter(|_| is_analog)
                .map(|threshold| threshold.swing),
            threshold: threshold.map_or(0.0, |threshold| threshold.volts),
            off_centre: 0.0,
            inverted: slicer.is_inverted(lane),
            mask: mask.filter(|_| is_analog && is_data),
        });
    }
    lanes
}
