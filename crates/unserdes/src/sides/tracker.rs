//! Bringing the words of a link's three sides together, in order of time.

use std::iter::Peekable;

use crossbeam::channel::bounded;
use unserdes_capture::Capture;
use unserdes_latency::{Matcher, Outcome, Pairing, Word};
use unserdes_link::Link;

use super::Extent;
use super::strobes::Bus;
use crate::error::Result;
use crate::request::Request;

const BATCH: usize = 1024;
const SIDES: [&str; 3] = ["the input", "the line", "the output"];
const LINE: usize = 1;

type Stream<'a> = Peekable<Box<dyn Iterator<Item = Word> + 'a>>;

pub(crate) struct Tracker<'a> {
    /// The index of each bus's side, and its words, which another thread reads.
    buses: Vec<(usize, Stream<'a>)>,
    /// Each with its earlier and later side.
    matchers: Vec<([usize; 2], Matcher)>,
    counts: [u64; 3],
    outcome: Outcome,
}

impl Tracker<'_> {
    /// Runs `decode`, which gives the tracker the line's words if any bus was named. `line_resolution_s` is `None`
    /// if there is no line. The extent is that of the last bus.
    pub fn run<T>(
        request: &Request,
        capture: &Capture,
        link: Option<&Link>,
        line_resolution_s: Option<f64>,
        decode: impl FnOnce(Option<&mut Tracker>) -> Result<T>,
    ) -> Result<(T, Outcome, Option<Extent>)> {
        let (mut buses, mut resolutions) = (Vec::new(), [None, line_resolution_s, None]);
        for (index, side, flag) in [(0, &request.sides.tx, "tx"), (2, &request.sides.rx, "rx")] {
            if let Some(side) = side {
                let bus = Bus::new(request, capture, link, side, flag)?;
                resolutions[index] = Some(1.0 / bus.timed.rate);
                buses.push((index, bus));
            }
        }
        if buses.is_empty() {
            return Ok((decode(None)?, Outcome::default(), None));
        }
        std::thread::scope(|scope| {
            let matchers = matchers(link, resolutions, request.sides.cable_delay_s);
            let (mut tracker, mut readers) = (
                Tracker {
                    buses: Vec::new(),
                    matchers,
                    counts: [0; 3],
                    outcome: Outcome::default(),
                },
                Vec::new(),
            );
            for (index, bus) in buses {
                let (sender, batches) = bounded::<Vec<Word>>(4);
                tracker.buses.push((
                    index,
                    (Box::new(batches.into_iter().flatten()) as Box<dyn Iterator<Item = Word>>)
                        .peekable(),
                ));
                readers.push(scope.spawn(move || {
                    let mut batch = Vec::new();
                    let extent = bus.read(|word| {
                        batch.push(word);
                        batch.len() < BATCH || sender.send(std::mem::take(&mut batch)).is_ok()
                    });
                    let _ = sender.send(batch);
                    extent
                }));
            }
            let decoded = decode(Some(&mut tracker))?;
            tracker.catch_up(f64::MAX);
            let Tracker {
                matchers,
                counts,
                mut outcome,
                ..
            } = tracker;
            matchers
                .into_iter()
                .for_each(|([_, later], matcher)| matcher.finish(counts[later], &mut outcome));
            let extents = readers.into_iter().map(|reader| {
                reader
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            Ok((decoded, outcome, extents.collect::<Result<Vec<_>>>()?.pop()))
        })
    }

    /// Takes the next word of the line.
    pub fn add_line(&mut self, time_s: f64, value: u64) {
        self.catch_up(time_s);
        self.add(
            LINE,
            Word {
                time_s,
                value,
                index: self.counts[LINE],
            },
        );
    }

    fn catch_up(&mut self, until_s: f64) {
        loop {
            let next = self
                .buses
                .iter_mut()
                .filter_map(|(side, words)| Some((words.peek()?.time_s, *side, words)));
            let earliest = next
                .filter(|next| next.0 <= until_s)
                .min_by(|a, b| a.0.total_cmp(&b.0));
            let Some((side, word)) =
                earliest.and_then(|(_, side, words)| Some((side, words.next()?)))
            else {
                return;
            };
            self.add(side, word);
        }
    }

    fn add(&mut self, side: usize, word: Word) {
        self.counts[side] += 1;
        for (sides, matcher) in &mut self.matchers {
            if sides[0] == side {
                matcher.add_earlier(word, &mut self.outcome);
            } else if sides[1] == side {
                matcher.add_later(word, &mut self.outcome);
            }
        }
    }
}

/// One for each pair of the sides that have a resolution.
fn matchers(
    link: Option<&Link>,
    resolutions: [Option<f64>; 3],
    cable_s: f64,
) -> Vec<([usize; 2], Matcher)> {
    let (sending, receiving) = link
        .map(|link| (link.chip.serializer_delay, link.chip.deserializer_delay))
        .unwrap_or_default();
    let whole = sending
        .zip(receiving)
        .map(|(first, second)| first.then(second));
    let pairs = [
        ("serializer_delay", [0, 1], sending),
        ("deserializer_delay", [1, 2], receiving),
        ("link_latency", [0, 2], whole),
    ];
    let matcher = |(name, sides, delay): (&'static str, [usize; 2], _)| {
        let pairing = Pairing {
            name,
            sides: sides.map(|side| SIDES[side]),
            delay,
            cable_s,
            resolution_s: resolutions[sides[0]]?.max(resolutions[sides[1]]?),
            sync_word: link
                .and_then(|link| link.lock.sync_word)
                .filter(|_| sides[0] == 0),
            is_judged: sides.contains(&LINE) || resolutions[LINE].is_none(),
            counts_later: sides[0] == 0,
        };
        Some((sides, Matcher::new(pairing)))
    };
    pairs.into_iter().filter_map(matcher).collect()
}
