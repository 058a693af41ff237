//! The notation for a lane's slots and for clock patterns.

use std::collections::BTreeMap;

use crate::model::{MOST_LANES, MOST_SLOTS, Slot};

/// A row has no more data bits than the widest link has slots.
pub(super) const MOST_DATA_BITS: usize = MOST_LANES * MOST_SLOTS;

/// Reads slots such as `H D0..D15 L`. `D[name]` is as many data bits as that option says.
pub(super) fn parse_lane(
    text: &str,
    options: &BTreeMap<String, String>,
) -> Result<Vec<Slot>, String> {
    let mut slots = Vec::new();
    for token in text.split_whitespace() {
        match token {
            "H" => slots.push(Slot::Fixed(true)),
            "L" => slots.push(Slot::Fixed(false)),
            "x" => slots.push(Slot::Unused),
            "INV" => slots.push(Slot::Invert),
            "SEQ" => slots.push(Slot::Mark),
            _ => {
                let (first, last) = data_bits(token, options).ok_or_else(|| {
                    let last = MOST_DATA_BITS - 1;
                    format!(
                        "`{token}` is not a slot; use H, L, x, INV, SEQ, D0 to D{last}, D0..D7 or \
                         D[option]"
                    )
                })?;
                let bit = |step| {
                    if first <= last {
                        first + step
                    } else {
                        first - step
                    }
                };
                slots.extend((0..=first.abs_diff(last)).map(bit).map(Slot::Data));
            }
        }
    }
    Ok(slots)
}

/// The first and last bit of the word that a token names.
fn data_bits(token: &str, options: &BTreeMap<String, String>) -> Option<(u32, u32)> {
    let bit = |name: &str| name.strip_prefix('D')?.parse::<u32>().ok();
    let (first, last) = match token
        .strip_prefix("D[")
        .and_then(|rest| rest.strip_suffix(']'))
    {
        Some(option) => (0, options.get(option)?.parse::<u32>().ok()?.checked_sub(1)?),
        None => {
            let (first, last) = token.split_once("..").unwrap_or((token, token));
            (bit(first)?, bit(last)?)
        }
    };
    ((first.max(last) as usize) < MOST_DATA_BITS).then_some((first, last))
}

/// Reads a pattern such as `1x00011`, which must have `length` slots.
pub(super) fn parse_pattern(text: &str, length: usize) -> Result<Vec<Option<bool>>, String> {
    let slot = |symbol| match symbol {
        '0' | '1' => Some(Some(symbol == '1')),
        'x' => Some(None),
        _ => None,
    };
    let pattern = text
        .chars()
        .map(slot)
        .collect::<Option<Vec<_>>>()
        .filter(|slots| slots.len() == length);
    pattern
        .ok_or_else(|| format!("a clock pattern needs a 0, 1 or x for each of the {length} slots"))
}
