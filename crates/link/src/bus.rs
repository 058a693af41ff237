//! A parallel bus, read on the edges of its clock.

use unserdes_clock::Anchors;
use unserdes_simd::{Buffer, Plane, Simd, little_endian, low_bits};

use crate::{Cause, Event, Findings, Keep, Kind, Link, Setup, Strobe};

/// Samples handled in one step.
const BATCH: u64 = 1 << 16;

#[derive(Clone, Debug)]
pub(crate) struct BusReceiver {
    simd: Simd,
    strobe: Strobe,
    wires: usize,
    word_bytes: usize,
    pub keep: Keep,
    /// The wires, any enable, the clock, and for a change list a plane that is high where a wire has no level.
    pub planes: Vec<Plane>,
    clock: usize,
    pub anchors: Anchors,
    /// The next sample that could be an edge.
    next: u64,
    /// When words take two readings: the first one, its sample, and whether it had no level.
    half: Option<(u64, u64, bool)>,
    /// The sample of the last word. A fork starts with one, so that it announces no lock.
    last: Option<u64>,
}

impl BusReceiver {
    pub fn new(simd: Simd, link: &Link, strobe: Strobe, setup: &Setup) -> BusReceiver {
        BusReceiver {
            simd,
            strobe: Strobe {
                before_edge: strobe.before_edge.or(Some(setup.edges_are_exact)),
                ..strobe
            },
            wires: link.lanes.len(),
            word_bytes: link.word_bytes(),
            keep: setup.keep,
            planes: vec![
                Plane::default();
                link.channels() + usize::from(setup.ticks_a_sample.is_some())
            ],
            clock: link.channels() - 1,
            anchors: Anchors::default(),
            next: 1,
            half: None,
            last: None,
        }
    }

    pub fn fork(&self, from: u64) -> Option<BusReceiver> {
        let planes = vec![Plane::starting_at(from); self.planes.len()];
        self.last.map(|_| BusReceiver {
            planes,
            next: from + 1,
            half: None,
            last: Some(from),
            anchors: Anchors::default(),
            ..*self
        })
    }

    pub fn state(&self) -> (Option<(u64, u64, bool)>, Option<u64>) {
        (self.half, self.last)
    }

    pub fn step(&mut self, out: &mut Findings) -> bool {
        let (from, to) = (self.next, self.planes[0].end().min(self.next + BATCH));
        if from >= to {
            self.planes
                .iter_mut()
                .for_each(|plane| plane.forget_before(from - 1));
            self.anchors.forget_before(from - 1);
            return false;
        }
        let (clock, early) = (
            &self.planes[self.clock],
            u64::from(self.strobe.before_edge == Some(true)),
        );
        let [rising, falling] =
            [self.strobe.rising, self.strobe.falling].map(|on| if on { u64::MAX } else { 0 });
        let count = (to - from).div_ceil(64) as usize;
        let mut strobes: Vec<u64> = (clock
            .whole_windows(from - 1, count)
            .zip(clock.whole_windows(from, count)))
        .map(|(before, now)| now & !before & rising | before & !now & falling)
        .collect();
        if let Some(level) = self.strobe.enabled_at {
            let enable = self.planes[self.wires].whole_windows(from - early, count);
            strobes
                .iter_mut()
                .zip(enable)
                .for_each(|(strobes, enable)| {
                    *strobes &= enable ^ u64::from(level).wrapping_sub(1)
                });
        }
        strobes[count - 1] &= low_bits((to - from - 1) as u32 % 64 + 1);
        self.next = to;
        let one_by_one = self.keep >= Keep::Marks
            || self.strobe.rising_first.is_some()
            || self.planes.len() > self.clock + 1;
        let (mut readings, before) = (Buffer::default(), out.words.len());
        if self.keep >= Keep::Words {
            let words = if one_by_one {
                &mut readings
            } else {
                &mut out.words
            };
            self.simd.read_bus(
                &self.planes[..self.wires],
                from - early,
                &strobes,
                self.word_bytes,
                words,
            );
        }
        let mut edges = (from..)
            .step_by(64)
            .zip(&strobes)
            .flat_map(|(at, &strobes)| {
                crate::receiver::set_bits(strobes).map(move |bit| at + bit as u64)
            });
        if one_by_one {
            let mut values = readings.chunks(self.word_bytes).map(little_endian);
            edges.for_each(|at| self.take(values.next().unwrap_or(0), at, early, out));
        } else if let Some((first, last)) = edges
            .next()
            .zip(strobes.iter().rposition(|&strobes| strobes != 0))
        {
            self.note_word(first, out);
            self.note_word(
                from + 64 * last as u64 + u64::from(strobes[last].ilog2()),
                out,
            );
            out.count += match out.words.len() - before {
                0 => strobes
                    .iter()
                    .map(|strobes| u64::from(strobes.count_ones()))
                    .sum(),
                bytes => (bytes / self.word_bytes) as u64,
            };
        }
        true
    }

    /// Takes the reading at the edge at sample `at`.
    fn take(&mut self, mut value: u64, at: u64, early: u64, out: &mut Findings) {
        let mut sample = self.anchors.place(at, false);
        let mut unknown = self
            .planes
            .get(self.clock + 1)
            .is_some_and(|unknown| unknown.bit(at - early));
        if let Some(rising_first) = self.strobe.rising_first {
            if self.planes[self.clock].bit(at) == rising_first {
                return self.half = Some((value, sample, unknown));
            }
            let Some((first, first_sample, first_unknown)) = self.half.take() else {
                return;
            };
            value = if rising_first {
                first | value << self.wires
            } else {
                value | first << self.wires
            };
            (sample, unknown) = (first_sample, unknown || first_unknown);
        }
        self.note_word(sample, out);
        out.events.extend(unknown.then(|| Event {
            cause: Cause::NoLevel,
            suspect: 0..1,
            ..Event::new(Kind::Code, sample..sample + 1, out.count)
        }));
        if self.keep >= Keep::Words {
            out.words.extend(&value.to_le_bytes()[..self.word_bytes]);
        }
        out.starts
            .extend((self.keep >= Keep::Marks).then_some(sample));
        out.count += 1;
    }

    fn note_word(&mut self, sample: u64, out: &mut Findings) {
        match self.last.replace(sample) {
            Some(last) => out.samples += sample - last,
            None => {
                out.events
                    .push(Event::new(Kind::Lock, sample..sample, out.count));
                out.begin_run(sample, 0.0, true);
            }
        }
    }
}
