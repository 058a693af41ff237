//! Events as they are reported.

use unserdes_link::{Cause, Event, Gap, Kind, Stage};

use crate::units::counted;
use crate::{ReportedEvent, Timeline};

/// `words` is how many there are, as far as is known; no suspect word lies beyond.
pub fn reported(event: &Event, timeline: &Timeline, words: u64) -> ReportedEvent {
    let place = |offset: i32| event.word.saturating_add_signed(offset.into()).min(words);
    let suspect = place(event.suspect.start)..place(event.suspect.end);
    let offsets: Vec<u32> = match event.cause {
        Cause::Alignments { offsets, .. } => (0..64)
            .filter(|offset| offsets >> offset & 1 == 1)
            .collect(),
        _ => Vec::new(),
    };
    ReportedEvent {
        kind: event.kind,
        violation: Some(event.is_violation()),
        sample: event.samples.start,
        word: event.word,
        lane: event.lane,
        time_s: timeline.time_of(event.samples.start),
        length: event.length,
        suspect_words: (!suspect.is_empty()).then(|| [suspect.start, suspect.end - 1]),
        detail: detail(event, &offsets),
        offsets,
        read_at: match event.cause {
            Cause::Alignments { chosen, .. } => chosen,
            _ => None,
        },
        bit: match event.cause {
            Cause::WrongBit(bit) | Cause::WrongChannelBit { bit, .. } => Some(bit),
            _ => None,
        },
        is_silence: matches!(
            event.cause,
            Cause::Silence | Cause::Ended(Gap::Silence) | Cause::NewRate(Gap::Silence)
        ),
        input: None,
    }
}

fn slipped(bits: i32) -> String {
    format!(
        "frames slipped {} {}",
        counted(bits.unsigned_abs().into(), "bit"),
        if bits < 0 { "early" } else { "late" }
    )
}

fn at_stage(stage: Stage, kind: Kind, is_one_lane: bool, symbols: u64) -> String {
    let lasting = counted(symbols, "symbol");
    match (stage, kind) {
        (Stage::NoSymbols, _) => "this lane never locks, so no other's words can be used".to_owned(),
        (Stage::CodeGroupSync, Kind::Training) => format!("code-group sync for {lasting}"),
        (Stage::CodeGroupSync, Kind::LockLoss) => "the link goes back to code-group sync, as when the receiver lowers SYNC~".to_owned(),
        (Stage::CodeGroupSync, _) if is_one_lane => "this lane stays in code-group sync while others go on".to_owned(),
        (Stage::CodeGroupSync, _) => "the link is stuck in code-group sync: it sends /K/ until SYNC~ goes high, and in subclass 1 until SYSREF has come".to_owned(),
        (Stage::Ilas, Kind::Training) => format!("the ILAS, for {lasting}"),
        (Stage::Ilas, _) => "the link is stuck at the ILAS: it gets that far, and never to data".to_owned(),
        (Stage::Unframed, Kind::Undecoded) => format!("data for {lasting}, with no /F/ or /A/ to show its frames"),
        (Stage::Unframed, _) => "nothing shows where the data's frames begin; capture the link's start-up".to_owned(),
    }
}

fn detail(event: &Event, offsets: &[u32]) -> String {
    let lasting = || counted(event.length, "word period");
    match (event.cause, event.kind) {
        (Cause::StartBit, _) => "the start bit is low".to_owned(),
        (Cause::StopBit, _) => "the stop bit is high".to_owned(),
        (Cause::At(stage), kind) => at_stage(stage, kind, event.lane.is_some(), event.length),
        (Cause::Missing, Kind::Undecoded) => format!(
            "some lanes have {} for which others have none",
            counted(event.length, "word")
        ),
        (_, Kind::Undecoded) => {
            format!(
                "the line moves like data for {}, but not in these frames",
                lasting()
            )
        }
        (Cause::Ended(gap), _) => {
            let rest = match gap {
                Gap::Silence => "silence",
                Gap::Noise => "noise",
                Gap::Data => "other data",
            };
            format!(
                "the link stops, and never comes back: {rest} for {}",
                lasting()
            )
        }
        (Cause::NewRate(_), _) => format!("frames go on at another rate after {}", lasting()),
        (Cause::BlockType(kind), _) => format!("no control block has the type {kind:#04x}"),
        (Cause::Silence, _) => format!("silence for {}", lasting()),
        (Cause::Noise, _) => format!("no frames for {}", lasting()),
        (Cause::Slip(bits), _) => slipped(bits),
        (Cause::HiddenSlip(bits), _) => format!(
            "the words look as if {}, onto an edge of the data",
            slipped(bits)
        ),
        (Cause::Bridged, _) => format!(
            "bad clock edges; {} kept in place",
            counted(event.length, "word")
        ),
        (Cause::Alignments { chosen, .. }, _) => {
            let offsets: Vec<String> = offsets.iter().map(u32::to_string).collect();
            let outcome = chosen.map_or("words left out".to_owned(), |offset| {
                format!("read at {offset}")
            });
            format!(
                "frames fit at bit offsets {} for {}; {outcome}",
                offsets.join(", "),
                lasting()
            )
        }
        (Cause::WrongDisparity, _) => "the symbol has the wrong disparity".to_owned(),
        (Cause::CutBit, _) => "the capture ends within the last bit of a word".to_owned(),
        (Cause::Padding, _) => "the last word may end in the zeros that fill a byte".to_owned(),
        (Cause::NoLevel, _) => "a wire is x or z".to_owned(),
        (Cause::WrongBit(bit), _) => format!("bit {bit} is wrong"),
        (Cause::Unstated, Kind::Code) => "this is not in the code".to_owned(),
        (Cause::Jump, Kind::Prbs) => "the pattern slipped".to_owned(),
        (Cause::WrongChannelBit { channel, bit }, _) => {
            format!("bit {bit} of channel {channel} is wrong")
        }
        (Cause::ChannelJump(channel), _) => {
            format!("the pattern slipped or stopped on channel {channel}")
        }
        (Cause::PadBit, _) => "a bit of padding is high".to_owned(),
        (Cause::Missing, Kind::ClockPattern) => "the clock misses an edge".to_owned(),
        (Cause::Missing, Kind::Ilas) => "no ILAS states the link's parameters".to_owned(),
        (Cause::Missing, _) => "a sync code is missing".to_owned(),
        (Cause::Checksum, Kind::Crc) => "a packet's header does not have its check byte".to_owned(),
        (Cause::Checksum, _) => "the checksum of the ILAS is wrong".to_owned(),
        (Cause::OtherField { name, sent }, _) => {
            format!("the ILAS has {name}={sent}, and the link is read with another")
        }
        (Cause::LoneMark, _) => "K28.3 is on only some of the lanes".to_owned(),
        (Cause::OtherScrambling { is_scrambled }, _) => format!(
            "the alignment characters are those of a link with scrambling={}",
            if is_scrambled { "on" } else { "off" }
        ),
        (Cause::ByTimeAlone, _) => {
            "no /A/ lines the lanes up, so they may be whole frames apart".to_owned()
        }
        (Cause::Jump, Kind::LockLoss) => "a lane has gone out of step with the others".to_owned(),
        (Cause::Unstated, Kind::SyncCode) => "a sync code is broken, or out of turn".to_owned(),
        (Cause::Unstated, Kind::Crc) => "the line's CRC is wrong".to_owned(),
        (Cause::Unstated, Kind::Alignment) => {
            "the lane marks the end of a line or a frame where it should not".to_owned()
        }
        (Cause::Unstated, Kind::Ilas) => {
            "a multiframe of the ILAS lacks its /R/ or its /A/".to_owned()
        }
        (Cause::Jump, _) => "the DCA sequence jumped".to_owned(),
        (Cause::UnknownState, _) => "too few frames to fix the DCA state".to_owned(),
        (Cause::BalanceRule, _) => "the frame breaks the balance rule".to_owned(),
        (Cause::Disparity(limit), _) => format!("running disparity spans over {limit}"),
        (Cause::Run(limit), _) => format!("over {limit} equal bits in a row"),
        (Cause::Unstated, Kind::Framing) => "the start and stop bits are wrong".to_owned(),
        (Cause::Unstated, Kind::ClockPattern) => "the clock lane's pattern is wrong".to_owned(),
        (Cause::Unstated, Kind::Sequence) => "the DCA bit is wrong".to_owned(),
        (Cause::Unstated, Kind::Mask) => "the signal is within the receiver's eye mask".to_owned(),
        (Cause::Unstated, _) => String::new(),
    }
}
