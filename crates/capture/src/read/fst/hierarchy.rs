//! An FST's scopes and variables: a list of entries, each beginning with a tag.

use super::bytes::Cursor;
use crate::ChannelKind;
use crate::read::vcd::Variables;

const ATTRIBUTE: u8 = 252;
const END_OF_ATTRIBUTE: u8 = 253;
const SCOPE: u8 = 254;
const END_OF_SCOPE: u8 = 255;

// Any other tag is a variable's type.
const REAL: u8 = 3;
const REAL_PARAMETER: u8 = 4;
const PORT: u8 = 18;
const REAL_TIME: u8 = 20;
const STRING: u8 = 21;
const SHORT_REAL: u8 = 29;

/// The variables of an unpacked hierarchy, in a file that has this many `signals`.
pub(super) fn variables(hierarchy: &[u8], signals: usize) -> Result<Variables, String> {
    let mut entries = Cursor::new(hierarchy);
    let mut variables = Variables::default();
    let mut signals_used = 0;
    while let Ok(tag) = entries.byte() {
        match tag {
            ATTRIBUTE => {
                let _type_and_subtype = entries.take(2)?;
                let _name = entries.text()?;
                let _argument = entries.varint()?;
            }
            END_OF_ATTRIBUTE => (),
            SCOPE => {
                let _type = entries.byte()?;
                let name = entries.text()?;
                let _component = entries.text()?;
                variables.enter(&name)?;
            }
            END_OF_SCOPE => variables.leave(),
            _ => {
                let _direction = entries.byte()?;
                let name = entries.text()?;
                let width = entries.varint()?.min(u32::MAX.into()) as u32;
                // A variable has the next signal, or else names an earlier one, counting from 1.
                let alias = entries.varint()?;
                signals_used += u64::from(alias == 0);
                let number = if alias == 0 { signals_used } else { alias };
                if number > signals as u64 {
                    return Err("a variable has no signal".to_owned());
                }
                variables.add(&name, kind_of(tag), width, number as usize - 1)?;
            }
        }
    }
    Ok(variables)
}

/// `None` for levels.
fn kind_of(tag: u8) -> Option<ChannelKind> {
    match tag {
        REAL | REAL_PARAMETER | REAL_TIME | SHORT_REAL => Some(ChannelKind::Analog),
        STRING | PORT => Some(ChannelKind::Other),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Channel;

    #[test]
    fn an_alias_shares_a_signal_and_takes_none() {
        let entries: [&[u8]; 5] = [
            b"\xfe\0top\0\0",
            b"\x10\0rx\0\x01\x00",
            b"\x10\0copy\0\x01\x01",
            b"\xff",
            b"\x03\0vdd\0\x08\x00",
        ];
        let expected = [
            Channel::new("top.rx", ChannelKind::Logic, 0),
            Channel::new("top.copy", ChannelKind::Logic, 0),
            Channel::new("vdd", ChannelKind::Analog, 1),
        ];
        assert_eq!(variables(&entries.concat(), 2).unwrap().channels, expected);
        assert!(variables(&entries.concat(), 1).is_err());
    }
}
