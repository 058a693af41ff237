//! An analog lane's eye diagram.

use maud::{Markup, html};
use unserdes_signal::{Mask, SignalReport};

use super::axis::Axis;
use super::chart::{Chart, LARGE};
use super::layout::lane_name;
use crate::report::Report;
use crate::signal::{level, quantity};
use crate::units::scaled;

/// Red, green, blue and alpha: from blue for rare, through green, to amber for common.
const COLOURS: [[f64; 4]; 3] = [
    [50.0, 120.0, 235.0, 150.0],
    [20.0, 175.0, 160.0, 255.0],
    [245.0, 170.0, 20.0, 255.0],
];
/// Just short of the last colour's index, so that there is always a next one to blend with.
const MOST_HEAT: f64 = 1.999;

/// Empty if the lane has no eye.
pub(super) fn figure(report: &Report, signal: &SignalReport, lane: usize) -> Markup {
    let plots = &signal.lanes[lane].plots;
    let Some(png) = picture(&plots.eye) else {
        return html! {};
    };
    let chart = Chart {
        x: Axis::over([-0.5, 1.5]),
        y: Axis::over(plots.eye_range).in_unit(signal.volts_scale.map(|_| "V")),
        size: LARGE,
    };
    let mut title = format!("Eye of {}", lane_name(report, lane));
    if let Some(eye) = &signal.lanes[lane].eye {
        title += &format!(
            ": {} by {}",
            quantity(report, eye.width_ui, "UI"),
            level(signal, eye.height)
        );
    }
    if plots.mask.is_some() {
        title += ", with the receiver's mask";
    }
    let content = html! {
        (chart.image(&png))
        @if let Some(mask) = plots.mask {
            (chart.shape("mask", outline(mask)))
            @let top = f64::from(mask.volts) + plots.eye_range[1] / 30.0;
            (chart.label([mask.late, top], "mask"))
        }
    };
    let across = match report.bit_rate_hz {
        Some(rate) => format!("UI of {}", scaled(1.0 / rate, 4, "s")),
        None => "UI".to_owned(),
    };
    let up = if signal.volts_scale.is_some() {
        "volts"
    } else {
        "codes"
    };
    chart.figure(
        &title,
        &format!("time in {across}, and {up} from the threshold"),
        content,
    )
}

fn outline(mask: Mask) -> [[f64; 2]; 5] {
    let (left, right) = (mask.late, 1.0 - mask.early);
    let top = f64::from(mask.volts);
    [
        [left, top],
        [right, top],
        [right, -top],
        [left, -top],
        [left, top],
    ]
}

/// A PNG two bits wide, from the middle of one, made from counts over one bit.
fn picture(rows: &[Vec<u32>]) -> Option<Vec<u8>> {
    let columns = rows.first()?.len();
    let most = *rows.iter().flatten().max()?;
    let mut pixels = Vec::new();
    for row in rows.iter().rev() {
        for &count in row.iter().cycle().skip(columns / 2).take(2 * columns) {
            pixels.extend(colour(count, most));
        }
    }
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, 2 * columns as u32, rows.len() as u32);
    encoder.set_color(png::ColorType::Rgba);
    encoder
        .write_header()
        .ok()?
        .write_image_data(&pixels)
        .ok()?;
    Some(bytes)
}

/// On a logarithmic scale up to `most`, and clear where there was no sample.
fn colour(count: u32, most: u32) -> [u8; 4] {
    if count == 0 {
        return [0; 4];
    }
    let heat = MOST_HEAT * f64::from(count).ln_1p() / f64::from(most).ln_1p();
    let (low, high) = (COLOURS[heat as usize], COLOURS[heat as usize + 1]);
    std::array::from_fn(|part| (low[part] + (high[part] - low[part]) * heat.fract()) as u8)
}
