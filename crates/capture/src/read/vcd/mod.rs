//! Value change dumps.
//!
//! A VCD is words between white space (`tokens`), and lines mean nothing. First come declarations
//! (`header`), which give each variable a short identifier. Then come times such as `#10`, and
//! changes such as `1!` or `b101 !` (`body`). Each identifier is one stream of the change list, and
//! several variables may share it.

mod body;
mod header;
mod ids;
mod tokens;
mod variables;

pub(super) use variables::Variables;

use crate::part::Part;
use crate::{FileError, Input, Pass, TimeAxis};
use tokens::Tokens;

/// Times with a fraction are counted in this many parts of the timescale.
const FRACTIONS: u64 = 1000;

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let mut tokens = Tokens::new(input, Pass::Early);
    let header = header::read(&mut tokens)?;
    let parts = if has_fractional_times(tokens.unread()) {
        FRACTIONS
    } else {
        1
    };
    let tick_rate = header.tick_rate.map(|rate| rate * parts as f64);
    let samples_a_tick = header
        .sample_rate
        .zip(tick_rate)
        .map(|(samples, ticks)| samples / ticks);
    let rate = if header.time_is_nominal {
        None
    } else {
        header.sample_rate.or(tick_rate)
    };
    let body = body::Vcd {
        input: input.clone(),
        ids: header.ids,
        parts,
        samples_a_tick,
        is_even: header.is_even,
    };
    let axis = TimeAxis { rate, start_s: 0.0 };
    Ok(Part::of_changes(
        input,
        header.variables.channels,
        axis,
        body,
    ))
}

/// Whether the start of the changes has a time such as `#3.2`, as Migen writes.
fn has_fractional_times(text: &[u8]) -> bool {
    // An identifier may look like `#.` or `#.5`, so those are too short to count.
    const SHORTEST: usize = "#0.5".len();
    text.split(u8::is_ascii_whitespace).any(|token| {
        token.len() >= SHORTEST
            && token[0] == b'#'
            && token.contains(&b'.')
            && token[1..]
                .iter()
                .all(|byte| matches!(byte, b'0'..=b'9' | b'.'))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ChannelKind;
    use crate::testing::{input, transcript};

    fn opened(changes: &str) -> Part {
        let header = "$timescale 10 ns $end $scope module top $end $var wire 1 ! rx $end \
                      $var wire 4 $end d [0:3] $end $upscope $end $enddefinitions $end\n";
        open(&input(format!("{header}{changes}"))).unwrap()
    }

    #[test]
    fn declarations_give_channels_and_a_rate() {
        let part = opened("");
        assert_eq!(part.axis.rate, Some(1e8));
        assert_eq!(part.channels[1].name, "top.d");
        assert_eq!(part.channels[1].kind, ChannelKind::Bus(0, 3));
    }

    #[test]
    fn changes_are_read_between_comments_and_dump_commands() {
        let part = opened("#0 $dumpvars x! $end #7 $comment 0! $end b1z $end 1 ! $dumpoff\n");
        assert_eq!(transcript(&part).0, "#0 0=x #7 1=1z 0=1 gap");
    }

    #[test]
    fn fractional_times_make_ticks_finer() {
        let part = opened("#1 0! #3.25 1!\n");
        assert_eq!(part.axis.rate, Some(1e11));
        assert_eq!(transcript(&part).0, "#1000 0=0 #3250 0=1");
    }

    #[test]
    fn time_going_back_is_an_error_unless_the_file_was_cut_there() {
        assert!(transcript(&opened("#50 1!\n#6")).1.unwrap().is_some());
        let error = transcript(&opened("#50 1!\n#6\n")).1.unwrap_err();
        assert!(error.to_string().contains("line 3: time goes back"));
    }
}
