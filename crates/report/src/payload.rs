//! A line about each thing that the words carry.

use unserdes_payload::{PatternReport, VideoReport};

use crate::Report;
use crate::units::{counted, scaled};

/// With fewer errors than this in a bit, its having most of them may be chance.
const TELLING_ERRORS: u64 = 4;

pub(crate) fn code(report: &Report) -> Option<String> {
    if let Some(commas) = report.commas {
        return Some(format!("8b/10b with {}", counted(commas, "comma")));
    }
    let blocks = counted(report.control_blocks?, "control block");
    Some(format!("64b/66b with {blocks}"))
}

/// One line, or for a converter one for each group of channels of which there is the same to say.
pub(crate) fn patterns(report: &Report) -> Vec<String> {
    if report.channels.is_empty() {
        return report.prbs.iter().map(pattern).collect();
    }
    let alike = report
        .channels
        .chunk_by(|one, other| pattern(one) == pattern(other));
    let of_group = |group: &[PatternReport]| {
        let numbers: Vec<String> = group
            .iter()
            .flat_map(|own| own.channel)
            .map(|own| own.to_string())
            .collect();
        let plural = if group.len() == 1 { "" } else { "s" };
        format!(
            "channel{plural} {}: {}",
            numbers.join(", "),
            pattern(&group[0])
        )
    };
    alike.map(of_group).collect()
}

fn pattern(found: &PatternReport) -> String {
    let mut line = found.pattern.clone();
    if !found.detail.is_empty() {
        line += &format!(" ({})", found.detail);
    }
    if found.inverted {
        line += ", inverted";
    }
    if found.msb_first {
        line += ", high bit first";
    }
    line += &format!(
        ": {} and {} in {}; error rate ",
        counted(found.errors, "error"),
        counted(found.slips, "slip"),
        counted(found.bits, "bit"),
    );
    if found.errors > 0 {
        line += &format!("{:.2e}, and ", found.error_rate);
    }
    line += &format!("under {:.2e} at 95 %", found.error_rate_bound);
    if found.interruptions > 0 {
        line += &format!("; interrupted {}", counted(found.interruptions, "time"));
    }
    let has_most = |&errors: &u64| errors >= TELLING_ERRORS && errors * 2 > found.errors;
    if found.errors_by_bit.len() > 1
        && let Some(bit) = found.errors_by_bit.iter().position(has_most)
    {
        line += &format!("; most are in bit {bit}");
    }
    line
}

pub(crate) fn video(video: &VideoReport) -> String {
    let noun = if video.whole {
        "frame"
    } else {
        "partial frame"
    };
    let frames = counted(video.frames, noun);
    let mut line = if video.line_scan {
        let pictures = counted(video.frames, "picture");
        format!(
            "lines of {} pixels with FVAL unused, as {pictures} of {} lines",
            video.width, video.height
        )
    } else {
        format!("{}x{}, {frames}", video.width, video.height)
    };
    if let Some(rate) = video.frame_rate_hz {
        line += &format!("; at {}", scaled(rate, 4, "Hz"));
    }
    if let Some(clocks) = video.line_clocks {
        line += &format!("; {clocks} clocks a line");
    }
    for (name, sync) in [("hsync", video.horizontal), ("vsync", video.vertical)] {
        if let Some(sync) = sync {
            let polarity = if sync.positive { "high" } else { "low" };
            line += &format!(
                "; {name} {polarity} for {} between porches of {} and {}",
                sync.sync, sync.front_porch, sync.back_porch
            );
        }
    }
    line
}
