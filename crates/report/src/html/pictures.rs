//! Some frames of video, large enough to show what is wrong with them.

use maud::{Markup, html};
use unserdes_payload::Picture;

use super::chart::png_address;
use super::extras::ShownFrame;
use crate::report::Report;

/// The most that a detail's PNG takes.
const DETAIL_BYTES: usize = 50_000;
/// A picture always gets this many bytes.
const LEAST_BYTES: usize = 10_000;
/// A picture that leaves this many of its top bits unused is too dark to see.
const DARK_BITS: u32 = 2;
/// A picture is enlarged by a whole factor, to at most this size in CSS pixels.
const ROOM: [usize; 2] = [1000, 560];
const MOST_ZOOM: usize = 8;
/// One that gets less than this has a detail beside it, of this size and factor.
const LEAST_ZOOM: usize = 3;
const DETAIL: [usize; 2] = [160, 48];
const DETAIL_ZOOM: usize = 6;

/// It takes about so many `bytes` at most.
pub(super) fn section(report: &Report, bytes: usize) -> Markup {
    let frames = report
        .extras
        .as_ref()
        .map_or(&[][..], |extras| &extras.frames);
    // Base64 makes four bytes of three.
    let each = (bytes / 4 * 3 / frames.len().max(1))
        .saturating_sub(DETAIL_BYTES)
        .max(LEAST_BYTES);
    html! {
        @if !frames.is_empty() {
            h2 { "Frames" }
            div.frames { @for frame in frames { (figures(report, frame, each)) } }
        }
    }
}

fn figures(report: &Report, ShownFrame { number, picture }: &ShownFrame, bytes: usize) -> Markup {
    let depth = lit_bits(picture);
    let shown = Picture {
        depth,
        ..picture.clone()
    };
    let (width, height) = (picture.width, picture.height());
    let zoom = (ROOM[0] / width)
        .min(ROOM[1] / height.max(1))
        .clamp(1, MOST_ZOOM);
    let (png, shrunk) = small_png(shown.clone(), bytes);
    let usual_height = report
        .video
        .as_ref()
        .filter(|own| !own.line_scan)
        .map(|own| own.height);
    html! {
        figure {
            figcaption {
                "Frame " (number) ", " (width) "x" (height)
                @if let Some(usual) = usual_height.filter(|&usual| usual != height as u64) {
                    span.bad { ", where others have " (usual) " lines" }
                }
                @if shrunk > 1 { ", showing one pixel in " (shrunk) " each way" }
                @if depth < picture.depth {
                    ", brightened " (1 << (picture.depth - depth)) " times"
                }
            }
            img src=(png_address(&png)) width=(width * zoom) alt={ "Frame " (number) };
        }
        @if zoom < LEAST_ZOOM || shrunk > 1 { (detail(report, *number, &shown)) }
    }
}

/// The end of a line that has the wrong length, or else the part with the most small-scale change.
fn detail(report: &Report, number: u64, picture: &Picture) -> Markup {
    let size = [
        DETAIL[0].min(picture.width),
        DETAIL[1].min(picture.height()),
    ];
    let [last_x, last_y] = [picture.width - size[0], picture.height() - size[1]];
    let mut irregular = report.video.iter().flat_map(|video| &video.irregular);
    let odd_line = irregular.find(|line| line.frame == number && line.pixels.is_some());
    let [x, y] = match odd_line {
        Some(line) => [
            last_x,
            (line.line as usize).saturating_sub(size[1] / 2).min(last_y),
        ],
        None => {
            let rows = (0..=last_y).step_by(size[1].max(1));
            let corners = rows.flat_map(|y| (0..=last_x).step_by(size[0]).map(move |x| [x, y]));
            let rated = corners.map(|corner| (picture.part(corner, size).roughness(), corner));
            let roughest = rated.max_by(|(one, _), (other, _)| one.total_cmp(other));
            roughest.map_or([0, 0], |(_, corner)| corner)
        }
    };
    let title = match odd_line {
        Some(line) => format!("The end of line {} of frame {number}", line.line),
        None => format!("The busiest part of frame {number}"),
    };
    html! {
        figure {
            figcaption { (title) ", from pixel " (x) " of line " (y) }
            img src=(png_address(&picture.part([x, y], size).to_png())) width=(size[0] * DETAIL_ZOOM) alt=(title);
        }
    }
}

/// The bits that its values use, if that leaves it too dark to see; otherwise all that they have.
fn lit_bits(picture: &Picture) -> u32 {
    let brightest = picture.values.iter().copied().max().unwrap_or(0);
    let used = u16::BITS - brightest.leading_zeros();
    if used > 0 && used + DARK_BITS <= picture.depth {
        used
    } else {
        picture.depth
    }
}

/// Halved until it takes no more than so many `bytes`, and the factor by which it has shrunk.
fn small_png(mut picture: Picture, bytes: usize) -> (Vec<u8>, usize) {
    let mut shrunk = 1;
    loop {
        let png = picture.to_png();
        if png.len() <= bytes {
            return (png, shrunk);
        }
        picture = picture.halved();
        shrunk *= 2;
    }
}
