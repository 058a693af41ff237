//! Plots with two axes, as SVG.

use std::fmt::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use maud::{Markup, html};

use crate::units::scaled;

const SIZE: [f64; 2] = [340.0, 210.0];
/// The left, right, bottom and top of the area that is plotted in.
const AREA: [f64; 4] = [58.0, 322.0, 172.0, 8.0];

pub(super) struct Axis {
    range: [f64; 2],
    is_logarithmic: bool,
    /// If it has one, ticks get SI prefixes.
    unit: Option<&'static str>,
}

impl Axis {
    /// One that holds all these values.
    pub fn over(values: impl IntoIterator<Item = f64>) -> Axis {
        let finite = values.into_iter().filter(|value| value.is_finite());
        let [least, most] = finite.fold([f64::MAX, f64::MIN], |[least, most], value| {
            [least.min(value), most.max(value)]
        });
        let range = if least < most {
            [least, most]
        } else {
            [least.min(0.0), most.max(0.0) + 1.0]
        };
        Axis {
            range,
            is_logarithmic: false,
            unit: None,
        }
    }

    pub fn logarithmic(self) -> Axis {
        Axis {
            is_logarithmic: true,
            ..self
        }
    }

    pub fn in_unit(self, unit: Option<&'static str>) -> Axis {
        Axis { unit, ..self }
    }

    fn share(&self, value: f64) -> f64 {
        let [least, most, value] = [self.range[0], self.range[1], value].map(|value| {
            if self.is_logarithmic {
                value.max(1e-300).ln()
            } else {
                value
            }
        });
        ((value - least) / (most - least)).clamp(0.0, 1.0)
    }

    fn ticks(&self) -> Vec<(f64, String)> {
        let [least, most] = self.range;
        let decades =
            (least.max(1e-30).log10() - 1e-9).ceil() as i32..=(most.log10() + 1e-9).floor() as i32;
        let values: Vec<f64> = if self.is_logarithmic && decades.clone().count() >= 2 {
            decades
                .clone()
                .step_by(decades.count().div_ceil(5))
                .map(|power| 10f64.powi(power))
                .collect()
        } else {
            let rough = (most - least) / 5.0;
            let power = 10f64.powf(rough.log10().floor());
            let step = [1.0, 2.0, 5.0]
                .into_iter()
                .find(|step| step * power >= rough)
                .unwrap_or(10.0)
                * power;
            (0..7)
                .map(|index| ((least / step).ceil() + f64::from(index)) * step)
                .take_while(|&tick| tick <= most + step * 1e-6)
                .collect()
        };
        let label = |value: f64| match self.unit {
            Some(unit) => scaled(value + 0.0, 4, unit),
            None if value != 0.0 && (value.abs() < 1e-3 || self.is_logarithmic && value < 1.0) => {
                format!("{value:.0e}")
            }
            None if most.max(-least) >= 1e4 => scaled(value, 4, ""),
            None => format!("{}", (value * 1e6).round() / 1e6 + 0.0),
        };
        values
            .into_iter()
            .map(|value| (self.share(value), label(value)))
            .collect()
    }
}

pub(super) struct Chart {
    pub x: Axis,
    pub y: Axis,
}

/// Path data through points of the picture.
pub(super) fn path(points: impl IntoIterator<Item = [f64; 2]>) -> String {
    points.into_iter().fold(String::new(), |mut path, [x, y]| {
        let _ = write!(
            path,
            "{}{x:.1} {y:.1}",
            if path.is_empty() { 'M' } else { ' ' }
        );
        path
    })
}

pub(super) fn png_address(png: &[u8]) -> String {
    format!("data:image/png;base64,{}", BASE64.encode(png))
}

fn place([x, y]: [f64; 2]) -> [f64; 2] {
    [
        AREA[0] + x * (AREA[1] - AREA[0]),
        AREA[2] + y * (AREA[3] - AREA[2]),
    ]
}

impl Chart {
    pub fn shape(&self, class: &str, points: impl IntoIterator<Item = [f64; 2]>) -> Markup {
        html! { path class=(class) d=(path(points.into_iter().map(|[x, y]| place([self.x.share(x), self.y.share(y)])))) {} }
    }

    /// The area between the least and the greatest at each place.
    pub fn band(&self, points: &[[f64; 3]]) -> Markup {
        let (top, bottom) = (
            points.iter().map(|point| [point[0], point[2]]),
            points.iter().map(|point| [point[0], point[1]]),
        );
        self.shape(
            "band",
            top.chain(bottom.rev())
                .chain(points.first().map(|point| [point[0], point[2]])),
        )
    }

    /// Bars of equal width, across the whole chart.
    pub fn bars(&self, heights: impl ExactSizeIterator<Item = f64>) -> Markup {
        let width = 1.0 / heights.len() as f64;
        let corners = heights.enumerate().flat_map(|(index, height)| {
            [0, 1].map(|side| [(index + side) as f64 * width, self.y.share(height)])
        });
        html! { path.band d=(path([[0.0; 2]].into_iter().chain(corners).chain([[1.0, 0.0]]).map(place))) {} }
    }

    /// A picture across the whole chart.
    pub fn image(&self, png: &[u8]) -> Markup {
        html! {
            image x=(AREA[0]) y=(AREA[3]) width=(AREA[1] - AREA[0]) height=(AREA[2] - AREA[3])
                preserveAspectRatio="none" href=(png_address(png)) {}
        }
    }

    pub fn figure(&self, title: &str, x_label: &str, content: Markup) -> Markup {
        let round = |value: f64| (value * 10.0).round() / 10.0;
        html! {
            figure {
                figcaption { (title) }
                svg viewBox={ "0 0 " (SIZE[0]) " " (SIZE[1]) } role="img" aria-label=(title) {
                    @for (share, label) in self.x.ticks() {
                        path.grid d=(path([[share, 0.0], [share, 1.0]].map(place))) {}
                        text.middle x=(round(place([share, 0.0])[0])) y=(AREA[2] + 14.0) { (label) }
                    }
                    @for (share, label) in self.y.ticks() {
                        path.grid d=(path([[0.0, share], [1.0, share]].map(place))) {}
                        text.end x=(AREA[0] - 5.0) y=(round(place([0.0, share])[1] + 4.0)) { (label) }
                    }
                    (content)
                    text.middle x=((AREA[0] + AREA[1]) / 2.0) y=(SIZE[1] - 6.0) { (x_label) }
                }
            }
        }
    }
}
