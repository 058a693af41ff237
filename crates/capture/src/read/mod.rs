//! Readers, a file for each format.

pub(crate) mod archive;
pub(crate) mod csv;
mod dsview;
mod fields;
mod fst;
pub(crate) mod hex;
mod ila;
mod ila_windows;
mod isf;
mod keysight;
mod lecroy;
pub(crate) mod npy;
mod packets;
mod sal;
pub(crate) mod saleae;
mod saleae_rates;
mod sigrok;
mod vcd;
mod wfm;
pub(crate) mod words;

use csv::stated::RadixRules;

use crate::part::Part;
use crate::store::{Place, Store};
use crate::{Channel, FileError, Format, Input, Layout, TimeAxis};

/// Reads a capture's header.
pub(crate) fn open(
    input: &Input,
    format: Format,
    radixes: &mut RadixRules,
) -> Result<Vec<Part>, FileError> {
    let bare = |store: Store| {
        Ok(vec![Part::of_samples(
            input,
            Channel::numbered(store.layout),
            TimeAxis::default(),
            store,
        )])
    };
    match format {
        Format::Raw(layout) => bare(Store::at(layout, 0, None)),
        Format::Hex => bare(Store::new(Layout::Bits, Place::Hex)),
        Format::Vcd => vcd::open(input).map(|part| vec![part]),
        Format::Fst => fst::open(input).map(|part| vec![part]),
        Format::Csv => csv::open(input, radixes).map(|part| vec![part]),
        Format::Npy => npy::open(input),
        Format::Sigrok => sigrok::open(input),
        Format::DsView => dsview::open(input),
        Format::Ila => ila::open(input, radixes),
        Format::Sal => sal::open(input),
        Format::Saleae if input.peek(2)?.starts_with(b"PK") => sal::open(input),
        Format::Saleae => saleae::open(input).map(|part| vec![part]),
        Format::LeCroy => lecroy::open(input).map(|part| vec![part]),
        Format::TekIsf => isf::open(input).map(|part| vec![part]),
        Format::TekWfm => wfm::open(input).map(|part| vec![part]),
        Format::Keysight => keysight::open(input),
        Format::Png | Format::Rgb24 => {
            Err(input.error("it is a picture; save the waveform's data instead, or `encode` it"))
        }
        Format::Words | Format::Pcap | Format::PcapNg => Err(input.error(format!(
            "`{}` holds words, not a line; use `encode`, or another --format",
            format.name()
        ))),
    }
}
