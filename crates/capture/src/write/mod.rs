//! Writers: of words, of samples, and the formats that either may take.

mod annotated;
mod csv;
pub(crate) mod line;
mod npy;
pub(crate) mod pack;
pub(crate) mod pcapng;
mod raw;
pub(crate) mod samples;
mod sigrok;
pub(crate) mod track;
pub(crate) mod vcd;
pub(crate) mod words;

pub use annotated::{FaultOnWord, Field, WordFlag, Words};

/// Appends `value` as this many hex digits.
fn push_hex(text: &mut Vec<u8>, value: u64, digits: u32) {
    text.extend(
        (0..digits)
            .rev()
            .map(|place| HEX_DIGITS[(value >> (4 * place) & 15) as usize]),
    );
}

fn push_decimal(text: &mut Vec<u8>, value: u64) {
    text.extend(itoa::Buffer::new().format(value).bytes());
}

const HEX_DIGITS: &[u8; 16] = b"0123456789abcdef";
