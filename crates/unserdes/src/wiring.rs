//! Which signal of a capture is which lane of the link.

use unserdes_capture::{Channel, ChannelKind, Lane, Signal};
use unserdes_link::{Family, Link};
use unserdes_report::units::counted;

use unserdes_capture::{find_signal as find_one, find_signals as find, signal_name as name_of};

/// Channels as the user named them.
#[derive(Clone, Debug, Default)]
pub(crate) struct Wiring {
    /// Names, indices and ranges; empty for the default.
    pub lanes: Vec<String>,
    pub lanes_n: Vec<String>,
    /// A name, an index, or `none`.
    pub clock: Option<String>,
    pub clock_n: Option<String>,
    /// A bus's enable, and the level at which it is active.
    pub enable: Option<(String, bool)>,
    pub invert: bool,
    /// Data lanes by number, or `clock`, whose legs are the wrong way round.
    pub swapped: Vec<String>,
    /// Channels that are pins around the link, and so not lanes.
    pub others: Vec<String>,
}

fn find_all(names: &[String], channels: &[Channel]) -> Result<Vec<Signal>, String> {
    Ok(names
        .iter()
        .map(|name| find(name, channels))
        .collect::<Result<Vec<_>, _>>()?
        .concat())
}

/// Every signal that could be a lane, in order.
pub(crate) fn every_signal(channels: &[Channel]) -> impl Iterator<Item = Signal> {
    let own = channels.iter().enumerate().filter(|(_, own)| {
        !["_TRIGGER", "_WINDOW", "_GAP"]
            .iter()
            .any(|name| own.name.ends_with(name))
            && own.name != "TRIGGER"
    });
    own.flat_map(|(channel, own)| (0..own.kind.width()).map(move |bit| Signal { channel, bit }))
}

impl Wiring {
    pub fn named_lanes(&self, channels: &[Channel]) -> Result<Vec<Signal>, String> {
        find_all(&self.lanes, channels)
    }

    pub fn named_clock(&self, channels: &[Channel]) -> Result<Vec<Signal>, String> {
        find_all(
            self.clock
                .clone()
                .filter(|clock| clock != "none")
                .as_slice(),
            channels,
        )
    }

    pub fn named_others(&self, channels: &[Channel]) -> Result<Vec<Signal>, String> {
        find_all(&self.others, channels)
    }

    /// The link, with a bus's width settled, and its lanes: the data, any enable, and the clock if it was captured.
    pub fn resolve(&self, link: &Link, channels: &[Channel]) -> Result<(Link, Vec<Lane>), String> {
        let (mut data, mut clock) = (self.named_lanes(channels)?, self.named_clock(channels)?);
        let (data_n, clock_n) = (
            find_all(&self.lanes_n, channels)?,
            find_all(self.clock_n.as_slice(), channels)?,
        );
        let enable = self
            .enable
            .as_ref()
            .map(|(name, _)| find_one(name, channels))
            .transpose()?;
        let is_bus = matches!(link.family, Family::Parallel(_));
        if !clock.is_empty() && !link.has_clock() {
            return Err(format!(
                "{} has no clock lane; leave out --clock",
                link.name
            ));
        } else if is_bus && clock.len() != 1 {
            return Err(
                "a parallel bus needs one channel for its clock; name it with --clock".to_owned(),
            );
        } else if enable.is_some() && !is_bus {
            return Err("only --link parallel has an enable; leave out --enable".to_owned());
        }
        let taken: Vec<Signal> = [
            &clock[..],
            &data_n,
            &clock_n,
            enable.as_slice(),
            &self.named_others(channels)?,
        ]
        .concat();
        let free = |data: &[Signal]| {
            every_signal(channels)
                .filter(|signal| !taken.contains(signal) && !data.contains(signal))
                .take(1024)
                .collect::<Vec<_>>()
        };
        if data.is_empty() {
            data = free(&[]);
            // A lone lane in a bus is that bus's words, one after another.
            let first_width = data.first().map_or(1, |first| {
                if let bus @ ChannelKind::Bus(..) = channels[first.channel].kind {
                    bus.width() as usize
                } else {
                    1
                }
            });
            data.truncate(if is_bus {
                64
            } else if link.lanes.len() == 1 {
                first_width
            } else {
                link.lanes.len()
            });
            if data.len() < link.lanes.len() {
                return Err(format!(
                    "it has {}, and {} needs {}; check --format",
                    counted(channels.len() as u64, "channel"),
                    link.name,
                    link.channels()
                ));
            }
        }
        let link = link.as_bus(
            data.len() as u32,
            self.enable.as_ref().map(|enable| enable.1),
        );
        let width = data.len() / link.lanes.len();
        if data.len() != width * link.lanes.len() {
            let hint = if link.options.contains_key("lanes") {
                ", or --set lanes"
            } else {
                ""
            };
            return Err(format!(
                "--lanes names {}, and {} needs {}; change --lanes{hint}",
                counted(data.len() as u64, "channel"),
                link.name,
                link.lanes.len()
            ));
        } else if link.word_bits() > 64 {
            return Err(format!(
                "a word has at most 64 bits, and this bus makes {}; change --lanes",
                link.word_bits()
            ));
        } else if clock.is_empty() && link.has_clock() && self.clock.is_none() && width == 1 {
            let free = free(&data);
            clock.extend(
                free.iter()
                    .find(|&signal| Some(signal) > data.iter().max())
                    .or(free.first()),
            );
        }
        if ![0, width].contains(&clock.len())
            || ![0, link.lanes.len()].contains(&data_n.len())
            || clock_n.len() > clock.len().min(1)
        {
            return Err("--clock must be as wide as each lane, and --lanes-n and --clock-n need a channel for each of theirs".to_owned());
        }
        let all = [&data[..], &data_n, &clock, &clock_n].concat();
        if let Some(at) = (1..all.len()).find(|&at| all[..at].contains(&all[at])) {
            return Err(format!(
                "channel {} is named twice in --lanes and --clock",
                name_of(all[at], channels)
            ));
        }

        let data = data.chunks(width).enumerate().map(|(index, signals)| Lane {
            signals: signals.to_vec(),
            negative: data_n.get(index).copied(),
            inverted: self.invert,
        });
        let clock = (!clock.is_empty()).then(|| Lane {
            signals: clock,
            negative: clock_n.first().copied(),
            inverted: false,
        });
        let mut lanes: Vec<Lane> = data.chain(enable.map(Lane::of)).chain(clock).collect();
        for name in &self.swapped {
            let missing =
                || "the clock lane is not in the capture; leave it out of --swapped".to_owned();
            lanes
                .get_mut(lane_named(name, &link)?)
                .ok_or_else(missing)?
                .inverted ^= true;
        }
        Ok((link, lanes))
    }
}

/// A data lane by its number, or the `clock`.
pub(crate) fn lane_named(name: &str, link: &Link) -> Result<usize, String> {
    let lane = if name == "clock" {
        link.has_clock().then(|| link.channels() - 1)
    } else {
        name.parse().ok().filter(|&lane| lane < link.lanes.len())
    };
    lane.ok_or_else(|| {
        format!(
            "the lanes are 0 to {}, or `clock` if there is one, and not `{name}`",
            link.lanes.len() - 1
        )
    })
}

/// The options that would give these lanes.
pub(crate) fn options_for(link: &Link, lanes: &[Lane], channels: &[Channel]) -> Vec<String> {
    let (data, clock) = lanes.split_at(link.lanes.len());
    let list = |signals: Vec<Signal>| {
        let names: Vec<String> = signals
            .iter()
            .map(|&signal| name_of(signal, channels))
            .collect();
        let range = names
            .first()
            .zip(names.last())
            .map(|(first, last)| format!("{first}..{last}"));
        range
            .filter(|range| {
                names.len() > 2 && find(range, channels).is_ok_and(|found| found == signals)
            })
            .unwrap_or(names.join(","))
    };
    let mut options = Vec::new();
    for (flag, lanes) in [("--lanes", data), ("--clock", clock)] {
        let positive = list(lanes.iter().flat_map(|lane| lane.signals.clone()).collect());
        let negative = list(lanes.iter().filter_map(|lane| lane.negative).collect());
        let named = [(flag.to_owned(), positive), (format!("{flag}-n"), negative)]
            .into_iter()
            .filter(|(_, names)| !names.is_empty());
        options.extend(
            named
                .filter(|_| channels.len() > 1 || data[0].signals.len() > 1)
                .flat_map(|(flag, names)| [flag, names]),
        );
    }
    options.extend(
        (link.has_clock() && clock.is_empty())
            .then(|| ["--clock", "none"].map(str::to_owned))
            .into_iter()
            .flatten(),
    );
    options.extend(data[0].inverted.then(|| "--invert".to_owned()));
    let odd = data
        .iter()
        .enumerate()
        .filter(|(_, lane)| lane.inverted != data[0].inverted)
        .map(|(index, _)| index.to_string());
    let swapped: Vec<String> = odd
        .chain(
            clock
                .iter()
                .filter(|lane| lane.inverted)
                .map(|_| "clock".to_owned()),
        )
        .collect();
    options.extend(
        (!swapped.is_empty())
            .then(|| ["--swapped".to_owned(), swapped.join(",")])
            .into_iter()
            .flatten(),
    );
    options
}

/// Words as they would be typed to a shell.
pub(crate) fn shell_words(words: impl Iterator<Item = String>) -> String {
    let quoted = |word: String| {
        let plain = word
            .chars()
            .all(|symbol| symbol.is_ascii_alphanumeric() || "-_=.,/".contains(symbol));
        if plain {
            word
        } else {
            format!("'{}'", word.replace('\'', "'\\''"))
        }
    };
    words.map(quoted).collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use unserdes_capture::{Capture, Input, Layout, SharedBytes, Stop};

    use super::*;
    use crate::trial::built_in;

    /// Each lane of a 16-channel capture: `!` if it is inverted, its channel, and any negative leg.
    fn lanes(link: &str, wiring: Wiring) -> Result<String, String> {
        let input = Input::from_memory("test", SharedBytes::new([0; 64]), Stop::default()).unwrap();
        let capture = Capture::of_inputs(vec![input], None, Some(Layout::Logic(2))).unwrap();
        let (_, lanes) = wiring.resolve(&built_in(link, &[]), capture.channels())?;
        let show = |lane: &Lane| {
            let negative = lane.negative.map(|leg| format!("-{}", leg.channel));
            let mark = if lane.inverted { "!" } else { "" };
            format!(
                "{mark}{}{}",
                lane.signals[0].channel,
                negative.unwrap_or_default()
            )
        };
        Ok(lanes.iter().map(show).collect::<Vec<_>>().join(" "))
    }

    fn names(list: &str) -> Vec<String> {
        list.split(',').map(str::to_owned).collect()
    }

    #[test]
    fn by_default_data_comes_first_and_the_clock_next() {
        assert_eq!(lanes("vesa-24", Wiring::default()).unwrap(), "0 1 2 3 4");
        let later = Wiring {
            lanes: names("8..11"),
            ..Wiring::default()
        };
        assert_eq!(lanes("vesa-24", later).unwrap(), "8 9 10 11 12");
        let clock_first = Wiring {
            clock: Some("0".into()),
            ..Wiring::default()
        };
        assert_eq!(lanes("vesa-24", clock_first).unwrap(), "1 2 3 4 0");
    }

    #[test]
    fn swapped_lanes_undo_invert() {
        let wiring = Wiring {
            invert: true,
            swapped: names("1,clock"),
            ..Wiring::default()
        };
        assert_eq!(lanes("fpd-link-18", wiring).unwrap(), "!0 1 !2 !3");
    }

    #[test]
    fn what_does_not_fit_the_link_is_refused() {
        let clocked = Wiring {
            clock: Some("1".into()),
            ..Wiring::default()
        };
        assert!(
            lanes("ds92lv16", clocked)
                .unwrap_err()
                .contains("no clock lane")
        );
        let twice = Wiring {
            lanes: names("0,1,1"),
            ..Wiring::default()
        };
        assert!(
            lanes("fpd-link-18", twice)
                .unwrap_err()
                .contains("named twice")
        );
        let one_leg = Wiring {
            lanes_n: names("9"),
            ..Wiring::default()
        };
        assert!(
            lanes("fpd-link-18", one_leg)
                .unwrap_err()
                .contains("--lanes-n")
        );
    }
}
