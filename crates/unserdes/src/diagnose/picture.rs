//! What a picture says about its source and its wiring. The checks themselves are in
//! `unserdes_payload`; this chooses those that apply, and the option that each fault calls for.

use unserdes_link::Link;
use unserdes_payload::{
    PictureEvidence, PictureFault, SampledLine, VideoReport, Wires, check_picture, find_lost_timing,
};
use unserdes_report::{Diagnosis, Report};

use super::lanes::still_shares;
use crate::plan::{Plan, built_in};

/// The links that come in both orders of bits: each in VESA's, and in JEIDA's.
const ORDERS: [[&str; 2]; 2] = [["vesa-24", "jeida-24"], ["dual-vesa-24", "dual-jeida-24"]];

/// Words that were kept for diagnosis.
#[derive(Clone, Copy)]
pub(crate) struct Evidence<'a> {
    pub first: &'a [u64],
    /// Of a picture.
    pub lines: &'a [SampledLine],
}

pub(super) fn explain_picture(plan: &Plan, report: &Report, kept: Evidence) -> Vec<Diagnosis> {
    let link = plan.link();
    if let Some(fault) = lost_timing(plan, report, kept.first) {
        // What timing there seemed to be was another wire's.
        return vec![advice(link, fault)];
    }
    let Some(video) = &report.video else {
        return Vec::new();
    };
    let mut causes = Vec::new();
    if link.absent_lanes.is_empty() {
        let other_order = other_order(link).map(|name| built_in(name, &options_of(link)));
        let fault = check_picture(&PictureEvidence {
            link,
            other_order: other_order.as_ref(),
            video,
            lines: kept.lines,
            still_shares: &still_shares(link, report),
        });
        // What seemed to be lines was then the blanking.
        if fault == Some(PictureFault::PixelsInBlanking) {
            return vec![advice(link, PictureFault::PixelsInBlanking)];
        }
        causes.extend(fault.map(|fault| advice(link, fault)));
    }
    let is_de_lane_swapped = causes.iter().any(|cause| has_de(link, cause));
    if video.de_inverted && !is_de_lane_swapped {
        causes.push(Diagnosis::DeInverted);
    }
    if plan.detection.is_some()
        && causes.is_empty()
        && link
            .options
            .get("left")
            .is_some_and(|left| left == "second")
    {
        causes.push(Diagnosis::FoundLeftSecond);
    }
    causes.extend(timing(video));
    causes
}

fn lost_timing(plan: &Plan, report: &Report, words: &[u64]) -> Option<PictureFault> {
    let simd = plan.excerpt.simd;
    if let Some(panel) = plan.hidden_panel() {
        return find_lost_timing(simd, &built_in(panel, &[]), words, true);
    }
    match &report.video {
        Some(video) if video.has_porches() => None,
        video => find_lost_timing(simd, plan.link(), words, video.is_some()),
    }
}

fn timing(video: &VideoReport) -> Vec<Diagnosis> {
    let mut causes = Vec::new();
    if video.stray_pulses > 0 {
        causes.push(Diagnosis::StrayDe {
            pulses: video.stray_pulses,
        });
    }
    if video.difference_count > 0 {
        causes.push(Diagnosis::TimingDiffers(Box::new(video.clone())));
    }
    if video.irregular_lines > 0 {
        causes.push(Diagnosis::IrregularLines(Box::new(video.clone())));
    }
    causes
}

fn options_of(link: &Link) -> Vec<(&str, &str)> {
    let left = link.options.get_key_value("left");
    Vec::from_iter(left.map(|(key, value)| (key.as_str(), value.as_str())))
}

fn other_order(link: &Link) -> Option<&'static str> {
    let names = ORDERS
        .into_iter()
        .find(|names| names.contains(&link.name.as_str()))?;
    // A user's file may have a built-in link's name, and other options.
    let is_built_in = link.options.iter().all(|(key, value)| {
        key == "left" && names == ORDERS[1] && ["first", "second"].contains(&value.as_str())
    });
    names
        .into_iter()
        .find(|name| *name != link.name && is_built_in)
}

/// Whether a cause is a swapped pair on the lane that has DE.
fn has_de(link: &Link, cause: &Diagnosis) -> bool {
    let lanes = match cause {
        Diagnosis::PictureSwappedPair { lane } => std::slice::from_ref(lane),
        Diagnosis::Picture {
            fault: PictureFault::Inverted(Wires::Lanes(lanes)),
            ..
        } => lanes,
        _ => &[],
    };
    let de = link.video.as_ref().and_then(|map| map.line_valid);
    lanes
        .iter()
        .flat_map(|&lane| link.slots(lane))
        .any(|slot| slot.data_bit() == de)
}

fn advice(link: &Link, fault: PictureFault) -> Diagnosis {
    let other_left = link
        .options
        .get("left")
        .map(|left| if left == "first" { "second" } else { "first" });
    let option = match &fault {
        PictureFault::Inverted(Wires::Lanes(lanes)) if lanes.len() == 1 => {
            return Diagnosis::PictureSwappedPair { lane: lanes[0] };
        }
        PictureFault::Inverted(Wires::Lanes(lanes)) => {
            let numbers: Vec<String> = lanes.iter().map(usize::to_string).collect();
            Some(format!("--swapped {}", numbers.join(",")))
        }
        PictureFault::OtherOrder
        | PictureFault::InOtherOrder(_)
        | PictureFault::EighteenBits { is_dim: true, .. } => {
            other_order(link).map(|name| format!("--link {name}"))
        }
        PictureFault::ExchangedPixels => other_left.map(|left| format!("--set left={left}")),
        _ => None,
    };
    Diagnosis::Picture { fault, option }
}
