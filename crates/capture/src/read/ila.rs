//! Vivado's `.ila`: a zip file that holds the capture's CSV export, and often its VCD too.
//!
//! The CSV is read. It shows each probe as Vivado's window did, which may be as names or
//! characters, so the bits of any such probe are taken from the VCD.

use super::archive::Archive;
use super::csv::stated::RadixRules;
use super::{csv, vcd};
use crate::part::Part;
use crate::{Channel, FileError, Input};

pub(super) const TABLE: &str = "waveform.csv";
const DUMP: &str = "waveform.vcd";

pub(super) fn open(input: &Input, rules: &mut RadixRules) -> Result<Vec<Part>, FileError> {
    let mut archive = Archive::open(input)?;
    let mut table = csv::open(&archive.member(input, TABLE)?, rules)?;
    let is_all_read = table.channels.iter().all(|own| own.obstacle.is_none());
    if is_all_read || !archive.has(DUMP) {
        return Ok(vec![table]);
    }

    // The probes that can be read without it are not held up by a damaged VCD.
    let Ok(mut dump) = archive.member(input, DUMP).and_then(|own| vcd::open(&own)) else {
        return Ok(vec![table]);
    };
    let variables = std::mem::take(&mut dump.channels);
    table.channels.retain(|column| {
        let twin = variables.iter().find(|variable| is_twin(variable, column));
        let Some(twin) = twin.filter(|_| column.obstacle.is_some()) else {
            return true;
        };
        dump.channels.push(Channel {
            name: column.name.clone(),
            ..twin.clone()
        });
        false
    });
    let parts = [table, dump].into_iter();
    Ok(parts.filter(|part| !part.channels.is_empty()).collect())
}

/// The VCD has each probe in a scope, and a name with brackets escaped as in Verilog.
fn is_twin(variable: &Channel, column: &Channel) -> bool {
    let name = variable.name.split_once('.').map_or("", |(_, name)| name);
    let name = name.trim_start_matches('\\');
    name == column.name || name.strip_suffix("[0:0]") == Some(&column.name)
}
