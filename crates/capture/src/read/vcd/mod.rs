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

use super::ila_windows::{dump_part, mark_ila};
use crate::part::Part;
use crate::{Channel, ChannelKind, FileError, Input, Pass, TimeAxis};
use tokens::Tokens;

/// Times with a fraction are counted in this many parts of the timescale.
const FRACTIONS: u64 = 1000;

pub(super) fn open(input: &Input) -> Result<Part, FileError> {
    let mut tokens = Tokens::new(input, Pass::Early);
    let mut header = header::read(&mut tokens)?;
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
    let ila_markers = mark_ila(&mut header.variables.channels);
    let channels = header.variables.channels;
    let is_analyzer =
        ila_markers.is_some() || (header.is_from_quartus && is_signal_tap(&mut tokens, &channels)?);
    let rate = if header.time_is_nominal || is_analyzer {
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
    Ok(dump_part(input, channels, axis, body, ila_markers))
}

/// Whether a dump from Quartus is SignalTap's, whose times are nominal, and not its simulator's.
///
/// SignalTap numbers its samples in comments. It also dumps each bit apart, and all but its clock
/// begin unknown.
fn is_signal_tap(tokens: &mut Tokens, channels: &[Channel]) -> Result<bool, FileError> {
    /// The first sample is at the second time.
    const TIMES: usize = 3;
    /// A change is a value and an identifier, and a time may have a comment or `$dumpvars` too.
    const TOKENS_A_CHANGE: usize = 2;
    const OTHER_TOKENS: usize = 16;
    let (mut times, mut known, mut unknown) = (0, 0, 0);
    let mut before = Vec::new();
    for _ in 0..TIMES * (TOKENS_A_CHANGE * channels.len() + OTHER_TOKENS) {
        let Some(token) = tokens.next()?.filter(|_| times < TIMES) else {
            break;
        };
        match token[0] {
            b'S' if before == b"$comment" && token == b"Sample" => return Ok(true),
            b'#' => times += 1,
            b'0' | b'1' if times < 2 => known += 1,
            b'x' | b'X' if times < 2 => unknown += 1,
            _ => (),
        }
        before = token;
    }
    let are_bits = channels.iter().all(|own| own.kind == ChannelKind::Logic);
    Ok(are_bits && known <= 1 && unknown > known)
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

    fn of_variables(version: &str, variables: &[&str], changes: &str) -> Part {
        let declare = |own: &&str| format!("$var reg {own} $end ");
        let variables: String = variables.iter().map(declare).collect();
        let text = format!(
            "$version {version} $end $timescale 1ps $end $scope module dut $end {variables}\
             $upscope $end $enddefinitions $end {changes}"
        );
        open(&input(text)).unwrap()
    }

    #[test]
    fn a_break_comes_before_the_first_sample_of_an_ilas_window() {
        let variables = ["1 ! rx", "1 t _TRIGGER", "1 w _WINDOW"];
        let part = of_variables("Vivado", &variables, "#0 1! 1w #4 0! 0w #5 1!");
        assert_eq!(part.axis.rate, None);
        assert_eq!(transcript(&part).0, "#0 0=1 2=1 #4 gap 0=0 2=0 #5 0=1");
        let scaled = of_variables("Vivado", &variables, "#0 1! #4000000000000 0!");
        assert!(transcript(&scaled).1.is_err());
    }

    #[test]
    fn a_design_with_an_ilas_words_in_its_names_keeps_its_time_base() {
        let part = of_variables("any", &["1 t PRE_TRIGGER", "1 w LOCK_WINDOW"], "#0");
        assert_eq!(part.axis.rate, Some(1e12));
        assert!(!part.channels[0].is_marker);
    }

    #[test]
    fn only_signal_taps_times_are_nominal() {
        let rate = |changes| {
            let variables = ["1 ! clk", "1 a d[0]", "1 b d[1]"];
            of_variables("QUARTUS_VCD_EXPORT 1.0", &variables, changes)
                .axis
                .rate
        };
        assert_eq!(rate("#0 0! 0a Xb #500 1!"), Some(1e12));
        assert_eq!(rate("#0 0! Xa Xb #500 1! 0a 1b"), None);
        assert_eq!(
            rate("#0 0! 0a 0b #500 $comment Sample -128 (Start) $end 1!"),
            None
        );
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
