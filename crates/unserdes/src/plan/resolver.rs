//! The one place where lanes are made, whether their wiring was named or detected.

use unserdes_capture::{Channel, ChannelKind, Lane, Signal};
use unserdes_link::{Link, Role};
use unserdes_report::units::counted;

use super::wiring::{Wiring, every_signal};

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
        self.clocks().first()
    }

    /// One for each group of lanes.
    pub fn clocks(&self) -> &[Lane] {
        let first = self.link.channel_of(Role::Clock).unwrap_or(0);
        let clocks = self.lanes.get(first..first + self.link.clock_count());
        clocks.unwrap_or_default()
    }

    pub fn frame(&self) -> Option<&Lane> {
        self.lanes.get(self.link.channel_of(Role::Frame)?)
    }

    /// Whether the link has a clock lane that was not captured, and nothing to take its place.
    pub fn lacks_clock(&self) -> bool {
        self.lanes.len() < self.link.channels()
    }
}

/// The signals of a link's clocks. Either may have none.
struct Clocks {
    clock: Vec<Signal>,
    frame: Vec<Signal>,
}

/// Fills in the defaults, and refuses a wiring that does not fit the link.
pub(super) fn resolve(wiring: &Wiring, link: &Link, channels: &[Channel]) -> Result<Wired, String> {
    check_roles(wiring, link)?;
    // The defaults take only free signals, but a proposal may clash with what was named.
    wiring.check_each_is_used_once(channels)?;
    let is_clock_alone = wiring.data.is_empty() && !wiring.absent_after.is_empty();
    let mut data = match &wiring.data[..] {
        [] if !is_clock_alone => default_data(wiring, link, channels)?,
        named => named.to_vec(),
    };
    let link = link.as_bus(data.len(), wiring.enable.map(|enable| enable.active_level));
    let signals_per_lane = match is_clock_alone {
        true => 1,
        false => signals_per_lane(data.len(), wiring.absent_after.len(), &link)?,
    };
    let Clocks { clock, frame } = clocks(wiring, &link, &data, signals_per_lane, channels);
    let clock_count = check_widths(wiring, &link, [clock.len(), frame.len()], signals_per_lane)?;
    let absent = match is_clock_alone {
        true => (0..link.data_lanes()).collect(),
        false => wiring.absent_lanes(signals_per_lane),
    };
    let link = as_captured(&link, clock_count, !frame.is_empty(), &absent)?;
    let link = with_slips(link, wiring)?;
    if is_clock_alone {
        if clock.is_empty() || link.slot_map().is_none() {
            return Err("with --lanes none there is nothing to read; name a data lane".to_owned());
        }
        data.clone_from(&clock);
    }

    let lane = |role: Role, signals: &[Signal], negative: Option<Signal>| Lane {
        signals: signals.to_vec(),
        negative,
        inverted: wiring.is_inverted(role),
    };
    let mut lanes = Vec::new();
    let numbered = link
        .lane_numbers()
        .into_iter()
        .zip(data.chunks(signals_per_lane));
    for (index, (number, signals)) in numbered.enumerate() {
        lanes.push(lane(
            Role::Data(number),
            signals,
            wiring.data_n.get(index).copied().flatten(),
        ));
    }
    lanes.extend(wiring.enable.map(|enable| Lane::of(enable.channel)));
    for (group, signals) in clock.chunks(signals_per_lane).enumerate() {
        lanes.push(lane(
            Role::clock_of(group),
            signals,
            wiring.clock_n.get(group).copied(),
        ));
    }
    if !frame.is_empty() {
        lanes.push(lane(Role::Frame, &frame, wiring.frame_n.first().copied()));
    }
    if is_clock_alone {
        lanes[0] = lanes[1].clone();
    }
    let wired = Wired { link, lanes };

    check_swapped(wiring, &wired)?;
    Ok(wired)
}

/// Those that were named, or else the next free signals. A converter needs no bit clock beside its
/// frame clock, so none is assumed where only that was named.
fn clocks(
    wiring: &Wiring,
    link: &Link,
    data: &[Signal],
    signals_per_lane: usize,
    channels: &[Channel],
) -> Clocks {
    let mut taken = data.to_vec();
    let mut by_default = |named: &[Signal], is_wanted: bool, count: usize| {
        let mut signals = named.to_vec();
        if signals.is_empty() && is_wanted && signals_per_lane == 1 {
            for _ in 0..count {
                signals.extend(default_clock(wiring, &taken, channels));
                taken.extend(signals.last());
            }
        }
        signals
    };
    let wants_clock = !wiring.is_clock_absent && wiring.frame.is_empty();
    Clocks {
        clock: by_default(&wiring.clock, wants_clock, link.clock_count()),
        frame: by_default(
            &wiring.frame,
            !wiring.is_frame_absent,
            link.has_frame_lane().into(),
        ),
    }
}

/// With the clocks and lanes that the capture has.
fn as_captured(
    link: &Link,
    clock_count: usize,
    has_frame: bool,
    absent: &[usize],
) -> Result<Link, String> {
    let mut link = link.clone();
    if link.has_frame_lane() && !has_frame {
        link = link.without_frame();
    }
    if clock_count == 0 {
        link = link.without_clock().unwrap_or(link);
    }
    if link.clock_count() > 0 && link.clock_count() != clock_count.max(1) {
        link = link.with_clocks(clock_count.max(1)).ok_or_else(|| {
            let name = &link.name;
            format!("--clock names {clock_count} clocks, and the lanes of {name} do not make so many groups")
        })?;
    }
    if !absent.is_empty() && !link.may_lack_lanes() {
        return Err(lanes_are_needed(&link));
    }
    Ok(if absent.is_empty() {
        link
    } else {
        link.without_lanes(absent)
    })
}

fn with_slips(link: Link, wiring: &Wiring) -> Result<Link, String> {
    if wiring.slips.is_empty() {
        return Ok(link);
    }
    if !link.is_converter() || link.sample_map().is_none() {
        return Err(format!(
            "{} finds its own words; leave out --slip",
            link.name
        ));
    }
    let common = wiring.slips.iter().rfind(|slip| slip.lane.is_none());
    let mut slips = vec![common.map_or(0, |slip| slip.bits); link.data_lanes()];
    for slip in &wiring.slips {
        if let Some(lane) = slip.lane {
            link.role_named(&lane.to_string())
                .map_err(|problem| format!("--slip: {problem}"))?;
            slips[lane] = slip.bits;
        }
    }
    Ok(link.with_slips(&slips))
}

fn check_roles(wiring: &Wiring, link: &Link) -> Result<(), String> {
    if !wiring.clock.is_empty() && !link.has_clock() {
        return Err(format!(
            "{} has no clock lane; leave out --clock",
            link.name
        ));
    }
    let names_frame = !wiring.frame.is_empty() || !wiring.frame_n.is_empty();
    if names_frame && !link.has_frame_lane() {
        return Err(format!(
            "{} has no frame clock; leave out --frame",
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

/// Returns how many clocks there are.
fn check_widths(
    wiring: &Wiring,
    link: &Link,
    [clock_signals, frame_signals]: [usize; 2],
    signals_per_lane: usize,
) -> Result<usize, String> {
    let clock_count = clock_signals / signals_per_lane;
    let may_have_several = link.with_clocks(clock_count.max(1)).is_some();
    for (flag, signals, most) in [
        (
            "--clock",
            clock_signals,
            if may_have_several { clock_count } else { 1 },
        ),
        ("--frame", frame_signals, 1),
    ] {
        if !signals.is_multiple_of(signals_per_lane) || signals > most * signals_per_lane {
            return Err(format!(
                "{flag} names {}, and must be as wide as each lane, which has {signals_per_lane}",
                counted(signals as u64, "channel")
            ));
        }
    }
    if wiring.frame_n.len() > frame_signals.min(1) {
        return Err("--frame-n takes one channel, and only beside --frame".to_owned());
    }
    if ![
        0,
        link.data_lanes().saturating_sub(wiring.absent_after.len()),
    ]
    .contains(&wiring.data_n.len())
    {
        return Err(format!(
            "--lanes-n names {}, and needs one for each data lane, of which {} has {}",
            counted(wiring.data_n.len() as u64, "channel"),
            link.name,
            link.data_lanes()
        ));
    }
    if ![0, clock_count].contains(&wiring.clock_n.len()) {
        return Err(
            "--clock-n takes one channel for each clock lane, and only where there is one"
                .to_owned(),
        );
    }
    Ok(clock_count)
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
        let or_part = if link.may_lack_lanes() && link.data_lanes() > 1 {
            ", or put `none` in --lanes for each lane that was not probed"
        } else {
            ""
        };
        return Err(format!(
            "it has {}, and {} needs {}; check --format{or_part}",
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

fn lanes_are_needed(link: &Link) -> String {
    format!(
        "{} cannot be read with lanes missing here; name only those that were probed, with one clock",
        link.name
    )
}

fn signals_per_lane(signals: usize, absent: usize, link: &Link) -> Result<usize, String> {
    if absent > 0 && !link.may_lack_lanes() {
        return Err(lanes_are_needed(link));
    }
    let captured = link.data_lanes().saturating_sub(absent);
    if !signals.is_multiple_of(captured) {
        let or_set = if link.options.contains_key("lanes") {
            ", or --set lanes"
        } else if link.may_lack_lanes() {
            ", with `none` for a lane that was not probed"
        } else {
            ""
        };
        return Err(format!(
            "--lanes names {}, and {} needs {}; change --lanes{or_set}",
            counted((signals + absent) as u64, "channel"),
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
    Ok(signals / captured)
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

#[cfg(test)]
mod tests {
    use unserdes_capture::{Capture, Input, Layout, SharedBytes, Stop};

    use super::*;
    use crate::plan::pinning::options_for;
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
            ..Proposal::default()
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
            ..Proposal::default()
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
            ..Proposal::default()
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
