//! A converter's channels, each as a waveform and a spectrum.

use std::f64::consts::TAU;

use maud::{Markup, html};
use realfft::RealFftPlanner;

use super::axis::Axis;
use super::chart::{Chart, WIDE};
use super::extras::PageExtras;
use crate::report::Report;
use crate::units::{grouped, scaled};

const MOST_CHANNELS: usize = 32;
/// The most samples in a spectrum, and the fewest.
const SPECTRUM_SAMPLES: [u64; 2] = [32, 8192];
/// The most points of either curve.
const POINTS: usize = 512;
/// A waveform shows this many cycles of its largest tone, in no fewer samples than this.
const CYCLES_SHOWN: f64 = 6.0;
const LEAST_SHOWN: usize = 64;
/// The four terms of the Blackman-Harris window, whose side lobes are 92 dB down.
const WINDOW: [f64; 4] = [0.358_75, -0.488_29, 0.141_28, -0.011_68];
/// It spreads a tone over this many lines each side.
const LOBE: usize = 4;
const LOWEST_DB: f64 = -140.0;

pub(super) fn section(report: &Report) -> Markup {
    let Some(extras) = report
        .extras
        .as_deref()
        .filter(|own| own.link.is_converter())
    else {
        return html! {};
    };
    let [fewest, most] = SPECTRUM_SAMPLES;
    let rows: Vec<Vec<u64>> = (0..most).map_while(|row| extras.words.row(row)).collect();
    if (rows.len() as u64) < fewest {
        return html! {};
    }
    let columns = extras.link.columns();
    let bits = extras.link.word_bits();
    html! {
        h2 { "Channels" }
        p.faint {
            "From the first " (grouped(rows.len() as u64)) " samples"
            @if columns > MOST_CHANNELS { " of the first " (MOST_CHANNELS) " channels" }
            ". dBFS is against a sine that fills the converter's range."
        }
        div.figures.pairs { @for column in 0..columns.min(MOST_CHANNELS) {
            @let codes = codes_of(extras, rows.iter().map(|row| row[column]));
            (channel(column, &codes, bits, report.word_clock_hz))
        } }
    }
}

/// As numbers, which are signed if that makes them smoother. The wire does not always say.
fn codes_of(extras: &PageExtras, words: impl Iterator<Item = u64> + Clone) -> Vec<f64> {
    let sign = 1 << (extras.link.word_bits() - 1);
    let unsigned: Vec<f64> = words.clone().map(|word| word as f64).collect();
    let signed: Vec<f64> = words
        .map(|word| (word ^ sign) as f64 - sign as f64)
        .collect();
    let roughness = |codes: &[f64]| {
        codes
            .windows(2)
            .map(|pair| (pair[1] - pair[0]).powi(2))
            .sum::<f64>()
    };
    if roughness(&signed) < 0.9 * roughness(&unsigned) {
        signed
    } else {
        unsigned
    }
}

fn channel(column: usize, codes: &[f64], bits: u32, rate: Option<f64>) -> Markup {
    if codes.iter().all(|&code| code == codes[0]) {
        return html! { p.whole { b { "Channel " (column) } " stays at " (codes[0]) "." } };
    }
    let powers = powers(codes, bits);
    let tone = largest_tone(&powers);
    let cycles = tone.line / codes.len() as f64;
    let shown = ((CYCLES_SHOWN / cycles) as usize)
        .clamp(LEAST_SHOWN, 4 * POINTS)
        .min(codes.len());
    let frequency = match rate {
        Some(rate) => scaled(cycles * rate, 4, "Hz"),
        None => format!("{cycles:.4} cycles a sample"),
    };
    let title = format!(
        "Its spectrum (dBFS): the largest tone is {:.1} at {frequency}",
        tone.db
    );
    html! {
        (waveform(column, &codes[..shown]))
        (spectrum(&powers, rate, &title))
    }
}

fn waveform(column: usize, codes: &[f64]) -> Markup {
    let chart = Chart {
        x: Axis::over([0.0, (codes.len() - 1) as f64]),
        y: Axis::over(codes.iter().copied()),
        size: WIDE,
    };
    // The extremes of each group are both drawn, so that one wrong sample still shows.
    let group = codes.len().div_ceil(POINTS);
    let mut points = Vec::new();
    for (index, codes) in codes.chunks(group).enumerate() {
        let x = (index * group) as f64;
        let ends = [f64::min, f64::max].map(|pick| codes.iter().copied().fold(codes[0], pick));
        points.extend(ends.map(|code| [x, code]));
    }
    points.dedup();
    chart.figure(
        &format!("Channel {column} (codes)"),
        "word",
        chart.shape("line", points),
    )
}

fn spectrum(powers: &[f64], rate: Option<f64>, title: &str) -> Markup {
    let half_rate = rate.unwrap_or(1.0) / 2.0;
    let group = powers.len().div_ceil(POINTS);
    let point = |(index, powers): (usize, &[f64])| {
        let highest = powers.iter().copied().fold(0.0, f64::max);
        ((index * group) as f64, decibels(highest))
    };
    let per_line = half_rate / (powers.len() - 1) as f64;
    let points = powers
        .chunks(group)
        .enumerate()
        .map(point)
        .map(|(line, db)| [line * per_line, db]);
    let chart = Chart {
        x: Axis::over([0.0, half_rate]).in_unit(rate.map(|_| "Hz")),
        y: Axis::with_zero(points.clone().map(|[_, db]| db)),
        size: WIDE,
    };
    let label = if rate.is_some() {
        "frequency"
    } else {
        "cycles a sample"
    };
    chart.figure(title, label, chart.shape("line", points))
}

fn decibels(power: f64) -> f64 {
    (10.0 * power.log10()).max(LOWEST_DB)
}

/// Of each line, without the mean. A sine of full scale has 1.
fn powers(codes: &[f64], bits: u32) -> Vec<f64> {
    let count = codes.len() as f64;
    let mean = codes.iter().sum::<f64>() / count;
    let scale = 4.0 / (count * WINDOW[0] * f64::from(bits).exp2());
    let windowed = |(index, code): (usize, &f64)| {
        let term = |(order, weight): (u8, f64)| {
            weight * (TAU * f64::from(order) * index as f64 / count).cos()
        };
        (code - mean) * scale * (0..).zip(WINDOW).map(term).sum::<f64>()
    };
    let mut values: Vec<f64> = codes.iter().enumerate().map(windowed).collect();
    let transform = RealFftPlanner::new().plan_fft_forward(values.len());
    let mut lines = transform.make_output_vec();
    transform
        .process(&mut values, &mut lines)
        .expect("the transform made this buffer");
    lines.iter().map(|line| line.norm_sqr()).collect()
}

struct Tone {
    /// Between two lines.
    line: f64,
    db: f64,
}

/// From all the lines of its lobe, so that it does not matter where it falls between them.
fn largest_tone(powers: &[f64]) -> Tone {
    let top = (1..powers.len()).max_by(|&one, &other| powers[one].total_cmp(&powers[other]));
    let top = top.unwrap_or(0);
    let lobe = top.saturating_sub(LOBE)..powers.len().min(top + LOBE + 1);
    let power: f64 = powers[lobe.clone()].iter().sum();
    let squares: f64 = WINDOW[1..].iter().map(|weight| weight * weight / 2.0).sum();
    let noise_bandwidth = 1.0 + squares / WINDOW[0].powi(2);
    Tone {
        line: lobe.map(|line| line as f64 * powers[line]).sum::<f64>() / power,
        db: decibels(power / noise_bandwidth),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sine_of_half_scale_is_6_db_down_wherever_it_falls() {
        for cycles in [100.0, 100.5, 333.3] {
            let code =
                |index: u32| 2048.0 + 1024.0 * (TAU * cycles * f64::from(index) / 1000.0).sin();
            let tone = largest_tone(&powers(&(0..1000).map(code).collect::<Vec<_>>(), 12));
            assert!((tone.db + 6.02).abs() < 0.01 && (tone.line - cycles).abs() < 0.01);
        }
    }
}
