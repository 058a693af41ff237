//! A line about each thing that the words carry.

use unserdes_payload::{PatternReport, VideoReport};

use crate::Report;
use crate::units::{counted, scaled};

pub(crate) fn code(report: &Report) -> String {
    let commas = report
        .commas
        .map(|count| format!("8b/10b with {}", counted(count, "comma")));
    commas
        .or(report
            .control_blocks
            .map(|count| format!("64b/66b with {}", counted(count, "control block"))))
        .unwrap_or_default()
}

pub(crate) fn pattern(found: &PatternReport) -> String {
    let manner = [
        (found.inverted, ", inverted"),
        (found.msb_first, ", high bit first"),
    ];
    let manner: String = manner
        .iter()
        .filter(|(applies, _)| *applies)
        .map(|(_, text)| *text)
        .collect();
    let rate = if found.errors > 0 {
        format!("{:.2e}, and ", found.error_rate)
    } else {
        String::new()
    };
    let worst = found
        .errors_by_bit
        .iter()
        .enumerate()
        .find(|&(_, &errors)| errors >= 4 && errors * 2 > found.errors);
    format!(
        "{}{manner}: {} and {} in {}; error rate {rate}under {:.2e} at 95 %{}",
        found.pattern,
        counted(found.errors, "error"),
        counted(found.slips, "slip"),
        counted(found.bits, "bit"),
        found.error_rate_bound,
        worst
            .filter(|_| found.errors_by_bit.len() > 1)
            .map_or(String::new(), |(bit, _)| format!("; most are in bit {bit}")),
    )
}

pub(crate) fn video(video: &VideoReport) -> String {
    let mut parts = vec![format!(
        "{}x{}, {}",
        video.width,
        video.height,
        counted(
            video.frames,
            if video.whole {
                "frame"
            } else {
                "partial frame"
            }
        )
    )];
    parts.extend(
        video
            .frame_rate_hz
            .map(|rate| format!("at {}", scaled(rate, 4, "Hz"))),
    );
    parts.extend(
        video
            .line_clocks
            .map(|clocks| format!("{clocks} clocks a line")),
    );
    for (name, sync) in [("hsync", video.horizontal), ("vsync", video.vertical)] {
        parts.extend(sync.map(|sync| {
            let polarity = if sync.positive { "high" } else { "low" };
            format!(
                "{name} {polarity} for {} between porches of {} and {}",
                sync.sync, sync.front_porch, sync.back_porch
            )
        }));
    }
    parts.join("; ")
}
