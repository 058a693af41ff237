//! From `--device` options to a chain.

use std::path::Path;

use unserdes_capture::{FileError, read_text};
use unserdes_jtag::{Chain, Device};

use crate::command::args::ChainOptions;
use crate::command::failure::{Failure, Result};

pub(in crate::command) fn chain(options: &ChainOptions) -> Result<Chain> {
    if options
        .receiver
        .is_some_and(|index| index >= options.device.len())
    {
        return Err(Failure::usage(
            "--receiver counts each --device from 0, and there are not so many",
        ));
    }
    let devices = options
        .device
        .iter()
        .map(|text| device(text))
        .collect::<Result<_>>()?;
    Ok(Chain::new(devices, options.receiver))
}

fn device(text: &str) -> Result<Device> {
    let path = Path::new(text);
    if text.contains('=') && !path.is_file() {
        return Device::from_options(text)
            .map_err(|problem| Failure::usage(format!("--device: {problem}")));
    }
    let bsdl = read_text(path, "BSDL")?;
    Ok(Device::from_bsdl(&bsdl).map_err(|problem| FileError::new(text, problem))?)
}
