//! Random and deterministic jitter, by fitting two Gaussian tails.

/// Fewer edges than this have no tails to speak of.
const LEAST_EDGES: usize = 2000;
/// Standard deviations to an error rate of 1e-12.
pub(crate) const Q_AT_1E12: f64 = 7.034;

/// The chance that a Gaussian is over `q` standard deviations, to seven digits (Numerical Recipes' `erfcc`).
fn tail(q: f64) -> f64 {
    const TERMS: [f64; 10] = [
        -1.265_512_23,
        1.000_023_68,
        0.374_091_96,
        0.096_784_18,
        -0.186_288_06,
        0.278_868_07,
        -1.135_203_98,
        1.488_515_87,
        -0.822_152_23,
        0.170_872_77,
    ];
    let t = 1.0 / (1.0 + q.abs() / 8f64.sqrt());
    let half =
        t / 2.0 * (TERMS.iter().rev().fold(0.0, |sum, term| sum * t + term) - q * q / 2.0).exp();
    if q >= 0.0 { half } else { 1.0 - half }
}

fn deviations(chance: f64) -> f64 {
    (0..50).fold([-10.0, 10.0], |[low, high]: [f64; 2], _| {
        if tail(low.midpoint(high)) > chance {
            [low.midpoint(high), high]
        } else {
            [low, low.midpoint(high)]
        }
    })[0]
}

/// The rms of the random part and the distance between the deltas, from errors in order of size.
pub(crate) fn fit(errors: &[f64]) -> Option<(f64, f64)> {
    let count = Some(errors.len()).filter(|&count| count >= LEAST_EDGES)? as f64;
    let mean = errors.iter().sum::<f64>() / count;
    let [second, fourth] = [2, 4].map(|power| {
        errors
            .iter()
            .map(|error| (error - mean).powi(power))
            .sum::<f64>()
            / count
    });
    // Bounded jitter flattens the top. With no sign of that, any split would be noise.
    if fourth / second.powi(2) - 3.0 > -3.0 * (24.0 / count).sqrt() - 0.02 || second == 0.0 {
        return Some((second.sqrt(), 0.0));
    }
    // Each tail belongs to half the edges if there truly are two deltas, and to fewer if the jitter is spread out.
    let fits = [0.5, 0.25, 0.125].map(|share| fit_tails(errors, share));
    let best = fits.iter().map(|fit| fit.2).fold(f64::MAX, f64::min);
    fits.into_iter()
        .find(|fit| fit.2 <= 2.0 * best + 2.0)
        .map(|(sigma, centre, _)| (sigma.max(0.0), 2.0 * centre.max(0.0)))
}

/// The deviation and centre of tails that each hold this `share` of the edges, and how badly they fit.
fn fit_tails(errors: &[f64], share: f64) -> (f64, f64, f64) {
    let ranks = std::iter::successors(Some(errors.len() / 20), |rank| Some(rank * 2 / 3))
        .take_while(|&rank| rank >= 8);
    let point = |rank: usize| {
        let q = deviations((rank as f64 + 0.5) / errors.len() as f64 / share);
        // A quantile with more edges beyond it, and a steeper tail, is surer.
        (
            q,
            (errors[errors.len() - 1 - rank] - errors[rank]) / 2.0,
            rank as f64 * (q * q + 1.0),
        )
    };
    let points: Vec<(f64, f64, f64)> = ranks.map(point).collect();
    let mean = |value: &dyn Fn(f64, f64) -> f64| {
        points
            .iter()
            .map(|&(q, reach, weight)| weight * value(q, reach))
            .sum::<f64>()
            / points.iter().map(|point| point.2).sum::<f64>()
    };
    let (mean_q, mean_reach) = (mean(&|q, _| q), mean(&|_, reach| reach));
    let sigma =
        mean(&|q, reach| (q - mean_q) * (reach - mean_reach)) / mean(&|q, _| (q - mean_q).powi(2));
    let centre = mean_reach - sigma * mean_q;
    (
        sigma,
        centre,
        points
            .iter()
            .map(|&(q, reach, weight)| {
                2.0 * weight * ((reach - centre) / sigma.max(1e-9) - q).powi(2)
            })
            .sum(),
    )
}

/// The model's error rate for a sample taken `at` this share of the bit, with an edge at half the bits.
pub fn bathtub(random: f64, deterministic: f64, at: f64) -> f64 {
    let side = |distance: f64| {
        [-0.5, 0.5]
            .iter()
            .map(|delta| tail((distance + delta * deterministic) / random.max(1e-6)))
            .sum::<f64>()
    };
    (side(at) + side(1.0 - at)) / 4.0
}
