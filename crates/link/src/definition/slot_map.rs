//! A link file's `lanes`, `values` and `[sequence]`, checked against what the kernels can do.

use std::collections::BTreeMap;

use super::mistake::{Mistake, require};
use super::schema;
use super::slots::{MOST_DATA_BITS, parse_lane};
use super::spanned::Spanned;
use crate::model::{MOST_LANES, MOST_SLOTS, Sequence, Shuffle, Slot, SlotMap};

/// With no clock lane: beyond this, a nearly idle link's rate cannot be told from one that is a bit
/// a frame away.
const LONGEST_FRAME: usize = 48;
const WIDEST_VALUE: usize = 64;
const MOST_VALUES: usize = 64;

fn count(lane: &[Slot], wanted: Slot) -> usize {
    lane.iter().filter(|&&slot| slot == wanted).count()
}

/// Only the first `kept` lanes count.
pub(super) fn resolve(
    file: &schema::File,
    texts: &Spanned<Vec<Spanned<String>>>,
    kept: usize,
    values: Option<&Spanned<usize>>,
    options: &BTreeMap<String, String>,
) -> Result<SlotMap, Mistake> {
    let mut lanes: Vec<Vec<Slot>> = Vec::new();
    let mut is_sent = [false; MOST_DATA_BITS];
    for text in texts.get_ref().iter().take(kept) {
        let lane = parse_lane(text.get_ref(), options).map_err(|why| Mistake::at(text, why))?;
        for bit in lane.iter().filter_map(|slot| slot.data_bit()) {
            require(
                !is_sent[bit as usize],
                text,
                &format!("D{bit} is sent twice"),
            )?;
            is_sent[bit as usize] = true;
        }
        check_lane(file, &lane, lanes.first().unwrap_or(&lane), text)?;
        lanes.push(lane);
    }
    let most = if file.clock.is_some() { MOST_LANES } else { 1 };
    let message = format!("a link has one lane, or up to {MOST_LANES} and a [clock]");
    require((1..=most).contains(&lanes.len()), texts, &message)?;

    let data_bits = is_sent.iter().take_while(|&&is_sent| is_sent).count();
    let has_no_gap = data_bits > 0 && !is_sent[data_bits..].contains(&true);
    let message = format!("D{data_bits} is not sent; a word's bits run from D0 with no gap");
    require(has_no_gap, texts, &message)?;

    let values = values.map_or(Ok(1), |values| count_of_values(file, values, data_bits))?;
    let message = format!(
        "a value has at most {WIDEST_VALUE} bits; cut these {data_bits} into more `values`"
    );
    require(data_bits / values <= WIDEST_VALUE, texts, &message)?;

    let sequence = file
        .sequence
        .as_ref()
        .map(|file| sequence(file, &lanes[0]))
        .transpose()?;
    Ok(SlotMap {
        lanes,
        values,
        value_bits: (data_bits / values) as u32,
        sequence,
    })
}

fn count_of_values(
    file: &schema::File,
    values: &Spanned<usize>,
    data_bits: usize,
) -> Result<usize, Mistake> {
    let count = *values.get_ref();
    require(
        count == 1 || file.clock.is_some(),
        values,
        "a row of several `values` needs a [clock]",
    )?;
    let divides = (1..=MOST_VALUES).contains(&count) && data_bits.is_multiple_of(count);
    let message =
        format!("`values` is from 1 to {MOST_VALUES}, and divides the {data_bits} data bits");
    require(divides, values, &message)?;
    Ok(count)
}

fn check_lane(
    file: &schema::File,
    lane: &[Slot],
    first: &[Slot],
    text: &Spanned<String>,
) -> Result<(), Mistake> {
    require(
        lane.len() == first.len(),
        text,
        "every lane needs as many slots as the first",
    )?;
    require(
        count(lane, Slot::Invert) <= 1,
        text,
        "a lane has at most one INV",
    )?;
    let marks = usize::from(file.sequence.is_some());
    require(
        count(lane, Slot::Mark) == marks,
        text,
        "one SEQ slot and [sequence] go together",
    )?;
    if file.clock.is_some() {
        return check_clocked_lane(lane, first, text);
    }
    let is_framed = matches!(lane, [Slot::Fixed(true), .., Slot::Fixed(false)]);
    require(
        is_framed,
        text,
        "with no [clock], a frame begins with H and ends with L",
    )?;
    let message = format!("a frame has at most {LONGEST_FRAME} slots");
    require(lane.len() <= LONGEST_FRAME, text, &message)
}

fn check_clocked_lane(
    lane: &[Slot],
    first: &[Slot],
    text: &Spanned<String>,
) -> Result<(), Mistake> {
    let message = format!("with a [clock], a lane has 2 to {MOST_SLOTS} slots");
    require((2..=MOST_SLOTS).contains(&lane.len()), text, &message)?;
    let is_plain = lane.iter().all(|slot| slot.is_shuffled());
    require(
        is_plain,
        text,
        "with a [clock], a lane has no H, L or SEQ; x is sent as 0",
    )?;
    let inverts = count(lane, Slot::Invert);
    let fits = inverts == 0 || (lane.len() == 7 && count(lane, Slot::Unused) == 0);
    let message = "with a [clock], INV goes on every lane or none, and with six data bits";
    require(fits && inverts == count(first, Slot::Invert), text, message)
}

fn sequence(file: &schema::Sequence, lane: &[Slot]) -> Result<Sequence, Mistake> {
    let marks = file.marks.get_ref();
    let multiply = file.multiply.get_ref();
    let period = marks.len() * usize::from(file.frames_in_state);
    require(
        (2..=64).contains(&period),
        &file.marks,
        "a sequence repeats after 2 to 64 frames",
    )?;
    require(
        marks.iter().all(|&mark| mark <= 1),
        &file.marks,
        "a mark is 0 or 1",
    )?;
    let is_same_when_turned = |turn| marks.iter().cycle().skip(turn).take(marks.len()).eq(marks);
    let repeats = (1..marks.len()).any(is_same_when_turned);
    require(
        !repeats,
        &file.marks,
        "the marks repeat, so they cannot show the state",
    )?;
    let is_complete = multiply.len() == marks.len() && file.add.len() == marks.len();
    require(
        is_complete,
        &file.multiply,
        "`marks`, `multiply` and `add` need a value for each state",
    )?;
    let moved = lane.iter().filter(|slot| slot.is_shuffled()).count();
    let reorders = |&factor: &u8| (1..moved).all(|index| index * usize::from(factor) % moved != 0);
    let message =
        format!("each value must share no factor with {moved}, the count of slots that move");
    require(multiply.iter().all(reorders), &file.multiply, &message)?;
    let shuffle = |(&multiply, &add): (&u8, &u8)| Shuffle {
        multiply: multiply.into(),
        add: add.into(),
    };
    Ok(Sequence {
        frames_in_state: file.frames_in_state.into(),
        marks: marks.iter().map(|&mark| mark == 1).collect(),
        shuffles: multiply.iter().zip(&file.add).map(shuffle).collect(),
    })
}
