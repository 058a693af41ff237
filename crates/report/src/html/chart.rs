//! Plots with two axes, as SVG.

use std::fmt::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use maud::{Markup, html};

use super::axis::{Axis, Tick};

/// The width and height of a chart.
#[derive(Clone, Copy)]
pub(super) struct Size([f64; 2]);

pub(super) const SMALL: Size = Size([340.0, 210.0]);
pub(super) const WIDE: Size = Size([460.0, 190.0]);
pub(super) const LARGE: Size = Size([500.0, 350.0]);

/// The margins around the area that is plotted in.
const LEFT: f64 = 58.0;
const RIGHT: f64 = 22.0;
const TOP: f64 = 8.0;
const BOTTOM: f64 = 38.0;

/// The least and greatest value at a place.
pub(super) struct BandPoint {
    pub x: f64,
    pub least: f64,
    pub most: f64,
}

pub(super) struct Chart {
    pub x: Axis,
    pub y: Axis,
    pub size: Size,
}

/// Path data through points of the picture.
pub(super) fn path(points: impl IntoIterator<Item = [f64; 2]>) -> String {
    let mut path = String::new();
    for [x, y] in points {
        let lead = if path.is_empty() { 'M' } else { ' ' };
        let _ = write!(path, "{lead}{x:.1} {y:.1}");
    }
    path
}

/// A coordinate to one decimal, which keeps the page small.
pub(super) fn rounded(coordinate: f64) -> f64 {
    (coordinate * 10.0).round() / 10.0
}

pub(super) fn png_address(png: &[u8]) -> String {
    format!("data:image/png;base64,{}", BASE64.encode(png))
}

impl Chart {
    /// From shares of the two axes to a point of the picture.
    fn place(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let Size([width, height]) = self.size;
        [
            LEFT + x * (width - LEFT - RIGHT),
            TOP + (1.0 - y) * (height - TOP - BOTTOM),
        ]
    }

    /// Some words just to the right of a point, or to its left if that is where the room is.
    pub fn label(&self, [x, y]: [f64; 2], text: &str) -> Markup {
        let is_right = self.x.share(x) > 0.5;
        let [x, y] = self.place([self.x.share(x), self.y.share(y)]);
        let x = if is_right { x - 5.0 } else { x + 5.0 };
        html! { text.label.end[is_right] x=(rounded(x)) y=(rounded(y.max(TOP + 10.0))) { (text) } }
    }

    pub fn shape(&self, class: &str, points: impl IntoIterator<Item = [f64; 2]>) -> Markup {
        let placed = |[x, y]: [f64; 2]| self.place([self.x.share(x), self.y.share(y)]);
        html! { path class=(class) d=(path(points.into_iter().map(placed))) {} }
    }

    /// The area between the least and the greatest at each place.
    pub fn band(&self, points: &[BandPoint]) -> Markup {
        let top = points.iter().map(|point| [point.x, point.most]);
        let bottom = points.iter().map(|point| [point.x, point.least]);
        let start = top.clone().next();
        self.shape("band", top.chain(bottom.rev()).chain(start))
    }

    /// Bars of equal width, across the whole chart.
    pub fn bars(&self, heights: impl ExactSizeIterator<Item = f64>) -> Markup {
        let width = 1.0 / heights.len() as f64;
        let mut corners = vec![[0.0, 0.0]];
        for (index, height) in heights.enumerate() {
            let top = self.y.share(height);
            corners.push([index as f64 * width, top]);
            corners.push([(index + 1) as f64 * width, top]);
        }
        corners.push([1.0, 0.0]);
        html! { path.band d=(path(corners.into_iter().map(|corner| self.place(corner)))) {} }
    }

    /// A picture across the whole chart.
    pub fn image(&self, png: &[u8]) -> Markup {
        let [right, bottom] = self.place([1.0, 0.0]);
        html! {
            image x=(LEFT) y=(TOP) width=(right - LEFT) height=(bottom - TOP)
                preserveAspectRatio="none" href=(png_address(png)) {}
        }
    }

    /// `content` with a caption, a grid and labels.
    pub fn figure(&self, title: &str, x_label: &str, content: Markup) -> Markup {
        let Size([width, height]) = self.size;
        let [middle, _] = self.place([0.5, 0.0]);
        html! {
            figure {
                figcaption { (title) }
                svg viewBox={ "0 0 " (width) " " (height) } role="img" aria-label=(title) {
                    @for tick in self.x.ticks() { (self.x_tick(tick)) }
                    @for tick in self.y.ticks() { (self.y_tick(tick)) }
                    (content)
                    text.middle x=(middle) y=(height - 6.0) { (x_label) }
                }
            }
        }
    }

    fn x_tick(&self, tick: Tick) -> Markup {
        let [x, bottom] = self.place([tick.share, 0.0]);
        html! {
            path.grid d=(path([[x, bottom], [x, TOP]])) {}
            text.middle x=(rounded(x)) y=(bottom + 14.0) { (tick.label) }
        }
    }

    fn y_tick(&self, tick: Tick) -> Markup {
        let [right, y] = self.place([1.0, tick.share]);
        html! {
            path.grid d=(path([[LEFT, y], [right, y]])) {}
            text.end x=(LEFT - 5.0) y=(rounded(y + 4.0)) { (tick.label) }
        }
    }
}
