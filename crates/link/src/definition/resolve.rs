//! From a link file and its options to a link that the kernels can run.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use unserdes_simd::low_bits;

use super::slots::{parse_lane, parse_pattern};
use super::spanned::Spanned;
use super::{Mistake, limits, schema};
use crate::{Balance, ClockLane, Family, Link, LockRules, Sequence, Slot};

/// Beyond this, a nearly idle link's rate cannot be told from one a bit a frame away.
const LONGEST_FRAME: usize = 48;

pub(super) fn require<T>(holds: bool, place: &Spanned<T>, message: &str) -> Result<(), Mistake> {
    if holds {
        Ok(())
    } else {
        Err(Mistake(place.span(), message.to_owned()))
    }
}

fn count(lane: &[Slot], wanted: Slot) -> usize {
    lane.iter().filter(|&&slot| slot == wanted).count()
}

pub(super) fn resolve(
    file: &schema::File,
    options: BTreeMap<String, String>,
) -> Result<Link, Mistake> {
    let applies = |variant: &&schema::Variant| {
        variant
            .when
            .get_ref()
            .iter()
            .all(|(name, value)| options.get(name) == Some(value))
    };
    let latest_first = || file.variants.iter().rev().filter(applies);
    let frame = latest_first()
        .find_map(|variant| variant.frame.as_ref())
        .unwrap_or(&file.frame);
    let balance = latest_first()
        .find_map(|variant| variant.balance.as_ref())
        .or(file.balance.as_ref());
    let rates = latest_first()
        .find_map(|variant| variant.word_clock.as_ref())
        .or(file.word_clock.as_ref());
    let kept = latest_first()
        .find_map(|variant| variant.keep_lanes)
        .unwrap_or(usize::MAX);

    let (family, lanes) = match (&frame.code, &frame.lanes) {
        (Some(code), _) => super::families::resolve(code, file, &options)?,
        (None, Some(texts)) => (Family::Framed, lanes(file, texts, kept, &options)?),
        (None, None) => {
            return Err(Mistake(
                0..0,
                "[frame] needs `lanes` or a `code`".to_owned(),
            ));
        }
    };
    let mut link = Link {
        name: file.name.clone(),
        clock: file
            .clock
            .as_ref()
            .map(|clock| clock_lane(clock, lanes[0].len()))
            .transpose()?,
        lock: LockRules {
            lost_after: 4,
            suspect_words: 2,
            sync_word: None,
            withheld_by_rmt: false,
        },
        word_clock_hz: rates.map(word_clock).transpose()?,
        balance: balance
            .map(|balance| balance_rules(balance, file, &lanes))
            .transpose()?
            .unwrap_or_default(),
        sequence: file
            .sequence
            .as_ref()
            .map(|sequence| shuffles(sequence, &lanes[0]))
            .transpose()?,
        lanes,
        options: options.clone(),
        family,
        fields: Vec::new(),
        video: None,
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
        double_edge: file.frame.double_edge,
    };
    let fields = latest_first()
        .find_map(|variant| variant.fields.as_ref())
        .or(file.fields.as_ref());
    let video = latest_first()
        .find_map(|variant| variant.video.as_ref())
        .or(file.video.as_ref());
    link.fields = fields
        .map(|fields| super::content::fields(fields, &link))
        .transpose()?
        .unwrap_or_default();
    link.video = video
        .map(|video| super::content::video(video, &link.fields))
        .transpose()?;
    if let Some(lock) = &file.lock {
        link.lock = lock_rules(lock, &link)?;
    }
    Ok(link)
}

fn lanes(
    file: &schema::File,
    texts: &Spanned<Vec<Spanned<String>>>,
    kept: usize,
    options: &BTreeMap<String, String>,
) -> Result<Vec<Vec<Slot>>, Mistake> {
    let mut lanes: Vec<Vec<Slot>> = Vec::new();
    let mut used = 0u64;
    for text in texts.get_ref().iter().take(kept) {
        let lane =
            parse_lane(text.get_ref(), options).map_err(|message| Mistake(text.span(), message))?;
        for slot in &lane {
            if let Slot::Data(bit) = *slot {
                require(used >> bit & 1 == 0, text, &format!("D{bit} is sent twice"))?;
                used |= 1 << bit;
            }
        }
        let same_length = lanes.first().is_none_or(|first| first.len() == lane.len());
        require(
            same_length,
            text,
            "every lane needs as many slots as the first",
        )?;
        require(
            count(&lane, Slot::Invert) <= 1,
            text,
            "a lane has at most one INV",
        )?;
        let marks = usize::from(file.sequence.is_some());
        require(
            count(&lane, Slot::Mark) == marks,
            text,
            "one SEQ slot and [sequence] go together",
        )?;
        if file.clock.is_some() {
            check_clocked_lane(&lane, lanes.first().unwrap_or(&lane), text)?;
        } else {
            let framed = lane.first() == Some(&Slot::Fixed(true))
                && lane.last() == Some(&Slot::Fixed(false));
            require(
                framed,
                text,
                "with no [clock], a frame begins with H and ends with L",
            )?;
            require(
                lane.len() <= LONGEST_FRAME,
                text,
                &format!("a frame has at most {LONGEST_FRAME} slots"),
            )?;
        }
        lanes.push(lane);
    }
    let most = if file.clock.is_some() { 8 } else { 1 };
    require(
        (1..=most).contains(&lanes.len()),
        texts,
        "a link has one lane, or up to 8 and a [clock]",
    )?;
    let missing = format!(
        "D{} is not sent; a word's bits run from D0 with no gap",
        used.trailing_ones()
    );
    require(
        used != 0 && used == low_bits(used.count_ones()),
        texts,
        &missing,
    )?;
    Ok(lanes)
}

fn check_clocked_lane(
    lane: &[Slot],
    first: &[Slot],
    text: &Spanned<String>,
) -> Result<(), Mistake> {
    require(
        (2..=8).contains(&lane.len()),
        text,
        "with a [clock], a lane has 2 to 8 slots",
    )?;
    let plain = !lane
        .iter()
        .any(|slot| matches!(slot, Slot::Fixed(_) | Slot::Mark));
    require(
        plain,
        text,
        "with a [clock], a lane has no H, L or SEQ; x is sent as 0",
    )?;
    let inverts = count(lane, Slot::Invert);
    let fits = inverts == 0 || (lane.len() == 7 && count(lane, Slot::Unused) == 0);
    let message = "with a [clock], INV goes on every lane or none, and with six data bits";
    require(fits && inverts == count(first, Slot::Invert), text, message)
}

fn clock_lane(clock: &schema::Clock, slots: usize) -> Result<ClockLane, Mistake> {
    let pattern = |text: &Spanned<String>| {
        parse_pattern(text.get_ref(), slots).map_err(|why| Mistake(text.span(), why))
    };
    let accept_text = clock.accept.as_ref().unwrap_or(&clock.send);
    let (send, accept) = (pattern(&clock.send)?, pattern(accept_text)?);
    let agrees = send
        .iter()
        .zip(&accept)
        .all(|(send, accept)| send.is_some() && accept.or(*send) == *send);
    require(agrees, &clock.send, "`send` has no x, and fits `accept`")?;
    let rises = (0..slots)
        .filter(|&at| accept[at] == Some(false) && accept[(at + 1) % slots] == Some(true));
    require(
        rises.count() == 1,
        accept_text,
        "a clock pattern has one rising edge",
    )?;
    Ok(ClockLane {
        send: send.into_iter().flatten().collect(),
        accept,
        deskew: clock.deskew.iter().map(pattern).collect::<Result<_, _>>()?,
    })
}

fn word_clock(rates: &schema::WordClock) -> Result<RangeInclusive<f64>, Mistake> {
    let least = *rates.least_mhz.get_ref();
    require(
        (0.0..=rates.most_mhz).contains(&least),
        &rates.least_mhz,
        "`least_mhz` is from 0 to `most_mhz`",
    )?;
    Ok(least * 1e6..=rates.most_mhz * 1e6)
}

fn balance_rules(
    balance: &schema::Balance,
    file: &schema::File,
    lanes: &[Vec<Slot>],
) -> Result<Balance, Mistake> {
    let exact = balance.exact.as_ref().filter(|exact| *exact.get_ref());
    if let Some(exact) = exact {
        let applies = file.clock.is_some() && count(&lanes[0], Slot::Invert) == 1;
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

fn shuffles(sequence: &schema::Sequence, lane: &[Slot]) -> Result<Sequence, Mistake> {
    let (marks, multiply) = (sequence.marks.get_ref(), sequence.multiply.get_ref());
    let period = marks.len() * usize::from(sequence.frames_in_state);
    require(
        (2..=64).contains(&period),
        &sequence.marks,
        "a sequence repeats after 2 to 64 frames",
    )?;
    require(
        marks.iter().all(|&mark| mark <= 1),
        &sequence.marks,
        "a mark is 0 or 1",
    )?;
    let distinct =
        (1..marks.len()).all(|turn| !marks.iter().cycle().skip(turn).take(marks.len()).eq(marks));
    require(
        distinct,
        &sequence.marks,
        "the marks repeat, so they cannot show the state",
    )?;
    let complete = multiply.len() == marks.len() && sequence.add.len() == marks.len();
    require(
        complete,
        &sequence.multiply,
        "`marks`, `multiply` and `add` need a value for each state",
    )?;
    let moved = lane
        .iter()
        .filter(|slot| !matches!(slot, Slot::Fixed(_) | Slot::Mark))
        .count();
    let reorders = |&factor: &u8| (1..moved).all(|index| index * usize::from(factor) % moved != 0);
    let message =
        format!("each value must share no factor with {moved}, the count of slots that move");
    require(multiply.iter().all(reorders), &sequence.multiply, &message)?;
    Ok(Sequence {
        frames_in_state: sequence.frames_in_state.into(),
        marks: marks.iter().map(|&mark| mark == 1).collect(),
        shuffles: multiply
            .iter()
            .zip(&sequence.add)
            .map(|(&a, &b)| (a.into(), b.into()))
            .collect(),
    })
}

fn lock_rules(lock: &schema::Lock, link: &Link) -> Result<LockRules, Mistake> {
    require(
        (1..=16).contains(lock.lost_after.get_ref()),
        &lock.lost_after,
        "`lost_after` is from 1 to 16",
    )?;
    if let Some(word) = &lock.sync_word {
        let plain = link.family == Family::Framed
            && link.clock.is_none()
            && link.sequence.is_none()
            && link.mask_of(0, Slot::Invert) == 0;
        require(
            plain,
            word,
            "only a link with no [clock], SEQ or INV can have a SYNC word",
        )?;
        require(
            *word.get_ref() <= low_bits(link.word_bits()),
            word,
            "the SYNC word is wider than a word",
        )?;
    }
    Ok(LockRules {
        lost_after: *lock.lost_after.get_ref(),
        suspect_words: lock
            .suspect_words
            .map_or(link.lock.suspect_words, u32::from),
        sync_word: lock.sync_word.as_ref().map(|word| *word.get_ref()),
        withheld_by_rmt: lock.withheld_by_rmt,
    })
}
