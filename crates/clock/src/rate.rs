//! Measuring samples a bit from the one rising edge that every frame has.
//!
//! Run lengths alone cannot do it: SYNC has only runs of half a frame, and an idle link hardly any
//! edges. So the search is for the shortest period at which a rising edge keeps coming, and that period
//! is believed if all the other edges fall on the bits that it implies.

use unserdes_simd::{Plane, UI};

use crate::fit::{self, COHERENT, FIT_BITS, FIT_EDGES, Fit};
use crate::{LEAST_OVERSAMPLING, free_rate};

/// Samples kept from before the place where the rate is found.
const LOOK_BACK: u64 = 1 << 22;
const UNFRAMED_PATIENCE: u64 = 1 << 15;
/// A chain of edges is followed for this many frames, and believed from half as many.
const CHAIN_FRAMES: i32 = 32;
/// An attempt that waits for edges is made anew this often on any new edge, and then only on a quarter more.
/// Otherwise samples that come a few at a time would take the square of the time.
const EAGER_TRIES: usize = 8;

#[derive(Clone, Debug)]
pub(crate) struct RateSearch {
    frame_bits: Option<u64>,
    /// The most samples that one attempt may hold.
    longest_window: u64,
    first_edge: Option<u64>,
    /// The edges gathered for the current attempt, up to sample `scanned`.
    edges: Vec<u64>,
    scanned: u64,
    /// How often it has been tried, and the count of edges at which to try again.
    tries: usize,
    wanted: usize,
    /// A reading to fall back on if nothing clearer comes within the look-back.
    tentative: Option<Rate>,
}

/// A measured rate, and the sample from which it applies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rate {
    pub samples_per_bit: f64,
    pub from: u64,
}

/// The edges so far end before the answer does.
struct NeedsMore;

struct Reading {
    samples_per_bit: f64,
    /// False if every run is a multiple of several bits, so that a slower link would look the same.
    certain: bool,
}

impl RateSearch {
    pub fn new(frame_bits: Option<u32>, planes: usize) -> RateSearch {
        RateSearch {
            frame_bits: frame_bits.map(u64::from),
            longest_window: (1 << 27) / planes as u64,
            first_edge: None,
            edges: Vec::new(),
            scanned: 0,
            tries: 0,
            wanted: 0,
            tentative: None,
        }
    }

    /// The first sample that may still be needed.
    pub fn keep_from(&self) -> u64 {
        let attempt = self.edges.first().copied().unwrap_or(self.scanned);
        self.tentative
            .map_or(attempt.saturating_sub(LOOK_BACK) & !63, |rate| rate.from)
    }

    /// Whether there is an edge before `sample`.
    pub fn active_before(&self, sample: u64) -> bool {
        self.first_edge.is_some_and(|edge| edge < sample)
    }

    /// Goes on with the samples that `plane` now holds. There is always an answer once `finished`.
    pub fn search(&mut self, plane: &Plane, finished: bool) -> Option<Rate> {
        loop {
            let full = self.gather(plane);
            let attempt = self.edges.first().copied().unwrap_or(self.scanned);
            // With no frames, nothing clearer will ever come of a capture at one sample a bit.
            let patience = if self.frame_bits.is_some() {
                2 * LOOK_BACK
            } else {
                UNFRAMED_PATIENCE
            };
            if let Some(rate) = self
                .tentative
                .filter(|rate| attempt > self.first_edge.unwrap_or(0).max(rate.from) + patience)
            {
                return Some(rate);
            }
            if self.edges.is_empty() {
                let one_to_one = Rate {
                    samples_per_bit: 1.0,
                    from: self.last_from(plane),
                };
                return finished.then(|| self.tentative.unwrap_or(one_to_one));
            }
            if self.edges.len() < self.wanted && !full && !finished {
                return None;
            }
            self.tries += 1;
            self.wanted = self.edges.len()
                + 1
                + if self.tries > EAGER_TRIES {
                    self.edges.len() / 4
                } else {
                    0
                };
            let whole_capture = finished && !full && self.first_edge == Some(attempt);
            let reading = match self.frame_bits {
                Some(bits) => {
                    Window::new(plane, &self.edges, bits, full || finished, whole_capture)
                        .read()
                        .ok()?
                }
                None => unframed((full || finished).then_some(&self.edges)?),
            };
            if let Some(reading) = reading {
                let rate = Rate {
                    samples_per_bit: reading.samples_per_bit,
                    from: self.keep_from(),
                };
                if reading.certain {
                    return Some(rate);
                }
                self.tentative.get_or_insert(rate);
            }
            // Attempts thin out as noise goes on, so that a capture of nothing else is still quick.
            let skip = ((attempt - self.first_edge.unwrap_or(0)) / 64).min(LOOK_BACK / 16);
            let next = self.edges[..self.edges.len().min(
                self.frame_bits
                    .map_or(free_rate::EDGES, |bits| 2 * bits as usize),
            )]
                .last()?
                + 1;
            self.scanned = next.max(attempt + skip);
            self.edges.clear();
            (self.tries, self.wanted) = (0, 0);
        }
    }

    /// Where bits begin in a capture that ends without a rate.
    fn last_from(&self, plane: &Plane) -> u64 {
        self.keep_from()
            .max(plane.end().saturating_sub(LOOK_BACK) & !63)
            .min(plane.end() & !63)
    }

    /// Collects edges, and says whether the attempt has all that it will get.
    fn gather(&mut self, plane: &Plane) -> bool {
        let most = self
            .frame_bits
            .map_or(free_rate::EDGES, |bits| 160 * bits as usize);
        for edge in fit::edges(plane, self.scanned..plane.end()) {
            if self.edges.len() == most
                || self
                    .edges
                    .first()
                    .is_some_and(|first| edge - first > self.longest_window)
            {
                return true;
            }
            self.first_edge.get_or_insert(edge);
            self.edges.push(edge);
            self.scanned = edge + 1;
        }
        self.scanned = self.scanned.max(plane.end());
        self.edges
            .first()
            .is_some_and(|first| self.scanned - first > self.longest_window)
    }
}

/// Edges on no slower clock may be bits at one sample each, or only noise before the signal.
fn unframed(edges: &[u64]) -> Option<Reading> {
    let single_samples = edges
        .windows(2)
        .filter(|pair| pair[1] - pair[0] == 1)
        .count();
    let oversampled = free_rate::oversampling(edges).map(|samples_per_bit| Reading {
        samples_per_bit,
        certain: true,
    });
    oversampled.or((single_samples * 8 > edges.len()).then_some(Reading {
        samples_per_bit: 1.0,
        certain: false,
    }))
}

/// One attempt's edges.
struct Window<'a> {
    edges: &'a [u64],
    rising: Vec<u64>,
    frame_bits: u64,
    complete: bool,
    /// Short chains count when there is nothing else.
    whole_capture: bool,
}

/// A rising edge that came again in each of `frames` periods.
struct Chain {
    first: u64,
    last: u64,
    frames: u64,
}

impl Window<'_> {
    fn new<'a>(
        plane: &Plane,
        edges: &'a [u64],
        frame_bits: u64,
        complete: bool,
        whole_capture: bool,
    ) -> Window<'a> {
        let rising = edges
            .iter()
            .copied()
            .filter(|&edge| plane.bit(edge))
            .collect();
        Window {
            edges,
            rising,
            frame_bits,
            complete,
            whole_capture,
        }
    }

    fn read(&self) -> Result<Option<Reading>, NeedsMore> {
        // A frame has at most half as many rising edges as bits; the rest allows for chatter.
        let reach = self.frame_bits as usize;
        if self.rising.len() < 2 * reach && !self.complete {
            return Err(NeedsMore);
        }
        let least = (LEAST_OVERSAMPLING * self.frame_bits as f64) as u64;
        let mut periods: Vec<(u64, usize)> = (0..reach.min(self.rising.len()))
            .flat_map(|start| {
                self.rising[start + 1..]
                    .iter()
                    .take(reach)
                    .map(move |next| (next - self.rising[start], start))
            })
            .filter(|&(period, _)| period == self.frame_bits || period >= least)
            .collect();
        periods.sort_unstable();
        for starts in periods.chunk_by(|a, b| a.0 == b.0) {
            if self.is_noise_at(starts[0].0)? {
                continue;
            }
            // Whether the other edges fit hardly depends on which chain is taken, so the first speaks for all.
            let mut chains = starts
                .iter()
                .filter_map(|&(period, start)| self.follow(start, period).transpose());
            if let Some(reading) = chains
                .next()
                .transpose()?
                .and_then(|chain| self.confirm(&chain))
            {
                return Ok(Some(reading));
            }
        }
        Ok(None)
    }

    /// Whether the first edges crowd closer than bits or chatter would with this period. Among such edges a
    /// chain of any period is easily found, and slow to refute.
    fn is_noise_at(&self, period: u64) -> Result<bool, NeedsMore> {
        const LONGER_LOOK: usize = 400;
        let samples_per_bit = period as f64 / self.frame_bits as f64;
        let close = ((samples_per_bit * 0.42) as u64).max(1);
        let too_wide =
            |burst: &&[u64]| (burst[burst.len() - 1] - burst[0]) as f64 > 0.9 * samples_per_bit;
        let crowded = |count: usize| {
            let edges = &self.edges[..self.edges.len().min(count)];
            let crowded: usize = edges
                .chunk_by(|a, b| b - a <= close)
                .filter(too_wide)
                .map(<[u64]>::len)
                .sum();
            crowded as f64 / edges.len() as f64
        };
        match crowded(4 * self.frame_bits as usize - 1) {
            share if share == 0.0 || period == self.frame_bits => Ok(false),
            share if share > 0.2 => Ok(true),
            _ if self.edges.len() < LONGER_LOOK && !self.complete => Err(NeedsMore),
            _ => Ok(crowded(LONGER_LOOK) > 0.05),
        }
    }

    fn follow(&self, start: usize, first_period: u64) -> Result<Option<Chain>, NeedsMore> {
        let exact = first_period == self.frame_bits;
        let tolerance = if exact {
            0.1
        } else {
            1.0 + 0.3 * first_period as f64 / self.frame_bits as f64
        };
        let mut chain = Chain {
            first: self.rising[start],
            last: self.rising[start],
            frames: 0,
        };
        let (mut period, mut later) = (first_period as f64, &self.rising[start..]);
        let (mut score, mut best, mut missed) = (0, 0, 0);
        while score < CHAIN_FRAMES && score > best - 8 && score >= 0 {
            let due = chain.last as f64 + period * (missed + 1) as f64;
            later = &later[later
                .iter()
                .take_while(|&&edge| (edge as f64) < due - tolerance)
                .count()..];
            if later
                .last()
                .is_none_or(|&edge| edge as f64 <= due + tolerance)
                && !self.complete
            {
                return Err(NeedsMore);
            }
            let distance = |edge: &u64| (*edge as f64 - due).abs();
            match later
                .iter()
                .take_while(|edge| distance(edge) <= tolerance)
                .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            {
                Some(&edge) => {
                    chain = Chain {
                        last: edge,
                        frames: chain.frames + missed + 1,
                        ..chain
                    };
                    period = (chain.last - chain.first) as f64 / chain.frames as f64;
                    (score, missed) = (score + 1, 0);
                    best = best.max(score);
                }
                None => (score, missed) = (score - 3, missed + 1),
            }
        }
        let all = self.edges[self.edges.len() - 1] - self.edges[0];
        let fills_capture = self.whole_capture
            && best >= 3
            && (chain.last - chain.first) as f64 + 2.0 * period >= all as f64;
        Ok((best >= CHAIN_FRAMES / 2 || fills_capture).then_some(chain))
    }

    fn confirm(&self, chain: &Chain) -> Option<Reading> {
        let span = chain.last - chain.first;
        let mut samples_per_bit = span as f64 / (chain.frames * self.frame_bits) as f64;
        let within = &self.edges[self.edges.partition_point(|&edge| edge < chain.first)..];
        let within = &within[..within.partition_point(|&edge| edge < chain.last)];

        let positions: Vec<u64> = if span == chain.frames * self.frame_bits {
            within.to_vec()
        } else {
            let (mut edges, _) = fit::without_chatter(within, samples_per_bit);
            // Chatter triples the edges at worst; noise leaves far fewer than that standing alone.
            if edges.len() * 4 < within.len() || (edges.len() as u64) < chain.frames {
                return None;
            }
            edges.retain(|&edge| (edge - chain.first) as f64 <= FIT_BITS * samples_per_bit);
            edges.truncate(2 * FIT_EDGES);
            edges.first()?;
            let fit = Fit::near_step(&edges, fit::step_for(samples_per_bit));
            // Few edges line up by chance more easily.
            if fit.coherence < COHERENT.max(4.0 / (edges.len() as f64).sqrt()).min(0.7) {
                return None;
            }
            edges
                .iter()
                .map(|&edge| fit.line.phase_at(edge).wrapping_add(UI) / UI)
                .collect()
        };

        let runs: Vec<u64> = positions
            .windows(2)
            .map(|pair| pair[1].saturating_sub(pair[0]))
            .collect();
        let common = runs.iter().fold(self.frame_bits, |common, &run| {
            greatest_common_divisor(common, run)
        });
        let repeats_after = |count: usize| {
            runs.iter()
                .zip(runs.iter().skip(count))
                .all(|(run, later)| run == later)
        };
        let in_a_frame = positions
            .iter()
            .take_while(|&&at| at < positions[0] + self.frame_bits)
            .count();
        let constant = repeats_after(in_a_frame);
        if !constant && runs.len() >= 32 {
            samples_per_bit *= common as f64;
        }
        // SYNC at exactly one sample a bit is far likelier than a slower link that happens to look like it.
        let plain_sync = constant && in_a_frame == 2 && samples_per_bit == 1.0;
        Some(Reading {
            samples_per_bit,
            certain: common == 1 || plain_sync,
        })
    }
}

fn greatest_common_divisor(a: u64, b: u64) -> u64 {
    if b == 0 {
        a
    } else {
        greatest_common_divisor(b, a % b)
    }
}
