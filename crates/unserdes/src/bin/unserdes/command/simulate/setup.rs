//! From the options to a scenario that the models can run.

use unserdes::internal;
use unserdes_link::{Link, Model};
use unserdes_sim::{EdgeTiming, Modulation, Scenario};

use super::actions::{add_actions, channel_named};
use crate::command::args::Simulate;
use crate::command::destination::usual_bit_rate;
use crate::command::failure::{Failure, Result};

/// The least resistor that the DS90C241's datasheet allows on PRE.
const LEAST_DS90C241_OHMS: f64 = 3e3;

pub(super) fn scenario(args: &Simulate) -> Result<Scenario> {
    let chosen = args.link.required()?;
    let link = internal::model(&chosen).clone();
    if let Some(problem) = misfit(args, &link) {
        return Err(Failure::usage(format!("{} {problem}", link.name)));
    }
    // The DS90CR485's BAL pin can change its coding during a run.
    let mut rebalanced = None;
    if link.chip.model == Model::Ds90cr485 {
        let other = chosen.with("balance", if link.balance.exact { "off" } else { "on" })?;
        rebalanced = Some(internal::model(&other).clone());
    }
    let mut swapped = 0;
    for name in &args.channel.swapped {
        swapped |= 1 << channel_named(name, &link).map_err(Failure::Usage)?;
    }

    let stated_hz = stated_word_clock(args, &link);
    let chips = &args.chips;
    let mut scenario = Scenario {
        link,
        rebalanced,
        word_clock_hz: stated_hz * (1.0 + args.channel.offset_ppm * 1e-6),
        refclk_hz: chips.refclk,
        power_up: chips.power_up,
        feedback: chips.feedback,
        duplex: chips.duplex,
        pll_time: chips.pll_time.map(|time| time.in_clocks(stated_hz)),
        lock_time: chips.lock_time.map(|time| time.in_clocks(stated_hz)),
        pins: Vec::new(),
        damage: Vec::new(),
        error_rate: args.channel.error_rate,
        swapped,
        timing: edge_timing(args),
        pre_emphasis_ohms: chips.pre_emphasis,
        all_pins: args.pins,
        payload_is_checkable: false,
        seed: args.seed,
    };
    for text in &args.at {
        add_actions(text, stated_hz, &mut scenario)
            .map_err(|problem| Failure::usage(format!("--at {text}: {problem}")))?;
    }
    scenario.pins.sort_by_key(|setting| setting.clock);
    scenario.damage.sort_by_key(|damage| damage.clock);
    Ok(scenario)
}

/// What the link lacks for these options.
fn misfit(args: &Simulate, link: &Link) -> Option<&'static str> {
    let model = link.chip.model;
    let chips = &args.chips;
    if link.is_bus() {
        Some("is a bus, and has no line to simulate")
    } else if link.columns() > 1 {
        Some("gives rows, and the chip models take single words; `encode` makes its line")
    } else if link.is_bonded() || link.sample_map().is_some() {
        Some("has no chip model; `encode` makes its line")
    } else if chips.feedback && link.chip.sync_clocks == 0 {
        Some("has no SYNC pin for --feedback")
    } else if chips.duplex && model != Model::Ds92lv16 {
        Some("has no way back for --duplex; the DS92LV16 has")
    } else if chips.pre_emphasis.is_some() && !matches!(model, Model::Ds90c241 | Model::Ds90cr485) {
        Some("has no PRE pin for --pre-emphasis")
    } else if model == Model::Ds90c241
        && chips
            .pre_emphasis
            .is_some_and(|ohms| ohms < LEAST_DS90C241_OHMS)
    {
        Some("needs 3k or more for --pre-emphasis")
    } else if args.channel.skew.len() > link.data_lanes() {
        Some("has fewer lanes than --skew names")
    } else if args.runbist && model != Model::Scan921025 {
        Some("has no RUNBIST; use --link scan921025")
    } else {
        None
    }
}

/// Before any offset.
fn stated_word_clock(args: &Simulate, link: &Link) -> f64 {
    let given = args.rates.given();
    let implied = given
        .sample_rate
        .zip(given.samples_per_bit)
        .map(|(rate, ratio)| rate / ratio);
    let bit_rate = given.bit_rate.or(implied).unwrap_or(usual_bit_rate(link));
    args.word_clock
        .unwrap_or(bit_rate / f64::from(link.frame_bits()))
}

fn edge_timing(args: &Simulate) -> EdgeTiming {
    let channel = &args.channel;
    EdgeTiming {
        jitter: channel.jitter,
        sine: Modulation {
            depth: channel.sine_jitter,
            frequency_hz: channel.sine_rate,
        },
        spread: Modulation {
            depth: channel.spread / 100.0,
            frequency_hz: channel.spread_rate,
        },
        skews: std::array::from_fn(|lane| channel.skew.get(lane).copied().unwrap_or(0.0)),
        cable_delay_s: channel.cable_delay,
    }
}
