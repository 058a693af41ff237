//! Finding out what the first words carry, and then checking all of them against it.

use std::collections::VecDeque;
use std::str::FromStr;

use unserdes_link::eight_ten::{SYMBOLS, is_comma};
use unserdes_link::{Cause, Coding, Event, Findings, Kind, Link, Mark};
use unserdes_simd::{Fields, Packing, Plane, Simd, low_bits};

use crate::counter::Counter;
use crate::pattern::Flaw;
use crate::prbs::{Checker, Finding, Rule};
use crate::{PatternReport, Picture, Polynomial, VideoReport, VideoWatcher};

/// A pattern is sought in this many words, not counting repeats such as SYNC, but in no more than the second.
const LOOK_WORDS: usize = 4096;
const MOST_LOOK_WORDS: usize = 1 << 16;
/// Bits or words that must follow a pattern for it to be taken for the payload.
const CONVINCING_BITS: u64 = 256;
const CONVINCING_WORDS: usize = 200;
/// Words next to a gap that are not checked, since they may be noise.
const EDGE_WORDS: u64 = 6;
const TILE: usize = 4096;

/// What the user says that the words carry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Expect {
    /// Whatever is found.
    #[default]
    Anything,
    /// Nothing to check.
    Nothing,
    /// This sequence.
    Prbs(Polynomial),
    /// A count.
    Counter,
    /// 8b/10b symbols.
    EightTen,
}

impl FromStr for Expect {
    type Err = String;

    fn from_str(name: &str) -> Result<Expect, String> {
        let named = [
            ("auto", Expect::Anything),
            ("none", Expect::Nothing),
            ("counter", Expect::Counter),
            ("8b10b", Expect::EightTen),
        ];
        let prbs = Polynomial::all()
            .find(|polynomial| polynomial.name() == name.to_lowercase().replace('-', ""))
            .map(Expect::Prbs);
        let known = named
            .iter()
            .find(|known| known.0 == name)
            .map(|known| known.1)
            .or(prbs);
        known.ok_or_else(|| {
            "use auto, none, counter, 8b10b, or prbs7, 9, 11, 15, 23 or 31".to_owned()
        })
    }
}

/// What the words carried.
#[derive(Clone, Debug, Default)]
pub struct PayloadReport {
    /// A test pattern.
    pub pattern: Option<PatternReport>,
    /// The commas of 8b/10b.
    pub commas: Option<u64>,
    /// A picture.
    pub video: Option<VideoReport>,
}

#[derive(Clone, Debug)]
enum Check {
    Prbs(Rule, Option<Box<Checker>>),
    Counter(Counter),
    EightTen { positive: Option<bool>, commas: u64 },
    Nothing,
}

/// Takes a link's findings in order. What it finds does not depend on how they were cut.
#[derive(Clone, Debug)]
pub struct Inspector {
    simd: Simd,
    bits: u32,
    bytes: usize,
    expect: Expect,
    /// `None` while the first words are being gathered.
    check: Option<Check>,
    report: PatternReport,
    /// Words that have not been checked, the index of the first, and how many of them differ from the one before.
    waiting: Vec<u64>,
    first_waiting: u64,
    varied: usize,
    /// For the words that may yet have a fault, in the whole capture's terms.
    marks: VecDeque<Mark>,
    /// The words at which runs begin or end, each with how many words before and after it are in doubt.
    seams: VecDeque<(u64, u64, u64)>,
    checked_from: u64,
    sync_word: Option<u64>,
    in_sync: bool,
    /// Looks for a picture, if the link may carry one.
    pub video: Option<VideoWatcher>,
    /// Faults found, for the caller to take.
    pub events: Vec<Event>,
}

impl Inspector {
    /// With `keep_pictures`, the watcher keeps each picture to be taken.
    pub fn new(simd: Simd, link: &Link, expect: Expect, keep_pictures: bool) -> Inspector {
        // The words of 8b/10b are not the bits of a pattern; nor are a display's, or rows.
        let is_data = link.coding != Coding::EightTen
            && link.columns() == 1
            && link.video.as_ref().is_none_or(|video| video.optional);
        let looks = expect != Expect::Nothing && (is_data || expect != Expect::Anything);
        Inspector {
            simd,
            bits: link.word_bits(),
            bytes: link.word_bytes(),
            expect,
            check: (!looks).then_some(Check::Nothing),
            report: PatternReport {
                errors_by_bit: vec![0; link.word_bits() as usize],
                ..PatternReport::default()
            },
            waiting: Vec::new(),
            first_waiting: 0,
            varied: 0,
            marks: VecDeque::new(),
            seams: VecDeque::new(),
            checked_from: 0,
            sync_word: link.lock.sync_word,
            in_sync: false,
            video: link
                .video
                .as_ref()
                .filter(|_| keep_pictures || expect == Expect::Anything)
                .map(|map| VideoWatcher::new(map, keep_pictures)),
            events: Vec::new(),
        }
    }

    fn checks(&self) -> bool {
        !matches!(self.check, Some(Check::Nothing))
    }

    /// Whether it still needs the words' values and marks.
    pub fn wants_words(&self) -> bool {
        self.checks() || self.video.as_ref().is_some_and(VideoWatcher::is_watching)
    }

    /// `first_word` and `offset` put the findings' words and samples in the whole capture's terms.
    pub fn add(&mut self, findings: &Findings, first_word: u64, offset: u64) {
        if !self.wants_words() {
            return;
        }
        let whole = |mark: &Mark| Mark {
            word: first_word + mark.word,
            sample: offset + mark.sample,
            ..*mark
        };
        let exact = (first_word..)
            .zip(&findings.starts)
            .map(|(word, sample)| Mark {
                word,
                sample: offset + sample,
                ..Mark::default()
            });
        // A bus has no even spacing, so each of its words has its own place.
        let is_bus = self
            .marks
            .back()
            .or(findings.marks.first())
            .is_some_and(|mark| mark.spacing == 0.0);
        if is_bus && !findings.starts.is_empty() {
            self.marks.extend(exact)
        } else {
            self.marks.extend(findings.marks.iter().map(whole))
        }

        let mut seams: Vec<(u64, u64, u64)> = findings
            .marks
            .iter()
            .filter_map(|mark| {
                Some((
                    first_word + mark.word,
                    0,
                    if mark.begins_run? { 0 } else { EDGE_WORDS },
                ))
            })
            .collect();
        let gaps = findings
            .events
            .iter()
            .filter(|event| matches!(event.kind, Kind::LockLoss | Kind::Idle));
        seams.extend(gaps.map(|gap| {
            (
                first_word + gap.word,
                EDGE_WORDS,
                gap.suspect.end.max(0) as u64,
            )
        }));
        seams.sort_unstable_by_key(|&(word, before, _)| (word, before == 0));
        self.seams.extend(&seams);

        let mut breaks = seams.iter().map(|seam| seam.0).peekable();
        for (first, bytes) in (first_word..)
            .step_by(TILE)
            .zip(findings.words.chunks(TILE * self.bytes))
        {
            if !self.wants_words() {
                break;
            }
            let (held, count) = (self.waiting.len(), bytes.len() / self.bytes);
            self.waiting.resize(held + count, 0);
            self.simd.unpack(
                bytes,
                Fields::at(0, 8 * self.bytes as u32, self.bits),
                8,
                bytemuck::cast_slice_mut(&mut self.waiting[held..]),
            );
            if let Some(video) = &mut self.video {
                let mut rest = &self.waiting[held..];
                while let Some(seam) = breaks.next_if(|&seam| seam < first + count as u64) {
                    video.take(
                        rest.split_off(..rest.len() - (first + count as u64 - seam) as usize)
                            .unwrap_or_default(),
                    );
                    video.interrupt();
                }
                video.take(rest);
            }
            self.consume(held, false);
        }
        breaks
            .take(1)
            .for_each(|_| self.video.iter_mut().for_each(VideoWatcher::interrupt));
    }

    /// Checks the waiting words, of which those from `fresh` have just come, as far as is safe.
    fn consume(&mut self, fresh: usize, finished: bool) {
        if self.check.is_none() {
            let enough = (fresh.max(1)..self.waiting.len()).find(|&at| {
                self.varied += usize::from(self.waiting[at] != self.waiting[at - 1]);
                self.varied == LOOK_WORDS || at == MOST_LOOK_WORDS
            });
            let Some(count) = enough.or(finished.then_some(self.waiting.len())) else {
                return;
            };
            self.check = Some(self.recognize(count));
        }
        let held_to = self.first_waiting + self.waiting.len() as u64;
        while let Some((word, before, after)) = self
            .seams
            .front()
            .copied()
            .filter(|seam| seam.0 < held_to || finished)
        {
            self.check_to(word.saturating_sub(before));
            self.end_run();
            self.checked_from = self.checked_from.max(word + after);
            self.seams.pop_front();
        }
        self.check_to(held_to.saturating_sub(if finished { 0 } else { EDGE_WORDS }));
        let needed = self.first_waiting.saturating_sub(1 << 14);
        self.marks.drain(
            ..self
                .marks
                .partition_point(|mark| mark.word <= needed)
                .saturating_sub(1),
        );
    }

    fn stream(&self, words: &[u64], msb_first: bool, plane: &mut Plane) {
        let packing = Packing {
            stride: self.bits,
            shift: 0,
            constant: 0,
        };
        if msb_first {
            let reversed: Vec<u64> = words
                .iter()
                .map(|word| word.reverse_bits() >> (64 - self.bits))
                .collect();
            self.simd
                .pack(bytemuck::cast_slice(&reversed), 8, packing, plane);
        } else {
            self.simd
                .pack(bytemuck::cast_slice(words), 8, packing, plane);
        }
    }

    fn recognize(&mut self, count: usize) -> Check {
        let words = &self.waiting[..count];
        let allows = |expect: Expect| [Expect::Anything, expect].contains(&self.expect);
        for msb_first in [false, true] {
            let mut plane = Plane::default();
            self.stream(words, msb_first, &mut plane);
            let rules = Polynomial::all().flat_map(|polynomial| {
                [false, true].map(|inverted| Rule {
                    polynomial,
                    inverted,
                })
            });
            let mut rules = rules.filter(|rule| allows(Expect::Prbs(rule.polynomial)));
            if let Some(rule) = rules.find(|rule| {
                rule.find(self.simd, &plane, 0..plane.end(), CONVINCING_BITS)
                    .is_ok()
            }) {
                (
                    self.report.pattern,
                    self.report.inverted,
                    self.report.msb_first,
                ) = (rule.polynomial.name(), rule.inverted, msb_first);
                return Check::Prbs(rule, None);
            }
            if self.bits == 10 && allows(Expect::EightTen) && is_eight_ten(words, msb_first) {
                self.report.msb_first = msb_first;
                return Check::EightTen {
                    positive: None,
                    commas: 0,
                };
            }
        }
        if allows(Expect::Counter)
            && Counter::longest(words, self.bits) >= CONVINCING_WORDS.min(count.max(32))
        {
            self.report.pattern = "counter".to_owned();
            return Check::Counter(Counter::new(self.bits));
        }
        Check::Nothing
    }

    /// Checks the waiting words before word `end`. A run of SYNC is no part of a pattern, which begins afresh after it.
    fn check_to(&mut self, end: u64) {
        while let Some(sync) = self
            .sync_word
            .filter(|_| self.checks() && end > self.first_waiting)
        {
            let (first, words) = (
                self.first_waiting,
                &self.waiting[..((end - self.first_waiting) as usize).min(self.waiting.len())],
            );
            let goes_on = self.in_sync && words.first() == Some(&sync);
            let begins = |&at: &usize| {
                words[at] == sync && self.waiting[at..].starts_with(&[sync; EDGE_WORDS as usize])
            };
            let Some(from) = goes_on.then_some(0).or_else(|| {
                words
                    .contains(&sync)
                    .then(|| (0..words.len()).find(begins))?
            }) else {
                self.in_sync &= words.is_empty();
                break;
            };
            let after = first
                + (from
                    + words[from..]
                        .iter()
                        .take_while(|&&word| word == sync)
                        .count()) as u64;
            self.check_plain(first + from as u64);
            self.end_run();
            (self.checked_from, self.in_sync) = (self.checked_from.max(after), true);
            self.check_plain(after);
        }
        self.check_plain(end);
    }

    fn check_plain(&mut self, end: u64) {
        let (waiting, first) = (std::mem::take(&mut self.waiting), self.first_waiting);
        let done = (end.saturating_sub(first) as usize).min(waiting.len());
        let from = self.checked_from.clamp(first, first + done as u64);
        let (words, bits) = (
            &waiting[(from - first) as usize..done],
            u64::from(self.bits),
        );
        let (mut check, mut flaws) = (self.check.take(), Vec::new());
        match &mut check {
            Some(Check::Prbs(rule, checker)) if !words.is_empty() => {
                let checker = checker
                    .get_or_insert_with(|| Box::new(Checker::new(self.simd, *rule, from * bits)));
                self.stream(words, self.report.msb_first, &mut checker.plane);
                checker.check(checker.plane.end(), &mut |finding| {
                    flaws.push(self.flaw(finding))
                });
            }
            Some(Check::Counter(counter)) => (from..)
                .zip(words)
                .for_each(|(index, &word)| counter.take(index, word, &mut |flaw| flaws.push(flaw))),
            Some(Check::EightTen { positive, commas }) => {
                let msb_first = self.report.msb_first;
                for (index, symbol) in
                    (from..).zip(words.iter().map(|&word| symbol_of(word, msb_first)))
                {
                    *commas += u64::from(is_comma(symbol.word));
                    if !symbol.check(positive) {
                        self.raise(
                            Kind::Code,
                            if symbol.is_valid() {
                                Cause::WrongDisparity
                            } else {
                                Cause::Unstated
                            },
                            index,
                        );
                    }
                }
            }
            _ => (),
        }
        (self.check, self.waiting, self.first_waiting) = (check, waiting, first + done as u64);
        self.waiting.drain(..done);
        flaws.into_iter().for_each(|flaw| self.count(flaw));
    }

    fn end_run(&mut self) {
        let (mut check, mut flaws) = (self.check.take(), Vec::new());
        match &mut check {
            Some(Check::Prbs(_, checker)) => {
                self.report.bits += checker.take().map_or(0, |checker| {
                    checker.finish(&mut |finding| flaws.push(self.flaw(finding)))
                });
            }
            Some(Check::Counter(counter)) => {
                counter.finish(&mut |flaw| flaws.push(flaw));
                self.report.bits += std::mem::replace(counter, Counter::new(self.bits)).words
                    * u64::from(self.bits);
            }
            Some(Check::EightTen { positive, .. }) => *positive = None,
            _ => (),
        }
        self.check = check;
        flaws.into_iter().for_each(|flaw| self.count(flaw));
    }

    fn flaw(&self, finding: Finding) -> Flaw {
        let (bits, last) = (u64::from(self.bits), self.bits - 1);
        match finding {
            Finding::Slip(at) => Flaw::Slip { word: at / bits },
            Finding::Error(at) => Flaw::Error {
                word: at / bits,
                bit: if self.report.msb_first {
                    last - (at % bits) as u32
                } else {
                    (at % bits) as u32
                },
            },
        }
    }

    fn count(&mut self, flaw: Flaw) {
        match flaw {
            Flaw::Error { word, bit } => {
                self.report.errors += 1;
                self.report.errors_by_bit[bit as usize] += 1;
                self.raise(Kind::Prbs, Cause::WrongBit(bit as u8), word);
            }
            Flaw::Slip { word } => {
                self.report.slips += 1;
                self.raise(Kind::Prbs, Cause::Jump, word);
            }
        }
    }

    fn raise(&mut self, kind: Kind, cause: Cause, word: u64) {
        let mark = self
            .marks
            .get(
                self.marks
                    .partition_point(|mark| mark.word <= word)
                    .saturating_sub(1),
            )
            .copied()
            .unwrap_or_default();
        let sample = |word: u64| {
            mark.sample + (word.saturating_sub(mark.word) as f64 * mark.spacing).round() as u64
        };
        self.events.push(Event {
            cause,
            suspect: 0..1,
            ..Event::new(kind, sample(word)..sample(word + 1), word)
        });
    }

    /// Checks what is left. The last events and pictures are still to be taken.
    pub fn finish(&mut self) -> PayloadReport {
        self.consume(self.waiting.len(), true);
        self.end_run();
        PayloadReport {
            pattern: Some(self.report.clone().with_rates())
                .filter(|report| !report.pattern.is_empty()),
            commas: if let Some(Check::EightTen { commas, .. }) = self.check {
                Some(commas)
            } else {
                None
            },
            video: self.video.as_mut().and_then(VideoWatcher::finish),
        }
    }

    /// The pictures that are ready.
    pub fn take_pictures(&mut self) -> Vec<Picture> {
        self.video
            .as_mut()
            .map(|video| std::mem::take(&mut video.pictures))
            .unwrap_or_default()
    }

    /// What some words carry, if they are all there is.
    pub fn of_words(simd: Simd, link: &Link, words: &[u8]) -> PayloadReport {
        let mut inspector = Inspector::new(simd, link, Expect::Anything, false);
        let mut findings = Findings::default();
        findings.words.extend(words);
        inspector.add(&findings, 0, 0);
        inspector.finish()
    }
}

fn symbol_of(word: u64, msb_first: bool) -> unserdes_link::eight_ten::Symbol {
    SYMBOLS[(if msb_first {
        word.reverse_bits() >> 54
    } else {
        word
    } & low_bits(10)) as usize]
}

/// Whether nearly all the words are symbols, and they are not just a few that happen to be.
fn is_eight_ten(words: &[u64], msb_first: bool) -> bool {
    let mut changing = words.to_vec();
    changing.dedup();
    let (mut positive, symbols) = (
        None,
        changing.iter().map(|&word| symbol_of(word, msb_first)),
    );
    let wrong = symbols
        .clone()
        .filter(|symbol| !symbol.check(&mut positive))
        .count();
    let kinds: std::collections::BTreeSet<u16> = symbols.map(|symbol| symbol.word).collect();
    changing.len() >= 64
        && wrong * 20 <= changing.len()
        && (kinds.len() >= 32 || kinds.into_iter().any(is_comma))
}
