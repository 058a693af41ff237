//! Writers: of words, of samples, and the formats that either may take.

mod annotated;
mod csv;
mod csv_rows;
mod digits;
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

fn push_decimal(text: &mut Vec<u8>, value: u64) {
    text.extend(itoa::Buffer::new().format(value).bytes());
}
