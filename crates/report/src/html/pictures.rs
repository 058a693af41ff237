//! The first frames of video.

use maud::{Markup, html};
use unserdes_payload::Picture;

use super::chart::png_address;
use crate::report::Report;

/// A picture is shrunk until its PNG is this small.
const PICTURE_BYTES: usize = 200_000;
/// A picture that leaves this many of its top bits unused is too dark to see.
const DARK_BITS: u32 = 2;

pub(super) fn section(report: &Report) -> Markup {
    let pictures = report
        .extras
        .as_ref()
        .map_or(&[][..], |extras| &extras.pictures);
    html! {
        @if !pictures.is_empty() { h2 { "Frames" } }
        div.figures {
            @for (index, picture) in pictures.iter().enumerate() { (figure(index, picture)) }
        }
    }
}

fn figure(index: usize, picture: &Picture) -> Markup {
    let depth = lit_bits(picture);
    let png = small_png(Picture {
        depth,
        ..picture.clone()
    });
    html! {
        figure {
            figcaption {
                "Frame " (index) ", " (picture.width) "x" (picture.height())
                @if depth < picture.depth {
                    ", brightened " (1 << (picture.depth - depth)) " times"
                }
            }
            img src=(png_address(&png)) alt={ "Frame " (index) };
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

fn small_png(mut picture: Picture) -> Vec<u8> {
    loop {
        let png = picture.to_png();
        if png.len() <= PICTURE_BYTES {
            return png;
        }
        picture = picture.halved();
    }
}
