//! The one place where lanes are made, whether their wiring was named or detected; and the way
//! back, from lanes to the options that give them.

use unserdes_capture::{Channel, ChannelKind, Lane, Signal, find_signals, signal_name};
use unserdes_link::{Link, Role};
use unserdes_report::units::counted;

use super::wiring::{NONE, Wiring, every_signal};

const MOST_WORD_BITS: u32 = 64;

/// Default lanes are chosen among this many of a capture's signals.
const MOST_FREE_SIGNALS: usize = 1024;

/// A link, and where its channels are in a capture.
#[derive(Clone, Debug)]
pub(crate) struct Wired {
    /// With a bus's width and enable settled.
    pub link: Link,
    /// One for each of the link's roles, in their order, less a clock that was not captured.
    pub lanes: Vec<Lane>,
}

impl Wired {
    pub fn data(&self) -> &[Lane] {
        &self.lanes[..self.link.data_lanes()]
    }

    pub fn clock(&self) -> Option<&Lane> {
        self.lanes.get(self.link.channel_of(Role::Clock)?)
    }

    /// Whether the link has a clock lane that was not captured.
    pub fn lacks_clock(&self) -> bool {
        self.link.has_clock() && self.clock().is_none()
    }
}

/// Fills in the defaults, and refuses a wiring that does not fit the link.
pub(super) fn resolve(wiring: &Wiring, link: &Link, channels: &[Channel]) -> Result<Wired, String> {
    check_roles(wiring, link)?;
    // The defaults take only free signals, but a proposal may clash with what was named.
    wiring.check_each_is_used_once(channels)?;
    let data = match &wiring.data[..] {
        [] => default_data(wiring, link, channels)?,
        named => named.to_vec(),
    };
    let link = link.as_bus(data.len(), wiring.enable.map(|enable| enable.active_level));
    let signals_per_lane = signals_per_lane(data.len(), &link)?;
    let mut clock = wiring.clock.clone();
    if clock.is_empty() && link.has_clock() && !wiring.is_clock_absent && signals_per_lane == 1 {
        clock.extend(default_clock(wiring, &data, channels));
    }
    check_widths(wiring, &link, clock.len(), signals_per_lane)?;

    let mut lanes = Vec::new();
    for (number, signals) in data.chunks(signals_per_lane).enumerate() {
        lanes.push(Lane {
            signals: signals.to_vec(),
            negative: wiring.data_n.get(number).copied().flatten(),
            inverted: wiring.is_inverted(Role::Data(number)),
        });
    }
    lanes.extend(wiring.enable.map(|enable| Lane::of(enable.channel)));
    if !clock.is_empty() {
        lanes.push(Lane {
            signals: clock,
            negative: wiring.clock_n.first().copied(),
            inverted: wiring.is_inverted(Role::Clock),
        });
    }
    let wired = Wired { link, lanes };

    check_swapped(wiring, &wired)?;
    Ok(wired)
}

fn check_roles(wiring: &Wiring, link: &Link) -> Result<(), String> {
    if !wiring.clock.is_empty() && !link.has_clock() {
        return Err(format!(
            "{} has no clock lane; leave out --clock",
            link.name
        ));
    }
    if link.is_bus() && wiring.clock.len() != 1 {
        return Err(
            "a parallel bus needs one channel for its clock; name it with --clock".to_owned(),
        );
    }
    if wiring.enable.is_some() && !link.is_bus() {
        return Err("only --link parallel has an enable; leave out --enable".to_owned());
    }
    Ok(())
}

fn check_widths(
    wiring: &Wiring,
    link: &Link,
    clock_signals: usize,
    signals_per_lane: usize,
) -> Result<(), String> {
    if ![0, signals_per_lane].contains(&clock_signals) {
        return Err(format!(
            "--clock names {}, and must be as wide as each lane, which has {signals_per_lane}",
            counted(clock_signals as u64, "channel")
        ));
    }
    if ![0, link.data_lanes()].contains(&wiring.data_n.len()) {
        return Err(format!(
            "--lanes-n names {}, and needs one for each data lane, of which {} has {}",
            counted(wiring.data_n.len() as u64, "channel"),
            link.name,
            link.data_lanes()
        ));
    }
    if wiring.clock_n.len() > clock_signals.min(1) {
        return Err("--clock-n takes one channel, and only where there is a clock lane".to_owned());
    }
    Ok(())
}

fn free_signals(wiring: &Wiring, data: &[Signal], channels: &[Channel]) -> Vec<Signal> {
    every_signal(channels)
        .filter(|signal| !wiring.is_taken(*signal) && !data.contains(signal))
        .take(MOST_FREE_SIGNALS)
        .collect()
}

/// The first signals that have no other job.
fn default_data(wiring: &Wiring, link: &Link, channels: &[Channel]) -> Result<Vec<Signal>, String> {
    let mut data = free_signals(wiring, &[], channels);
    let first_kind = data.first().map(|first| channels[first.channel].kind);
    let wanted = match first_kind {
        _ if link.is_bus() => MOST_WORD_BITS as usize,
        // A lone lane in a bus is that bus's words, one after another.
        Some(bus @ ChannelKind::Bus(..)) if link.data_lanes() == 1 => bus.width() as usize,
        _ => link.data_lanes(),
    };
    data.truncate(wanted);
    if data.len() < link.data_lanes() {
        return Err(format!(
            "it has {}, and {} needs {}; check --format",
            counted(channels.len() as u64, "channel"),
            link.name,
            link.channels()
        ));
    }
    Ok(data)
}

/// The next free signal after the data lanes, or else the first before them.
pub(super) fn default_clock(
    wiring: &Wiring,
    data: &[Signal],
    channels: &[Channel],
) -> Option<Signal> {
    let free = free_signals(wiring, data, channels);
    let last_data = data.iter().max();
    free.iter()
        .find(|&signal| Some(signal) > last_data)
        .or(free.first())
        .copied()
}

fn signals_per_lane(signals: usize, link: &Link) -> Result<usize, String> {
    if !signals.is_multiple_of(link.data_lanes()) {
        let or_set = if link.options.contains_key("lanes") {
            ", or --set lanes"
        } else {
            ""
        };
        return Err(format!(
            "--lanes names {}, and {} needs {}; change --lanes{or_set}",
            counted(signals as u64, "channel"),
            link.name,
            link.data_lanes()
        ));
    }
    if link.word_bits() > MOST_WORD_BITS {
        return Err(format!(
            "a word has at most {MOST_WORD_BITS} bits, and this bus makes {}; change --lanes",
            link.word_bits()
        ));
    }
    Ok(signals / link.data_lanes())
}

fn check_swapped(wiring: &Wiring, wired: &Wired) -> Result<(), String> {
    for name in &wiring.swapped {
        if wired.link.role_named(name)? == Role::Clock && wired.lacks_clock() {
            return Err(
                "the clock lane is not in the capture; leave it out of --swapped".to_owned(),
            );
        }
    }
    Ok(())
}

/// The words of the options that give these lanes.
pub(super) fn options_for(wired: &Wired, channels: &[Channel]) -> Vec<String> {
    let mut words = Vec::new();
    let data = wired.data();
    let has_choice = channels.len() > 1 || data[0].signals.len() > 1;
    if has_choice {
        words.extend(channel_options("--lanes", data, channels));
        if let Some(clock) = wired.clock() {
            words.extend(channel_options(
                "--clock",
                std::slice::from_ref(clock),
                channels,
            ));
        }
    }
    if wired.lacks_clock() {
        words.extend(["--clock".to_owned(), NONE.to_owned()]);
    }

    let invert = data[0].inverted;
    if invert {
        words.push("--invert".to_owned());
    }
    let mut swapped: Vec<String> = (0..data.len())
        .filter(|&number| data[number].inverted != invert)
        .map(|number| number.to_string())
        .collect();
    if wired.clock().is_some_and(|clock| clock.inverted) {
        swapped.push("clock".to_owned());
    }
    if !swapped.is_empty() {
        words.extend(["--swapped".to_owned(), swapped.join(",")]);
    }
    words
}

/// `flag` with the lanes' channels, and its `-n` with their negative legs if they have any.
fn channel_options(flag: &str, lanes: &[Lane], channels: &[Channel]) -> Vec<String> {
    let positive = lanes
        .iter()
        .flat_map(|lane| lane.signals.iter().copied().map(Some));
    let mut words = option(flag, list(&positive.collect::<Vec<_>>(), channels));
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

#[cfg(test)]
mod tests {
    use unserdes_capture::{Capture, Input, Layout, SharedBytes, Stop};

    use super::*;
    use crate::plan::trial::built_in;
    use crate::plan::wiring::{Proposal, WiringNames};

    fn sixteen_channels() -> Vec<Channel> {
        let input = Input::from_memory("test", SharedBytes::new([0; 64]), Stop::default()).unwrap();
        let capture =
            Capture::of_inputs(vec![input], &Default::default(), Some(Layout::Logic(2))).unwrap();
        capture.channels().to_vec()
    }

    fn wired(link: &str, names: &WiringNames, found: Option<&Proposal>) -> Result<Wired, String> {
        let channels = sixteen_channels();
        let named = names.find_in(&channels)?;
        let wiring = found.map_or(named.clone(), |proposal| named.with(proposal));
        resolve(&wiring, &built_in(link, &[]), &channels)
    }

    /// Each lane: `!` if it is inverted, its channel, and any negative leg.
    fn shown(wired: &Wired) -> String {
        let show = |lane: &Lane| {
            let mark = if lane.inverted { "!" } else { "" };
            let negative = lane.negative.map(|leg| format!("-{}", leg.channel));
            format!(
                "{mark}{}{}",
                lane.signals[0].channel,
                negative.unwrap_or_default()
            )
        };
        wired.lanes.iter().map(show).collect::<Vec<_>>().join(" ")
    }

    fn lanes(link: &str, names: WiringNames) -> Result<String, String> {
        wired(link, &names, None).map(|wired| shown(&wired))
    }

    fn names(list: &str) -> Vec<String> {
        list.split(',').map(str::to_owned).collect()
    }

    fn lane(channel: usize) -> Lane {
        Lane::of(Signal { channel, bit: 0 })
    }

    #[test]
    fn by_default_data_comes_first_and_the_clock_next() {
        assert_eq!(
            lanes("vesa-24", WiringNames::default()).unwrap(),
            "0 1 2 3 4"
        );
        let later = WiringNames {
            lanes: names("8..11"),
            ..WiringNames::default()
        };
        assert_eq!(lanes("vesa-24", later).unwrap(), "8 9 10 11 12");
        let clock_first = WiringNames {
            clock: Some("0".into()),
            ..WiringNames::default()
        };
        assert_eq!(lanes("vesa-24", clock_first).unwrap(), "1 2 3 4 0");
    }

    #[test]
    fn swapped_lanes_undo_invert() {
        let both = WiringNames {
            invert: true,
            swapped: names("1,clock"),
            ..WiringNames::default()
        };
        assert_eq!(lanes("fpd-link-18", both).unwrap(), "!0 1 !2 !3");
    }

    #[test]
    fn what_does_not_fit_the_link_is_refused() {
        let clocked = WiringNames {
            clock: Some("1".into()),
            ..WiringNames::default()
        };
        assert!(
            lanes("ds92lv16", clocked)
                .unwrap_err()
                .contains("no clock lane")
        );
        let twice = WiringNames {
            lanes: names("0,1,1"),
            ..WiringNames::default()
        };
        assert!(
            lanes("fpd-link-18", twice)
                .unwrap_err()
                .contains("named twice")
        );
        let one_leg = WiringNames {
            lanes_n: names("9"),
            ..WiringNames::default()
        };
        assert!(
            lanes("fpd-link-18", one_leg)
                .unwrap_err()
                .contains("--lanes-n")
        );
    }

    #[test]
    fn what_the_user_said_stands_against_detection() {
        let inverted = |channel| Lane {
            inverted: true,
            ..lane(channel)
        };
        let found = Proposal {
            data: vec![inverted(4), inverted(5), lane(6)],
            clock: Some(lane(7)),
        };
        let said = WiringNames {
            clock: Some("9".into()),
            swapped: names("1,2"),
            ..WiringNames::default()
        };
        assert_eq!(
            shown(&wired("fpd-link-18", &said, Some(&found)).unwrap()),
            "!4 !5 !6 9"
        );
        let serial = Proposal {
            data: vec![lane(4)],
            clock: None,
        };
        assert!(
            wired("ds92lv16", &said, Some(&serial))
                .unwrap_err()
                .contains("no clock lane")
        );
    }

    #[test]
    fn the_options_for_detected_lanes_give_those_lanes() {
        let pair = Lane {
            negative: Some(Signal { channel: 9, bit: 0 }),
            inverted: true,
            ..lane(5)
        };
        let found = Proposal {
            data: vec![lane(4), pair, lane(6)],
            clock: Some(lane(0)),
        };
        let detected = wired("fpd-link-18", &WiringNames::default(), Some(&found)).unwrap();
        assert_eq!(
            options_for(&detected, &sixteen_channels()).join(" "),
            "--lanes 4..6 --lanes-n none,9,none --clock 0 --swapped 1"
        );
        let pinned = WiringNames {
            lanes: names("4..6"),
            lanes_n: names("none,9,none"),
            clock: Some("0".into()),
            swapped: names("1"),
            ..WiringNames::default()
        };
        assert_eq!(
            wired("fpd-link-18", &pinned, None).unwrap().lanes,
            detected.lanes
        );
    }
}
