//! `--at`: pins that are set, and damage that is done, at a time.

use unserdes_link::{Link, Model};
use unserdes_sim::{Damage, Pin, PinSetting, Scenario, TimedDamage, pins_of};

use crate::command::quantity::Length;

const FORM: &str = "write it as WHEN:KEY=VALUE, such as 10us:den=0";

struct Action<'a> {
    key: String,
    value: &'a str,
}

/// The index of a data lane by its number, or of the `clock`.
pub(super) fn channel_named(name: &str, link: &Link) -> Result<usize, String> {
    let role = link.role_named(name)?;
    Ok(link
        .channel_of(role)
        .expect("a role that is named is one of the link's"))
}

pub(super) fn add_actions(
    text: &str,
    clock_hz: f64,
    scenario: &mut Scenario,
) -> Result<(), String> {
    let (when, list) = text.split_once(':').ok_or(FORM)?;
    let clock = clocks(when, clock_hz)?;
    let mut actions = Vec::new();
    for action in list.split(',') {
        let (key, value) = action.split_once('=').ok_or(FORM)?;
        actions.push(Action {
            key: key.trim().to_lowercase(),
            value: value.trim(),
        });
    }
    let link = &scenario.link;
    let lane = match actions.iter().find(|action| action.key == "lane") {
        Some(action) => channel_named(action.value, link)?,
        None => 0,
    };
    for action in actions.iter().filter(|action| action.key != "lane") {
        if let Some(damage) = damage(action, lane, link.frame_bits(), clock_hz)? {
            scenario.damage.push(TimedDamage { clock, damage });
            continue;
        }
        let setting = pin_setting(action, clock, link)?;
        scenario.duplex |= setting.is_back || matches!(setting.pin, Pin::LocalLoop | Pin::LineLoop);
        scenario.pins.push(setting);
    }
    Ok(())
}

fn clocks(text: &str, clock_hz: f64) -> Result<u64, String> {
    match Length::parse(text) {
        Ok(length) => Ok(length.in_clocks(clock_hz)),
        Err(_) => Err(format!(
            "`{text}` is not a count of clocks, or a time such as 2us"
        )),
    }
}

/// `None` if the key is no kind of damage.
fn damage(
    action: &Action,
    lane: usize,
    frame_bits: u32,
    clock_hz: f64,
) -> Result<Option<Damage>, String> {
    let value = action.value;
    Ok(Some(match action.key.as_str() {
        "burst" => Damage::Burst(clocks(value, clock_hz)?),
        "dropout" => Damage::Dropout(clocks(value, clock_hz)?),
        "flip" if value == "all" => Damage::Flip {
            lane,
            slots: u128::MAX,
        },
        "flip" => match value.parse::<u32>() {
            Ok(slot) if slot < frame_bits => Damage::Flip {
                lane,
                slots: 1 << slot,
            },
            _ => {
                return Err(format!(
                    "flip takes `all`, or a slot from 0 to {}",
                    frame_bits - 1
                ));
            }
        },
        "slip" => {
            let most = frame_bits / 2;
            match value.parse::<i32>() {
                Ok(bits) if (1..=most).contains(&bits.unsigned_abs()) => Damage::Slip(bits),
                _ => {
                    return Err(format!(
                        "a slip is 1 to {most} bits, and negative to drop them"
                    ));
                }
            }
        }
        _ => return Ok(None),
    }))
}

fn pin_setting(action: &Action, clock: u64, link: &Link) -> Result<PinSetting, String> {
    let name = action.key.as_str();
    let on_way_back = name
        .strip_prefix("back_")
        .filter(|_| link.chip.model == Model::Ds92lv16);
    let pins = pins_of(link.chip.model);
    let Some(named) = pins
        .iter()
        .find(|pin| pin.name == on_way_back.unwrap_or(name))
    else {
        let names: Vec<&str> = pins.iter().map(|pin| pin.name).collect();
        return Err(format!(
            "{} has no `{name}`; use flip, burst, dropout, slip, or a pin: {}",
            link.name,
            names.join(", ")
        ));
    };
    let level = match action.value {
        "0" | "low" => false,
        "1" | "high" => true,
        _ => return Err("a pin is 0 or 1".to_owned()),
    };
    Ok(PinSetting {
        clock,
        is_back: on_way_back.is_some(),
        pin: named.pin,
        level,
    })
}
