//! Each diagnosis in plain words, with the option to try. A report stores only these words.

use std::fmt::{self, Display, Formatter};

use serde::{Deserialize, Deserializer, Serialize, Serializer};
use unserdes_link::Role;
use unserdes_signal::Tone;

use super::causes::{Diagnosis, Doubt, StuckBit, ToneSource, Unmeasured};
use super::miswiring::{cannot_tell, joined, miswired};
use super::picture;
use crate::signal;
use crate::units::{counted, grouped, scaled};

impl Display for Diagnosis {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        out.write_str(&wording(self))
    }
}

fn wording(cause: &Diagnosis) -> String {
    use Diagnosis::*;
    match cause {
        Skew { lane, late_bits } => skew(*lane, *late_bits),
        SwappedPair(role) => swapped(*role),
        UnusedSlotsHigh { lane } => {
            format!(
                "the unused slots are high, so {}",
                swapped(Role::Data(*lane))
            )
        }
        InvertedLine { by_option: true } => "P and N look swapped by --invert; leave it out".into(),
        InvertedLine { by_option: false } => "P and N look swapped on lane 0; try --invert".into(),
        NeedlessSwap(role) => {
            format!("P and N look right on {role} as captured; leave it out of --swapped")
        }
        FoundSwapped(roles) => found_swapped(roles),
        Miswired {
            fixes,
            options,
            is_sure,
        } => miswired(fixes, options, *is_sure),
        Rewired(fixes) => format!(
            "{}. That was done here, and a receiver must do it too",
            joined(fixes)
        ),
        CannotTell(untold) => cannot_tell(untold),
        OtherSlots {
            bits,
            expected,
            options,
        } => format!(
            "a period of the frame clock has {bits} bits, and these options make it {expected}; {}",
            options
                .as_ref()
                .map_or("check the lanes and clocks".to_owned(), |own| format!(
                    "try {own}"
                ))
        ),
        BusWidth { width, slots } => format!(
            "each bus has {width} bits, and these options give a lane {slots} in each frame; check \
             `bits` and `split`"
        ),
        NoIlas => {
            "the capture has no ILAS, so the layout, the scrambling and the order of lanes are \
                   as you gave them; if one is wrong, so are the samples"
                .to_owned()
        }
        PartOfLink { lanes, constant } => part_of_link(*lanes, *constant),
        OnlyAGuess(doubt) => only_a_guess(doubt),
        SelfTest { pattern } => format!(
            "the serializer is sending its own {pattern} on each lane (PRBS_EN is high), so the \
             words are only the lanes' bits"
        ),
        OtherChips(names) => format!(
            "these have the same frames and allow this word clock: {}; if one is your chip, name it \
             with --link",
            names.join(", ")
        ),
        ShortDeskew { words, least } => format!(
            "a deskew lasts {}, and the receiver needs {}; hold DS_OPT low for longer",
            counted(*words, "clock"),
            grouped(*least)
        ),
        DutyCycle { lane, error_bits } => format!(
            "the duty cycle is off on lane {lane}: highs are {:.2} bit too {}; check the probe's \
             threshold, and the bias of the pair",
            error_bits.abs(),
            if *error_bits > 0.0 { "long" } else { "short" }
        ),
        BalanceIsOn => {
            "the lanes keep the balance rule, so balance looks on; try --set balance=on".into()
        }
        BalanceIsOff { breaches } => format!(
            "the balance rule is broken {} times, so balance looks off; try --set balance=off",
            grouped(*breaches)
        ),
        DeadLane { lane, longest_run } => format!(
            "lane {lane} does not move for {}; unless its data is constant, it is dead or stuck",
            counted(*longest_run, "bit")
        ),
        StuckBits { words, bits } => stuck_bits(*words, bits),
        SecondClockEdge {
            low_bits,
            undecided_offset,
        } => second_edge(low_bits, *undecided_offset),
        RepeatingFaults {
            samples,
            seconds,
            is_power_of_two,
        } => repeating(*samples, *seconds, *is_power_of_two),
        MarginalSampling { samples_per_bit } => format!(
            "{samples_per_bit:.2} is too few samples a bit to rule out the capture as the cause; \
             capture at 2.5 or more"
        ),
        Undersampled { samples_per_bit } => format!(
            "there are too few samples a bit, about {samples_per_bit:.2}; capture at 2.5 times \
             the bit rate or more"
        ),
        WrongRate { samples_per_bit } => format!(
            "it decodes at {samples_per_bit:.3} samples a bit; leave out the rate and it is \
             measured"
        ),
        OtherReading { not, options } => match not {
            None => format!("it decodes with other options; try {options}"),
            Some(link) => format!("this does not look like {link}; try {options}"),
        },
        NoStrobe => "the clock has no edge, or none while the bus is enabled; check --clock and \
                     --enable"
            .into(),
        NoChannel => "it has no channel that could be a lane".into(),
        StillLine { channel, samples } => still_line(channel.as_deref(), *samples),
        UnknownFraming {
            channel,
            samples_per_bit,
        } => format!(
            "channel {channel} has even bits of {samples_per_bit:.3} samples, but no frames that \
             are known; --link nrz gives its bits"
        ),
        ClockedBus {
            channel,
            period_samples,
            others,
        } => clocked_bus(channel, *period_samples, *others),
        Irregular {
            channel,
            edges,
            others,
        } => irregular(channel, *edges, *others),
        Noise { format } => format!(
            "the line looks like noise as {format}, and no link fits; check --format, --lanes and \
             the sample rate"
        ),
        IrregularLines(video) => picture::irregular_lines(video),
        TimingDiffers(video) => picture::differences(video),
        StrayDe { pulses } => format!(
            "DE has {} during VSYNC, left out of the picture here; a panel may take one for a line",
            counted(*pulses, "stray pulse")
        ),
        DeInverted => "DE alone is inverted: it is low during the pixels, and was read so here. Check \
                       its polarity at the source"
            .into(),
        FoundLeftSecond => "odd and even pixels look exchanged: the picture is smooth only with the left \
                            pixel on the second half of the lanes, so it was read with --set left=second"
            .into(),
        Picture { fault, option } => match option {
            Some(option) => format!("{}; try {option}", picture::fault(fault)),
            None => picture::fault(fault),
        },
        PictureSwappedPair { lane } => format!(
            "the picture shows that lane {lane} is inverted, so {}",
            swapped(Role::Data(*lane))
        ),
        JitterTone { role, tone, source } => jitter_tone(*role, tone, *source),
        CableLoss { lane, bits } => format!(
            "lane {lane} has {bits:.2} UI of data-dependent jitter, with edges late after long runs. That \
             is loss in the cable or the probe; shorten it, or add pre-emphasis"
        ),
        DutyOrLoss { lane, bits } => format!(
            "lane {lane}'s pulses are {bits:.2} UI off. Data this plain cannot tell a poor duty cycle from \
             loss in the cable; send varied data"
        ),
        Echo { lane, bits } => format!(
            "lane {lane} has {bits:.2} UI of data-dependent jitter, and not mostly from the last run as in a lossy cable; look \
             for a reflection from a stub or a wrong termination, or too much pre-emphasis"
        ),
        EdgesStray => "edges stray beyond the receiver's noise margin; look for a noisy clock, \
                       crosstalk or a long cable"
            .into(),
        LevelTooLow => "the level comes too near the receiver's threshold; check the termination, \
                        the cable and the probe's scale"
            .into(),
        SignalNotMeasured(why) => not_measured(*why),
        NoTransmitterLimit => "--probe transmitter was not applied, since the link has no limit \
                               for its transmitter that this capture can show"
            .into(),
        PinsOnly => "no line was found, so only the pins were judged".into(),
        PinsJudgedInPart { until_s } => format!(
            "lock comes and goes so often that the pins were judged only up to {until_s:.6} s"
        ),
        SidesDiffer { from, to } => format!(
            "the words at {from} and {to} differ throughout; check the order of the data pins, and \
             the clock's edge"
        ),
        DelayIsAmbiguous { histogram } => format!(
            "the data repeats, so the {} could be longer or shorter by whole clocks",
            histogram.replace('_', " ")
        ),
        Stored(text) => text.clone(),
    }
}

fn found_swapped(roles: &[Role]) -> String {
    let lanes: Vec<String> = roles.iter().map(Role::to_string).collect();
    format!(
        "P and N are swapped on {}, which was undone here: the pair or the probe is reversed. If it \
         is the pair, a real receiver would not lock or would give wrong words",
        lanes.join(", ")
    )
}

fn part_of_link(lanes: usize, constant: Option<u64>) -> String {
    let slots_of = |word: u64, lane: usize| {
        let high = (0..7).filter(|slot| word >> (7 * lane + slot) & 1 == 1);
        let high: Vec<String> = high.map(|slot| slot.to_string()).collect();
        match high.len() {
            0 => format!("lane {lane} is always low"),
            1 => format!("lane {lane} has slot {} high in every word", high[0]),
            _ => format!(
                "lane {lane} has slots {} high in every word",
                high.join(", ")
            ),
        }
    };
    let mut parts = vec![format!(
        "this is {} of a 7:1 link, so the words are only slots",
        counted(lanes as u64, "lane")
    )];
    parts.extend(
        constant
            .into_iter()
            .flat_map(|word| (0..lanes).map(move |lane| slots_of(word, lane))),
    );
    parts.join("; ")
        + ". To place them, name the link with --link, and put `none` in --lanes for each lane that was not probed"
}

fn only_a_guess(doubt: &Doubt) -> String {
    let reason = match doubt {
        Doubt::PlainData => "the data is so plain that other framings fit as well".to_owned(),
        Doubt::TooFewFrames => "so few frames may fit by chance".to_owned(),
        Doubt::KeepsLosingLock => "its frames fit only in stretches".to_owned(),
        Doubt::FarFromClockRange => "the word clock is far outside its range".to_owned(),
        Doubt::SlowBus => {
            "it is as slow as a UART or an audio line, and fits imperfectly".to_owned()
        }
        Doubt::ClockAlone => {
            "it is a 7:1 clock lane, high for 4 slots of 7, with no data lane to bear that out"
                .to_owned()
        }
        Doubt::OnlyCommas | Doubt::NoIlas => "no ILAS was seen to state its parameters".to_owned(),
        Doubt::MayBeUart => "a UART has the same frames".to_owned(),
        Doubt::MayBeClock => "a plain clock has the same waveform".to_owned(),
        Doubt::FastNeighbour { channel } => {
            format!("channel {channel} moves as fast, as a bit clock or a second lane would")
        }
    };
    format!("this may be another link or none, since {reason}")
}

fn clocked_bus(channel: &str, period_samples: f64, others: Option<usize>) -> String {
    let clock =
        format!("channel {channel} is a clock with a period of {period_samples:.3} samples");
    match others {
        None => format!("{clock}, and has none of this link's frames"),
        Some(0) => format!("{clock}, and nothing else moves"),
        Some(others) => format!(
            "{clock}, and no link fits it with the {} beside it; a clocked bus is read by --link \
             parallel",
            counted(others as u64, "moving channel")
        ),
    }
}

fn irregular(channel: &str, edges: u64, others: u64) -> String {
    let beside = match others {
        0 => String::new(),
        _ => format!(", beside {}", counted(others, "other moving channel")),
    };
    format!(
        "channel {channel} has {} in what was looked at{beside}, and they keep to no bit clock; \
         check the probe and --lanes",
        counted(edges, "edge")
    )
}

fn still_line(channel: Option<&str>, samples: u64) -> String {
    let which = channel.map_or("the line".to_owned(), |name| format!("channel {name}"));
    format!(
        "{which} does not move in {} samples; check the probe, --lanes and --clock",
        grouped(samples)
    )
}

fn skew(lane: usize, late_bits: i64) -> String {
    format!(
        "lane {lane} is skewed, {} {} against the clock; that was corrected here, and a receiver \
         may not",
        counted(late_bits.unsigned_abs(), "bit"),
        if late_bits > 0 { "late" } else { "early" }
    )
}

fn swapped(role: Role) -> String {
    format!(
        "P and N look swapped on {role}; try --swapped {}",
        role.name()
    )
}

fn stuck_bits(words: u64, bits: &[StuckBit]) -> String {
    let one = |stuck: &StuckBit| {
        format!(
            "D{} is stuck {}",
            stuck.bit,
            if stuck.is_high { "high" } else { "low" }
        )
    };
    let named: Vec<String> = bits.iter().map(one).collect();
    format!(
        "in the first {}, {}",
        counted(words, "word"),
        named.join(", ")
    )
}

fn second_edge(low_bits: &[u32], undecided_offset: Option<u32>) -> String {
    let pair = |low: &u32| format!("D{low} stays low and D{} high", low + 1);
    let pairs = low_bits.iter().map(pair).collect::<Vec<_>>().join(", and ");
    let cause = format!("{pairs}, which looks like the clock edge (RMT)");
    match undecided_offset {
        None => format!("{cause}; send SYNC first, or vary the data"),
        Some(offset) => format!(
            "read at offset {offset}, {cause}; choose an offset with --frame-offset, or send SYNC \
             first"
        ),
    }
}

fn repeating(samples: u64, seconds: Option<f64>, is_power_of_two: bool) -> String {
    let time = seconds.map_or(String::new(), |seconds| {
        format!(" ({})", scaled(seconds, 4, "s"))
    });
    let source = if is_power_of_two {
        "that is about a power of two, which points at the capture device and its buffers"
    } else {
        "look for something with that period, in the capture device or on the board"
    };
    format!(
        "the faults repeat every {} samples{time}; {source}",
        grouped(samples)
    )
}

fn jitter_tone(role: Role, tone: &Tone, source: ToneSource) -> String {
    let advice = match source {
        ToneSource::Regulator => {
            "that is a switching regulator's rate, so look for ripple on the transmitter's supply"
        }
        ToneSource::SpreadSpectrum => {
            "that is a spread-spectrum clock, which the receiver must follow"
        }
        ToneSource::Unknown => "look for a clock or a supply with that period",
    };
    format!(
        "{role} has a tone of {} in its jitter; {advice}",
        signal::tone(tone)
    )
}

fn not_measured(why: Unmeasured) -> String {
    let why = match why {
        Unmeasured::Bus => "a parallel bus has no bit clock",
        Unmeasured::OneSamplePerBit => "each sample is a bit",
        Unmeasured::TooFewEdges => "there are too few edges on a steady clock",
    };
    format!("the options for signal quality were not applied, since {why}")
}

impl Serialize for Diagnosis {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Diagnosis {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Diagnosis, D::Error> {
        String::deserialize(deserializer).map(Diagnosis::Stored)
    }
}
