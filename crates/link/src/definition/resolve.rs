//! From a link file and its options to a link that the kernels can run.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::mistake::{Mistake, require};
use super::options::Options;
use super::slots::parse_pattern;
use super::spanned::Spanned;
use super::{content, limits, sampled, schema, slot_map};
use crate::model::{
    Balance, BitOrder, ClockLane, Clocking, Coding, Framing, Link, LockRules, MOST_LANES, Slot,
    Strobe, VideoMap,
};

/// The file's sections, each replaced by the last variant that applies and has one.
struct Sections<'a> {
    frame: &'a schema::Frame,
    sync: Option<&'a schema::Sync>,
    balance: Option<&'a schema::Balance>,
    word_clock: Option<&'a schema::WordClock>,
    fields: Option<&'a schema::Fields>,
    video: Option<&'a schema::Video>,
    keep_lanes: usize,
}

impl<'a> Sections<'a> {
    fn choose(file: &'a schema::File, options: &Options) -> Sections<'a> {
        let mut chosen = Sections {
            frame: &file.frame,
            sync: file.sync.as_ref(),
            balance: file.balance.as_ref(),
            word_clock: file.word_clock.as_ref(),
            fields: file.fields.as_ref(),
            video: file.video.as_ref(),
            keep_lanes: usize::MAX,
        };
        for variant in &file.variants {
            let mut conditions = variant.when.get_ref().iter();
            if conditions.all(|(name, value)| options.is(name, value)) {
                chosen = Sections {
                    frame: variant.frame.as_ref().unwrap_or(chosen.frame),
                    sync: variant.sync.as_ref().or(chosen.sync),
                    balance: variant.balance.as_ref().or(chosen.balance),
                    word_clock: variant.word_clock.as_ref().or(chosen.word_clock),
                    fields: variant.fields.as_ref().or(chosen.fields),
                    video: variant.video.as_ref().or(chosen.video),
                    keep_lanes: variant.keep_lanes.unwrap_or(chosen.keep_lanes),
                };
            }
        }
        chosen
    }
}

/// The three choices that make a link.
struct WireFormat {
    clocking: Clocking,
    framing: Framing,
    coding: Coding,
    /// Set if they settle where its picture is.
    video: Option<VideoMap>,
}

/// `alias` is the other name by which the link was asked for, if any.
pub(super) fn resolve(
    file: &schema::File,
    alias: Option<&str>,
    values: &BTreeMap<String, String>,
) -> Result<Link, Mistake> {
    let options = Options(values);
    let sections = Sections::choose(file, &options);
    let WireFormat {
        clocking,
        framing,
        coding,
        video,
    } = match (&sections.frame.code, &sections.frame.lanes) {
        (Some(code), _) => of_code(code, file, &sections, &options)?,
        (None, Some(lanes)) => of_slots(lanes, file, &sections, &options)?,
        (None, None) => {
            return Err(Mistake {
                span: 0..0,
                message: "[frame] needs `lanes` or a `code`".to_owned(),
            });
        }
    };
    let has_sync_words = matches!(framing, Framing::Sync(_));
    if sections.sync.is_some() && !has_sync_words {
        return Err(Mistake {
            span: 0..0,
            message: "[sync] goes with `code = \"sensor\"`".to_owned(),
        });
    }
    let mut shown_options = values.clone();
    match (&coding, shown_options.get_mut("lanes")) {
        (Coding::EightTen, _) => drop(shown_options.remove("lanes")),
        (Coding::Samples(map), Some(lanes)) if lanes == "0" => *lanes = map.lanes.to_string(),
        _ => (),
    }
    let mut link = Link {
        name: file.name.clone(),
        bit_order: bit_order(&coding, &options),
        options: shown_options,
        lock: usual_lock_rules(&coding),
        clocking,
        framing,
        coding,
        word_clock_hz: sections
            .word_clock
            .map(|rates| word_clock(rates, file, alias))
            .transpose()?,
        balance: Balance::default(),
        fields: Vec::new(),
        video,
        absent_lanes: Vec::new(),
        double_edge: file.frame.double_edge,
        signal: file
            .signal
            .as_ref()
            .map(limits::signal_limits)
            .transpose()?
            .unwrap_or_default(),
        chip: file
            .chip
            .as_ref()
            .map(limits::chip)
            .transpose()?
            .unwrap_or_default(),
    };
    // The rest is checked against the link so far.
    if let Some(balance) = sections.balance {
        link.balance = balance_rules(balance, &link)?;
    }
    if let Some(fields) = sections.fields {
        link.fields = content::fields(fields, &link)?;
    }
    if let Some(video) = sections.video {
        let message = "a sensor's picture follows from [sync], so it has no [video]";
        require(!has_sync_words, &video.pixels, message)?;
        link.video = Some(content::video(video, &link)?);
    }
    if let Some(lock) = &file.lock {
        link.lock = lock_rules(lock, &link)?;
    }
    Ok(link)
}

fn of_slots(
    lanes: &Spanned<Vec<Spanned<String>>>,
    file: &schema::File,
    sections: &Sections,
    options: &Options,
) -> Result<WireFormat, Mistake> {
    let values = sections.frame.values.as_ref();
    let map = slot_map::resolve(file, lanes, sections.keep_lanes, values, options.0)?;
    Ok(match &file.clock {
        None => WireFormat {
            clocking: Clocking::Embedded,
            framing: Framing::FixedSlots,
            coding: Coding::SlotMap(map),
            video: None,
        },
        Some(clock) => WireFormat {
            clocking: Clocking::WordClock,
            framing: Framing::FrameClock(clock_lane(clock, &map.lanes)?),
            coding: Coding::SlotMap(map),
            video: None,
        },
    })
}

fn of_code(
    code: &Spanned<String>,
    file: &schema::File,
    sections: &Sections,
    options: &Options,
) -> Result<WireFormat, Mistake> {
    let is_alone = file.clock.is_none()
        && file.sequence.is_none()
        && file.balance.is_none()
        && file.frame.lanes.is_none()
        && sections.frame.values.is_none();
    require(
        is_alone,
        code,
        "with a `code` there are no `lanes`, `values`, [clock], [sequence] or [balance]",
    )?;
    let format = |clocking, framing, coding| WireFormat {
        clocking,
        framing,
        coding,
        video: None,
    };
    let coded = |coding| format(Clocking::Embedded, Framing::Code, coding);
    Ok(match code.get_ref().as_str() {
        "8b10b" => {
            let lanes = options.number("lanes", 1) as usize;
            let message = format!("`lanes` is from 1 to {MOST_LANES}");
            require((1..=MOST_LANES).contains(&lanes), code, &message)?;
            coded(match lanes {
                1 => Coding::EightTen,
                _ => Coding::BondedEightTen(lanes),
            })
        }
        "64b66b" => coded(Coding::SixtyFourSixtySix),
        "jesd204b" => coded(Coding::Jesd204b(sampled::jesd(code, options)?)),
        "tmds" => format(Clocking::WordClock, Framing::Code, Coding::Tmds),
        "nrz" => {
            let bits = options.number("bits", 8);
            require((1..=64).contains(&bits), code, "`bits` is from 1 to 64")?;
            let coding = Coding::Plain { lanes: 1, bits };
            format(Clocking::Embedded, Framing::Unframed, coding)
        }
        // The capture's wiring says how many wires it has.
        "parallel" => format(
            Clocking::Strobe(strobe(options)),
            Framing::Unframed,
            Coding::Plain { lanes: 1, bits: 1 },
        ),
        "adc" => {
            let map = sampled::converter(code, options)?;
            let clock = ClockLane::of_converter(map.slots(), options.is("frame", "toggle"), 0);
            let framing = Framing::FrameClock(clock);
            format(Clocking::BitClock, framing, Coding::Samples(map))
        }
        "sensor" => {
            let Some(sync) = sections.sync else {
                return Err(Mistake::at(code, "a sensor needs its words in [sync]"));
            };
            let sensor = sampled::sensor(code, sync, options)?;
            WireFormat {
                clocking: Clocking::BitClock,
                framing: Framing::Sync(sensor.sync),
                coding: Coding::Samples(sensor.map),
                video: Some(sensor.video),
            }
        }
        _ => {
            return Err(Mistake::at(
                code,
                "the codes are 8b10b, 64b66b, jesd204b, tmds, adc, sensor, nrz and parallel",
            ));
        }
    })
}

/// A slot map has its order of bits in its slots.
fn bit_order(coding: &Coding, options: &Options) -> BitOrder {
    match (coding, options.get("bit-order")) {
        (
            Coding::EightTen | Coding::BondedEightTen(_) | Coding::SixtyFourSixtySix,
            Some("high-first"),
        ) => BitOrder::Reversed,
        (Coding::SixtyFourSixtySix, Some("fields-high-first")) => BitOrder::FieldsReversed,
        (Coding::SixtyFourSixtySix, Some("payload-high-first")) => BitOrder::PayloadReversed,
        _ => BitOrder::Standard,
    }
}

fn strobe(options: &Options) -> Strobe {
    let option = |name: &str| options.get(name);
    let pair = option("pair").filter(|&pair| pair != "off");
    let read = option("read").filter(|&read| read != "auto");
    Strobe {
        rising: option("edge") != Some("falling") || pair.is_some(),
        falling: matches!(option("edge"), Some("falling" | "both")) || pair.is_some(),
        rising_first: pair.map(|pair| pair == "rising-first"),
        before_edge: read.map(|read| read == "before-edge"),
        enabled_at: None,
    }
}

fn clock_lane(clock: &schema::Clock, lanes: &[Vec<Slot>]) -> Result<ClockLane, Mistake> {
    let slots = lanes[0].len();
    if let Some(count) = &clock.count {
        let divides = lanes.len().is_multiple_of(*count.get_ref());
        require(
            divides,
            count,
            "each clock has as many of the `lanes` as the others",
        )?;
    }
    let pattern = |text: &Spanned<String>| {
        parse_pattern(text.get_ref(), slots).map_err(|why| Mistake::at(text, why))
    };
    let accept_text = clock.accept.as_ref().unwrap_or(&clock.send);
    let send = pattern(&clock.send)?;
    let accept = pattern(accept_text)?;
    let agrees = send
        .iter()
        .zip(&accept)
        .all(|(send, accept)| send.is_some() && accept.or(*send) == *send);
    require(agrees, &clock.send, "`send` has no x, and fits `accept`")?;
    let rises_after =
        |&at: &usize| accept[at] == Some(false) && accept[(at + 1) % slots] == Some(true);
    let rising_edges = (0..slots).filter(rises_after).count();
    require(
        rising_edges == 1,
        accept_text,
        "a clock pattern has one rising edge",
    )?;
    Ok(ClockLane {
        send: send.into_iter().flatten().collect(),
        accept,
        deskew: clock.deskew.iter().map(pattern).collect::<Result<_, _>>()?,
        least_deskew_words: clock.least_deskew_words,
        count: clock.count.as_ref().map_or(1, |count| *count.get_ref()),
        toggles: false,
    })
}

fn word_clock(
    rates: &schema::WordClock,
    file: &schema::File,
    alias: Option<&str>,
) -> Result<RangeInclusive<f64>, Mistake> {
    for (name, range) in &rates.aliases {
        let [least, most] = *range.get_ref();
        let is_sound = file.aliases.contains(name) && (0.0..=most).contains(&least);
        require(
            is_sound,
            range,
            "this is one of `aliases`, with its least and most MHz",
        )?;
    }
    if let Some(range) = alias.and_then(|alias| rates.aliases.get(alias)) {
        let [least, most] = *range.get_ref();
        return Ok(least * 1e6..=most * 1e6);
    }
    let least = *rates.least_mhz.get_ref();
    let is_sound = (0.0..=rates.most_mhz).contains(&least);
    require(
        is_sound,
        &rates.least_mhz,
        "`least_mhz` is from 0 to `most_mhz`",
    )?;
    Ok(least * 1e6..=rates.most_mhz * 1e6)
}

fn balance_rules(balance: &schema::Balance, link: &Link) -> Result<Balance, Mistake> {
    let exact = balance.exact.as_ref().filter(|exact| *exact.get_ref());
    if let Some(exact) = exact {
        let applies = link.has_clock() && link.slots(0).contains(&Slot::Invert);
        require(
            applies,
            exact,
            "the exact rule needs a [clock] and lanes with INV",
        )?;
    }
    Ok(Balance {
        exact: exact.is_some(),
        max_disparity: balance.max_disparity,
        max_run: balance.max_run.map(u32::from),
    })
}

/// For a file that has no `[lock]`. Those of the line codes are IEEE 802.3's.
fn usual_lock_rules(coding: &Coding) -> LockRules {
    LockRules {
        lost_after: match coding {
            Coding::SixtyFourSixtySix => 16,
            Coding::Tmds => 8,
            _ => 4,
        },
        suspect_words: if matches!(coding, Coding::SlotMap(_) | Coding::Samples(_)) {
            2
        } else {
            LockRules::CODE_SUSPECTS
        },
        sync_word: None,
        withheld_by_rmt: false,
    }
}

fn lock_rules(lock: &schema::Lock, link: &Link) -> Result<LockRules, Mistake> {
    let lost_after = *lock.lost_after.get_ref();
    require(
        (1..=16).contains(&lost_after),
        &lock.lost_after,
        "`lost_after` is from 1 to 16",
    )?;
    if let Some(word) = &lock.sync_word {
        let is_plain = link.framing == Framing::FixedSlots
            && link.sequence().is_none()
            && !link.slots(0).contains(&Slot::Invert);
        require(
            is_plain,
            word,
            "only a link with no [clock], SEQ or INV can have a SYNC word",
        )?;
        require(
            link.carries(*word.get_ref()),
            word,
            "the SYNC word is wider than a word",
        )?;
    }
    Ok(LockRules {
        lost_after,
        suspect_words: lock
            .suspect_words
            .map_or(link.lock.suspect_words, u32::from),
        sync_word: lock.sync_word.as_ref().map(|word| *word.get_ref()),
        withheld_by_rmt: lock.withheld_by_rmt,
    })
}
