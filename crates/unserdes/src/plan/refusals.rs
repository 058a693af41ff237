//! Options that cannot take effect on the link and the lanes that were settled. None is ignored.

use unserdes_capture::{ChannelKind, Lane, Obstacle, Reading};
use unserdes_clock::PlaneSamples;
use unserdes_link::{Coding, Link};
use unserdes_payload::Expect;

use super::excerpt::Excerpt;
use super::resolver::Wired;
use super::settings::{Against, Settings};
use super::wiring::{WiringNames, every_signal};
use crate::error::{Error, Result};

/// An option, and whether the user gave it.
struct Given(&'static str, bool);

fn refuse_any(excerpt: &Excerpt, options: &[Given], reason: &str) -> Result<()> {
    match options.iter().find(|Given(_, is_given)| *is_given) {
        Some(Given(flag, _)) => Err(excerpt.refusal(format!("{reason}; leave out {flag}"))),
        None => Ok(()),
    }
}

pub(super) fn check_line(
    settings: &Settings,
    excerpt: &Excerpt,
    wired: &Wired,
    reading: &Reading,
) -> Result<()> {
    let link = &wired.link;
    if link.is_bus() {
        check_bus(settings, excerpt, reading)?;
    }
    check_words(settings, excerpt, link)?;
    if !settings.wiring.pins.is_empty() && excerpt.axis(reading).rate.is_none() {
        return Err(excerpt.refusal("it has no time base to measure delays by; give --sample-rate"));
    }
    let has_analog_lane = reading
        .slicer
        .thresholds()
        .any(|threshold| threshold.is_some());
    if !has_analog_lane {
        check_threshold_has_a_pin(settings, excerpt)?;
    }
    if settings.wiring.frame.is_some() && link.sample_map().is_none_or(|map| map.format.is_none()) {
        return Err(excerpt.refusal(format!(
            "{} has no frame clock; leave out --frame",
            link.name
        )));
    }
    if wired.lacks_clock() {
        let bit = excerpt.stated_bit(settings.rates, reading)?;
        if bit.is_some_and(|bit| bit != PlaneSamples::ONE) || reading.timebase.step() > 1 {
            return Err(excerpt.refusal(
                "with no clock lane, each sample must be a bit; name the clock with --clock",
            ));
        }
    }
    check_reference(settings, link)?;
    if excerpt
        .axis(reading)
        .rate
        .or(settings.rates.bit_rate)
        .is_none()
    {
        check_untimed(settings, excerpt)?;
    }
    Ok(())
}

/// The options that look into the words.
fn check_words(settings: &Settings, excerpt: &Excerpt, link: &Link) -> Result<()> {
    let has_patterns = link.is_converter() && link.word_bits() <= 16;
    let is_checked = match settings.payload {
        Expect::Anything | Expect::Nothing => true,
        Expect::Counter => has_patterns,
        Expect::Prbs(polynomial) => has_patterns && [9, 23].contains(&polynomial.order),
        Expect::EightTen => false,
    };
    if link.is_converter() && !is_checked {
        return Err(excerpt.refusal(
            "a converter's samples, of up to 16 bits, are checked for --payload counter, prbs9 or prbs23",
        ));
    }
    if link.columns() > 1 || link.is_bonded() {
        let options = [
            Given("--payload", !is_checked),
            Given("--tx-data", settings.pins.tx.is_some()),
            Given("--rx-data", settings.pins.rx.is_some()),
        ];
        refuse_any(
            excerpt,
            &options,
            &format!("{} gives rows, not single words", link.name),
        )?;
    }
    if link.coding == Coding::EightTen && matches!(settings.payload, Expect::Prbs(_)) {
        return Err(excerpt.refusal(
            "the words of 8b/10b are symbols, and not the bits of a pattern; `transcode --pack \
             --out-link nrz` gives its bytes, for `analyze --link nrz --payload`",
        ));
    }
    Ok(())
}

fn check_bus(settings: &Settings, excerpt: &Excerpt, reading: &Reading) -> Result<()> {
    let of_lines = [
        Given("--frame-offset", settings.frame_offset.is_some()),
        Given("--max-run", settings.max_run.is_some()),
        Given("--max-disparity", settings.max_disparity.is_some()),
    ];
    refuse_any(
        excerpt,
        &of_lines,
        "a parallel bus has no frames and no DC balance",
    )?;

    // A bus is timed by its clock. These can only give a time base to a capture that has none.
    let stated = settings.stated_rates;
    let gives_time_base =
        stated.bit_rate.is_some() && stated.sample_rate.is_none() && reading.axis.rate.is_none();
    let of_rates = [
        Given(
            "--samples-per-bit",
            stated.samples_per_bit.is_some() && !gives_time_base,
        ),
        Given("--bit-rate", stated.bit_rate.is_some() && !gives_time_base),
    ];
    refuse_any(
        excerpt,
        &of_rates,
        "a parallel bus is read at its clock's edges",
    )
}

fn check_threshold_has_a_pin(settings: &Settings, excerpt: &Excerpt) -> Result<()> {
    let channels = excerpt.capture.channels();
    let only_pins = WiringNames {
        pins: settings.wiring.pins.clone(),
        ..WiringNames::default()
    };
    let pins = only_pins
        .find_in(channels)
        .map_err(|problem| excerpt.refusal(problem))?
        .pins;
    if pins
        .iter()
        .any(|pin| channels[pin.channel].kind == ChannelKind::Analog)
    {
        return Ok(());
    }
    let options = [
        Given("--threshold", settings.window.threshold.is_some()),
        Given("--hysteresis", settings.window.hysteresis.is_some()),
    ];
    refuse_any(
        excerpt,
        &options,
        "the channels that are read hold levels, not volts",
    )
}

fn check_reference(settings: &Settings, link: &Link) -> Result<()> {
    if settings.signal.against == Some(Against::ClockLane) && link.clock_lane().is_none() {
        return Err(Error::options(format!(
            "{} has no clock lane; use --reference loop",
            link.name
        )));
    }
    Ok(())
}

fn check_untimed(settings: &Settings, excerpt: &Excerpt) -> Result<()> {
    if settings.refclk_hz.is_some() {
        return Err(excerpt.refusal(
            "it has no time base to check --refclk by; give --sample-rate or --bit-rate",
        ));
    }
    if settings
        .signal
        .loop_bandwidth_hz
        .or(settings.signal.coupling_farads)
        .is_some()
    {
        return Err(excerpt.refusal(
            "it has no time base for --loop-bandwidth or --coupling; give --sample-rate",
        ));
    }
    Ok(())
}

/// For a capture in which detection found nothing, perhaps for want of anything to look at.
pub(super) fn check_no_link(settings: &Settings, excerpt: &Excerpt) -> Result<()> {
    if settings.window.start.is_some()
        && let Some(first) = every_signal(excerpt.capture.channels()).next()
        && excerpt.start(&[Lane::of(first)], 1)?.planes[0].end() == 0
    {
        return Err(excerpt.refusal("there are no samples to read: --start is past its end"));
    }
    if settings.wiring.lanes.is_empty() {
        check_none_is_unread(excerpt)?;
    }
    Ok(())
}

/// For a capture in which the link was not found. It may be in a column that could not be read,
/// and then a verdict on the others would mislead.
pub(super) fn check_none_is_unread(excerpt: &Excerpt) -> Result<()> {
    for channel in excerpt.capture.channels() {
        if let Some(Obstacle::Unread {
            reason,
            may_be_lane: true,
        }) = &channel.obstacle
        {
            return Err(excerpt.refusal(format!(
                "no other channel has the link, and `{}` cannot be read: {reason}",
                channel.name
            )));
        }
    }
    Ok(())
}

/// For a capture that has pins and no line.
pub(super) fn check_pins_only(settings: &Settings, excerpt: &Excerpt) -> Result<()> {
    let wiring = &settings.wiring;
    let signal = &settings.signal;
    let stated = settings.stated_rates;
    let gives_time_base = stated.sample_rate.is_none() && settings.rates.sample_rate.is_some();
    let options = [
        Given("--lanes-n", !wiring.lanes_n.is_empty()),
        Given(
            "--clock",
            wiring.clock.as_deref().is_some_and(|name| name != "none"),
        ),
        Given("--clock-n", wiring.clock_n.is_some()),
        Given("--frame", wiring.frame.is_some()),
        Given("--frame-n", wiring.frame_n.is_some()),
        Given("--slip", !wiring.slips.is_empty()),
        Given("--enable", wiring.enable.is_some()),
        Given("--invert", wiring.invert),
        Given("--swapped", !wiring.swapped.is_empty()),
        Given("--bit-rate", stated.bit_rate.is_some() && !gives_time_base),
        Given(
            "--samples-per-bit",
            stated.samples_per_bit.is_some() && !gives_time_base,
        ),
        Given("--frame-offset", settings.frame_offset.is_some()),
        Given(
            "--payload",
            !matches!(settings.payload, Expect::Anything | Expect::Nothing),
        ),
        Given("--max-run", settings.max_run.is_some()),
        Given("--max-disparity", settings.max_disparity.is_some()),
        Given("--jitter", signal.whole),
        Given("--reference", signal.against.is_some()),
        Given("--loop-bandwidth", signal.loop_bandwidth_hz.is_some()),
        Given("--coupling", signal.coupling_farads.is_some()),
        Given("--probe", signal.at_transmitter),
    ];
    refuse_any(
        excerpt,
        &options,
        "it has no line, so only its pins are judged",
    )?;
    check_threshold_has_a_pin(settings, excerpt)
}
