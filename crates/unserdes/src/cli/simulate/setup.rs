//! From the options to a scenario that the models can run.

use unserdes_link::{Family, Link, Model};
use unserdes_sim::{Damage, EdgeTiming, Pin, Scenario, pins_of};

use super::args::Simulate;
use crate::cli::destination::usual_bit_rate;
use crate::error::{Error, Result};
use crate::quantity::Position;
use crate::wiring::lane_named;

pub(super) fn clocks(length: Position, word_clock_hz: f64) -> u64 {
    match length {
        Position::Sample(clocks) => clocks,
        Position::Seconds(seconds) => (seconds * word_clock_hz).round() as u64,
    }
}

pub(super) fn scenario(args: &Simulate) -> Result<Scenario> {
    let (link, chips, channel) = (args.link.required()?, &args.chips, &args.channel);
    let (model, frame_bits, given) = (
        link.chip.model,
        f64::from(link.frame_bits()),
        args.rates.given(),
    );
    let implied = given
        .sample_rate
        .zip(given.samples_per_bit)
        .map(|(rate, ratio)| rate / ratio);
    let stated = args
        .word_clock
        .unwrap_or(given.bit_rate.or(implied).unwrap_or(usual_bit_rate(&link)) / frame_bits);
    let refusals = [
        (
            matches!(link.family, Family::Parallel(_)),
            "is a bus, and has no line to simulate",
        ),
        (
            chips.feedback && link.chip.sync_clocks == 0,
            "has no SYNC pin for --feedback",
        ),
        (
            chips.duplex && model != Model::Ds92lv16,
            "has no way back for --duplex; the DS92LV16 has",
        ),
        (
            chips.pre_emphasis.is_some() && !matches!(model, Model::Ds90c241 | Model::Ds90cr485),
            "has no PRE pin for --pre-emphasis",
        ),
        (
            chips.pre_emphasis.is_some_and(|ohms| ohms < 3e3) && model == Model::Ds90c241,
            "needs 3k or more for --pre-emphasis",
        ),
        (
            channel.skew.len() > link.lanes.len(),
            "has fewer lanes than --skew names",
        ),
        (
            args.runbist && model != Model::Scan921025,
            "has no RUNBIST; use --link scan921025",
        ),
    ];
    if let Some((_, why)) = refusals.iter().find(|refusal| refusal.0) {
        return Err(Error::Options(format!("{} {why}", link.name)));
    }
    let rebalanced = (model == Model::Ds90cr485).then(|| {
        args.link
            .with("balance", if link.balance.exact { "off" } else { "on" })
    });
    let swapped = channel
        .swapped
        .iter()
        .map(|name| lane_named(name, &link).map(|lane| 1 << lane));
    let mut scenario = Scenario {
        rebalanced: rebalanced.transpose()?,
        word_clock_hz: stated * (1.0 + channel.offset_ppm * 1e-6),
        refclk_hz: chips.refclk,
        power_up: chips.power_up,
        feedback: chips.feedback,
        duplex: chips.duplex,
        pll_time: chips.pll_time.map(|time| clocks(time, stated)),
        lock_time: chips.lock_time.map(|time| clocks(time, stated)),
        pins: Vec::new(),
        damage: Vec::new(),
        error_rate: channel.error_rate,
        swapped: swapped
            .collect::<std::result::Result<Vec<u16>, _>>()
            .map_err(Error::Options)?
            .into_iter()
            .fold(0, |all, one| all | one),
        timing: EdgeTiming {
            jitter: channel.jitter,
            sine: (channel.sine_jitter, channel.sine_rate),
            spread: (channel.spread / 100.0, channel.spread_rate),
            skews: std::array::from_fn(|lane| channel.skew.get(lane).copied().unwrap_or(0.0)),
            cable_delay_s: channel.cable_delay,
        },
        pre_emphasis_ohms: chips.pre_emphasis,
        all_pins: args.pins,
        payload_is_checkable: false,
        seed: args.seed,
        link,
    };
    for text in &args.at {
        add_actions(text, stated, &mut scenario)
            .map_err(|problem| Error::Options(format!("--at {text}: {problem}")))?;
    }
    scenario.pins.sort_by_key(|change| change.0);
    scenario.damage.sort_by_key(|damage| damage.0);
    Ok(scenario)
}

fn add_actions(
    text: &str,
    word_clock_hz: f64,
    scenario: &mut Scenario,
) -> std::result::Result<(), String> {
    let form = "write it as WHEN:KEY=VALUE, such as 10us:den=0";
    let (when, actions) = text.split_once(':').ok_or(form)?;
    let length = |text: &str| {
        Position::parse(text)
            .map(|length| clocks(length, word_clock_hz))
            .map_err(|_| format!("`{text}` is not a count of clocks, or a time such as 2us"))
    };
    let actions = actions.split(',').map(|action| {
        action
            .split_once('=')
            .map(|(key, value)| (key.trim().to_lowercase(), value.trim()))
            .ok_or(form)
    });
    let (clock, actions) = (
        length(when)?,
        actions.collect::<std::result::Result<Vec<_>, _>>()?,
    );
    let (link, bits) = (&scenario.link, scenario.link.frame_bits());
    let lane = actions
        .iter()
        .find(|action| action.0 == "lane")
        .map_or(Ok(0), |lane| lane_named(lane.1, link))?;
    for (key, value) in &actions {
        let damage = match key.as_str() {
            "lane" => continue,
            "burst" => Damage::Burst(length(value)?),
            "dropout" => Damage::Dropout(length(value)?),
            "flip" if *value == "all" => Damage::Flip {
                lane,
                slots: u128::MAX,
            },
            "flip" => {
                let slot = value.parse::<u32>().ok().filter(|&slot| slot < bits);
                Damage::Flip {
                    lane,
                    slots: 1
                        << slot.ok_or(format!(
                            "flip takes `all`, or a slot from 0 to {}",
                            bits - 1
                        ))?,
                }
            }
            "slip" => {
                let by = value
                    .parse::<i32>()
                    .ok()
                    .filter(|by| (1..=bits / 2).contains(&by.unsigned_abs()));
                Damage::Slip(by.ok_or(format!(
                    "a slip is 1 to {} bits, and negative to drop them",
                    bits / 2
                ))?)
            }
            _ => {
                let (is_back, pin) = pin_named(key, link)?;
                let levels = [("0", false), ("low", false), ("1", true), ("high", true)];
                let level = levels
                    .iter()
                    .find(|level| level.0 == *value)
                    .ok_or("a pin is 0 or 1")?
                    .1;
                scenario.duplex |= is_back || matches!(pin, Pin::LocalLoop | Pin::LineLoop);
                scenario.pins.push((clock, is_back, pin, level));
                continue;
            }
        };
        scenario.damage.push((clock, damage));
    }
    Ok(())
}

/// Whether it is of the way back, and the pin.
fn pin_named(name: &str, link: &Link) -> std::result::Result<(bool, Pin), String> {
    let (pins, back) = (
        pins_of(link.chip.model),
        name.strip_prefix("back_")
            .filter(|_| link.chip.model == Model::Ds92lv16),
    );
    let names: Vec<&str> = pins.iter().map(|pin| pin.0).collect();
    let unknown = || {
        format!(
            "{} has no `{name}`; use flip, burst, dropout, slip, or a pin: {}",
            link.name,
            names.join(", ")
        )
    };
    Ok((
        back.is_some(),
        pins.iter()
            .find(|pin| pin.0 == back.unwrap_or(name))
            .ok_or_else(unknown)?
            .1,
    ))
}
