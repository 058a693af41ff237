//! Settling how a capture is to be read: from the request, and from a look at its start where that leaves doubt.

use unserdes_capture::{Capture, Format, Lane, ReadOptions};
use unserdes_link::{Family, Link};
use unserdes_report::Detection;

use crate::detect;
use crate::diagnose::lanes::{self, LaneCheck};
use crate::error::{Error, Result};
use crate::request::Request;
use crate::trial::Trial;

/// Samples looked at to tell the order of a bus's bits.
const BUS_LOOK: u64 = 1 << 16;

pub(crate) struct Plan {
    pub capture: Capture,
    pub link: Link,
    pub lanes: Vec<Lane>,
    pub detection: Option<Detection>,
    pub lane_check: LaneCheck,
}

impl Plan {
    /// The inner error is a capture in which no link was found.
    pub fn make(request: &Request, capture: Capture) -> Result<std::result::Result<Plan, Capture>> {
        let resolve = |link: &Link| {
            request
                .wiring
                .resolve(link, capture.channels())
                .map_err(|problem| Error::from(capture.error(problem)))
        };
        // Channels that have names of their own may be in any order, so they are told apart by what they do.
        let is_named = !matches!(capture.format, Format::Raw(_) | Format::Hex | Format::Npy)
            && capture.channels().len() > 1;
        let (capture, link, mut lanes, detection) = match &request.link {
            Some(link)
                if is_named
                    && request.wiring.lanes.is_empty()
                    && !matches!(link.family, Family::Parallel(_)) =>
            {
                let lanes = detect::lanes_of(request, &capture, link)?
                    .map_or_else(|| resolve(link).map(|(_, lanes)| lanes), Ok)?;
                (capture, link.clone(), lanes, None)
            }
            Some(link) => resolve(link).map(|(link, lanes)| (capture, link, lanes, None))?,
            None => match detect::search(request, &capture)? {
                None => return Ok(Err(capture)),
                Some(found) => {
                    let capture = if let Some(format) = found.format {
                        capture.as_format(format)?
                    } else {
                        capture
                    };
                    let detection = found.describe(&capture);
                    (
                        capture,
                        request.limited(found.link),
                        found.lanes,
                        Some(detection),
                    )
                }
            },
        };
        if lanes[0].signals.len() > 1
            && detection.is_none()
            && request.wiring.lanes.iter().all(|name| !name.contains(".."))
        {
            lanes = in_best_order(request, &capture, &link, lanes)?;
        }
        let lane_check = lanes::check(request, &capture, &link, &lanes)?;
        Ok(Ok(Plan {
            capture,
            link,
            lanes,
            detection,
            lane_check,
        }))
    }
}

/// A bus holds its earliest bit lowest or highest; only one order shows frames.
fn in_best_order(
    request: &Request,
    capture: &Capture,
    link: &Link,
    lanes: Vec<Lane>,
) -> Result<Vec<Lane>> {
    let reversed: Vec<Lane> = lanes
        .iter()
        .map(|lane| Lane {
            signals: lane.signals.iter().rev().copied().collect(),
            ..lane.clone()
        })
        .collect();
    let frames = |lanes: &[Lane]| -> Result<u64> {
        let planes = capture
            .select(request.simd, lanes, &ReadOptions::default())?
            .prefix(BUS_LOOK)?;
        Ok(Trial::run(request.simd, link, &planes.iter().collect::<Vec<_>>(), None).good_frames())
    };
    Ok(if frames(&reversed)? > frames(&lanes)? {
        reversed
    } else {
        lanes
    })
}
