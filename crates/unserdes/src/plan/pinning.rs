//! The way back from the resolver: the options that give some lanes, as the `pin it` line has them.

use std::slice::from_ref;

use unserdes_capture::{Channel, Lane, Signal, find_signals, signal_name};
use unserdes_link::{Coding, Role};

use super::resolver::Wired;
use super::wiring::NONE;

/// The words of the options that give these lanes.
pub(super) fn options_for(wired: &Wired, channels: &[Channel]) -> Vec<String> {
    let mut words = Vec::new();
    let (link, data) = (&wired.link, wired.data());
    let has_choice = channels.len() > 1 || data[0].signals.len() > 1;
    if has_choice || !link.absent_lanes.is_empty() {
        words.extend(lane_options(wired, channels));
    }
    let is_converter = link.is_converter() && link.sample_map().is_some();
    let is_tmds = link.coding == Coding::Tmds;
    for (flag, lanes, is_usual) in [
        ("--clock", wired.clocks(), link.has_clock() || is_tmds),
        (
            "--frame",
            wired.frame().map(from_ref).unwrap_or_default(),
            is_converter,
        ),
    ] {
        if lanes.is_empty() && is_usual {
            words.extend([flag.to_owned(), NONE.to_owned()]);
        } else if !lanes.is_empty() && has_choice {
            words.extend(channel_options(flag, lanes, channels));
        }
    }

    // A converter's advice names each lane that is inverted.
    let invert = data[0].inverted && !is_converter;
    if invert {
        words.push("--invert".to_owned());
    }
    let roles = link.roles().into_iter().zip(&wired.lanes);
    let is_swapped =
        |(role, lane): &(Role, &Lane)| lane.inverted != (invert && matches!(role, Role::Data(_)));
    let swapped: Vec<String> = roles
        .filter(is_swapped)
        .map(|(role, _)| role.name())
        .collect();
    if !swapped.is_empty() {
        words.extend(["--swapped".to_owned(), swapped.join(",")]);
    }
    words.extend(
        link.sample_map()
            .map_or(Vec::new(), |map| slip_option(&map.slips)),
    );
    words
}

fn slip_option(slips: &[i32]) -> Vec<String> {
    if slips.iter().all(|&bits| bits == slips[0]) {
        return if slips[0] == 0 {
            Vec::new()
        } else {
            option("--slip", slips[0].to_string())
        };
    }
    let slipped = slips.iter().enumerate().filter(|&(_, &bits)| bits != 0);
    let slipped: Vec<String> = slipped
        .map(|(lane, bits)| format!("{lane}={bits}"))
        .collect();
    option("--slip", slipped.join(","))
}

/// `--lanes`, with `none` in the place of each that was not captured.
fn lane_options(wired: &Wired, channels: &[Channel]) -> Vec<String> {
    let (absent, data) = (&wired.link.absent_lanes, wired.data());
    if wired.clock() == data.first() {
        return option("--lanes", NONE.to_owned());
    }
    let mut words = channel_options("--lanes", data, channels);
    if !absent.is_empty() {
        let mut names: Vec<String> = data
            .iter()
            .map(|lane| names_of(from_ref(lane), channels))
            .collect();
        for &lane in absent {
            names.insert(lane, NONE.to_owned());
        }
        let own_words = if words[0] == "--lanes" { 2 } else { 1 };
        words.splice(..own_words, option("--lanes", names.join(",")));
    }
    words
}

/// Lanes in buses are named one by one, so that each is known for a lane.
fn names_of(lanes: &[Lane], channels: &[Channel]) -> String {
    let named = |lanes: &[Lane]| {
        let signals = lanes
            .iter()
            .flat_map(|lane| lane.signals.iter().copied().map(Some));
        list(&signals.collect::<Vec<_>>(), channels)
    };
    let size = if lanes[0].signals.len() > 1 {
        1
    } else {
        lanes.len()
    };
    lanes.chunks(size).map(named).collect::<Vec<_>>().join(",")
}

/// `flag` with the lanes' channels, and its `-n` with their negative legs if they have any.
fn channel_options(flag: &str, lanes: &[Lane], channels: &[Channel]) -> Vec<String> {
    let mut words = option(flag, names_of(lanes, channels));
    let negative: Vec<Option<Signal>> = lanes.iter().map(|lane| lane.negative).collect();
    if negative.iter().any(Option::is_some) {
        words.extend(option(&format!("{flag}-n"), list(&negative, channels)));
    }
    words
}

/// A value that begins with a dash would be taken for an option, unless it is joined to its own.
fn option(flag: &str, value: String) -> Vec<String> {
    if value.starts_with('-') {
        vec![format!("{flag}={value}")]
    } else {
        vec![flag.to_owned(), value]
    }
}

/// As a range where one stands for them, and else with commas.
fn list(signals: &[Option<Signal>], channels: &[Channel]) -> String {
    let name = |signal: &Option<Signal>| match *signal {
        Some(signal) => signal_name(signal, channels),
        None => NONE.to_owned(),
    };
    let names: Vec<String> = signals.iter().map(name).collect();
    if let [first, _, .., last] = &names[..] {
        let range = format!("{first}..{last}");
        let found = find_signals(&range, channels).unwrap_or_default();
        if found.into_iter().map(Some).eq(signals.iter().copied()) {
            return range;
        }
    }
    names.join(",")
}
