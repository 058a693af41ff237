//! Finding out what the first words carry, and then checking all of them against it.
//!
//! Words wait until there are enough to recognize a payload in. From then on they are checked in
//! runs. A run ends at a seam, where lock was lost or gained, and at a run of SYNC words; the check
//! starts afresh after each. The last few words always wait, since a seam may yet show that they
//! were noise.

use std::collections::VecDeque;
use std::ops::Range;

use unserdes_link::{Cause, Event, Findings, Framing, Keep, Kind, LineMark, Link};
use unserdes_simd::{Buffer, Simd, WordSlice};

use crate::channel::{ChannelChecker, GappedCheck};
use crate::check::Check;
use crate::expect::Expect;
use crate::marks::Marks;
use crate::pattern::{Flaw, PatternReport};
use crate::video::{FrameLabel, Picture, RowPictures, SampledLine, VideoReport, VideoWatcher};

/// A pattern is sought in this many words, not counting repeats such as SYNC.
const LOOK_WORDS: usize = 4096;
/// The same with the repeats.
const MOST_LOOK_WORDS: usize = 1 << 16;
/// Words next to a gap that are not checked, since they may be noise.
const EDGE_WORDS: u64 = 6;
/// SYNC words in a row that are not data. It is no more than `EDGE_WORDS`, so that a run is seen
/// whole before its first word is checked.
const SYNC_RUN: usize = EDGE_WORDS as usize;
/// A check may report a fault this many words late, so their marks are kept.
const LATE_WORDS: u64 = 1 << 14;
/// Words are checked this many bytes at a time, so that they stay in the L1 cache.
const TILE_BYTES: usize = 1 << 14;

/// What the words carried.
#[derive(Clone, Debug, Default)]
pub struct PayloadReport {
    /// A test pattern.
    pub pattern: Option<PatternReport>,
    /// For a converter: that of each channel which has one.
    pub channels: Vec<PatternReport>,
    /// The commas of 8b/10b.
    pub commas: Option<u64>,
    /// A picture.
    pub video: Option<VideoReport>,
    /// Some of its lines.
    pub lines: Vec<SampledLine>,
}

/// A word at which a run begins or ends.
#[derive(Clone, Copy, Debug)]
struct Seam {
    word: u64,
    /// How many words before it, and from it on, may be noise.
    suspect_before: u64,
    suspect_after: u64,
}

/// The seams of some findings in order, with the end of a run before the start of the next.
fn seams_of(findings: &Findings, first_word: u64) -> Vec<Seam> {
    let mut seams = Vec::new();
    for mark in &findings.marks {
        if let Some(is_clean) = mark.begins_run {
            seams.push(Seam {
                word: first_word + mark.word,
                suspect_before: 0,
                suspect_after: if is_clean { 0 } else { EDGE_WORDS },
            });
        }
    }
    for event in &findings.events {
        if matches!(event.kind, Kind::LockLoss | Kind::Undecoded | Kind::Idle) {
            seams.push(Seam {
                word: first_word + event.word,
                suspect_before: EDGE_WORDS,
                suspect_after: event.suspect.end.max(0) as u64,
            });
        }
    }
    seams.sort_unstable_by_key(|seam| (seam.word, seam.suspect_before == 0));
    seams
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
    /// Whether the words are only cuts of a line, whose pattern may leave bits out.
    is_bare: bool,
    /// Takes the place of that check, for a converter.
    channels: Option<ChannelChecker>,
    lacks_lanes: bool,
    row_bytes: usize,
    /// The pattern's bits, errors and slips so far.
    counts: PatternReport,
    /// Whether other data comes between the pattern's, as in packets. Then only a lone wrong bit is
    /// surely a fault.
    is_interleaved: bool,
    /// Words that have not been checked, and the index of the first.
    waiting: Buffer,
    first_waiting: u64,
    /// How many of the gathered words differ from the one before.
    varied: usize,
    marks: Marks,
    /// Those that the check has yet to reach.
    seams: VecDeque<Seam>,
    /// Words before this one are passed over.
    checked_from: u64,
    sync_word: Option<u64>,
    /// Whether the words so far ended in a run of SYNC.
    in_sync: bool,
    /// Looks for a picture, if the link may carry one.
    pub video: Option<VideoWatcher>,
    /// Leads it, if the picture is in rows.
    rows: Option<RowPictures>,
    /// Faults found, for the caller to take.
    pub events: Vec<Event>,
}

impl Inspector {
    /// With `keep_pictures`, the watcher keeps each picture to be taken.
    pub fn new(simd: Simd, link: &Link, expect: Expect, keep_pictures: bool) -> Inspector {
        // The words of 8b/10b are not the bits of a pattern; nor are a display's, or rows.
        let is_data = !link.has_symbols()
            && link.columns() == 1
            && link.video.as_ref().is_none_or(|video| video.optional);
        let has_channels =
            link.is_converter() && link.word_bits() <= 16 && expect != Expect::Nothing;
        let looks = expect != Expect::Nothing
            && !link.is_converter()
            && (is_data || expect != Expect::Anything);
        let watches = keep_pictures || expect == Expect::Anything;
        let map = link.video.as_ref().filter(|_| watches);
        Inspector {
            simd,
            bits: link.word_bits(),
            bytes: link.word_bytes(),
            expect,
            check: (!looks).then_some(Check::Nothing),
            is_bare: link.framing == Framing::Unframed && !link.is_bus(),
            channels: has_channels
                .then(|| ChannelChecker::new(simd, link.columns(), link.word_bits(), expect)),
            lacks_lanes: !link.absent_lanes.is_empty(),
            row_bytes: link.row_bytes(),
            rows: map.and_then(|map| RowPictures::of(link, map)),
            counts: PatternReport {
                errors_by_bit: vec![0; link.word_bits() as usize],
                ..PatternReport::default()
            },
            is_interleaved: false,
            waiting: Buffer::default(),
            first_waiting: 0,
            varied: 0,
            marks: Marks::default(),
            seams: VecDeque::new(),
            checked_from: 0,
            sync_word: link.lock.sync_word,
            in_sync: false,
            video: map.map(|map| VideoWatcher::new(simd, map, keep_pictures)),
            events: Vec::new(),
        }
    }

    fn checks(&self) -> bool {
        !matches!(self.check, Some(Check::Nothing))
    }

    fn checks_channels(&self) -> bool {
        self.channels
            .as_ref()
            .is_some_and(ChannelChecker::is_checking)
    }

    /// What it still needs of each word.
    pub fn keep(&self) -> Keep {
        let reads_timing = self.rows.as_ref().is_none_or(RowPictures::reads_timing);
        let reads_picture =
            |video: &VideoWatcher| video.is_watching() && (reads_timing || video.keeps_pictures());
        if self.checks() || self.checks_channels() || self.video.as_ref().is_some_and(reads_picture)
        {
            Keep::Marks
        } else {
            Keep::Count
        }
    }

    /// `first_word` and `offset` put the findings' words and samples in the whole capture's terms.
    pub fn add(&mut self, findings: &Findings, first_word: u64, offset: u64) {
        if self.keep() == Keep::Count && !self.video.as_ref().is_some_and(VideoWatcher::is_watching)
        {
            return;
        }
        self.marks.add(findings, first_word, offset);
        let seams = seams_of(findings, first_word);
        let words = WordSlice {
            bytes: &findings.words,
            size: self.bytes,
        };
        match (&mut self.video, &mut self.rows) {
            (Some(video), Some(rows)) => {
                watch_rows(video, rows, findings, first_word, words, &seams)
            }
            (Some(video), None) => watch(video, first_word, words, &seams),
            (None, _) => (),
        }
        if self.checks_channels() {
            return self.check_channels(first_word, words, &seams);
        }
        if !self.checks() {
            self.marks.forget_before(u64::MAX);
            return;
        }
        self.seams.extend(&seams);
        for tile in words.bytes.chunks(TILE_BYTES) {
            let held = self.waiting().len();
            self.waiting.extend(tile);
            self.consume(held, false);
            if !self.checks() {
                break;
            }
        }
    }

    fn check_channels(&mut self, first: u64, values: WordSlice, seams: &[Seam]) {
        let columns = self.row_bytes / self.bytes;
        let end = first + (values.len() / columns) as u64;
        let Some(channels) = &mut self.channels else {
            return;
        };
        let mut from = first;
        for seam in seams.iter().map(Some).chain([None]) {
            let to = seam.map_or(end, |seam| seam.word.min(end));
            let start = from.max(self.checked_from).min(to);
            let place = |row: u64| (row - first) as usize * columns;
            channels.take(start, values.part(place(start)..place(to)));
            from = to;
            if let Some(seam) = seam {
                channels.end_run(seam.suspect_before);
                self.checked_from = self.checked_from.max(seam.word + seam.suspect_after);
            }
        }
        self.raise_channel_faults();
        self.marks.forget_before(end.saturating_sub(LATE_WORDS));
    }

    fn raise_channel_faults(&mut self) {
        let flaws = self
            .channels
            .as_mut()
            .map(|own| std::mem::take(&mut own.flaws));
        for (channel, flaw) in flaws.into_iter().flatten() {
            let channel = channel as u8;
            match flaw {
                Flaw::Error { word, bit } => {
                    self.raise(
                        Kind::Prbs,
                        Cause::WrongChannelBit {
                            channel,
                            bit: bit as u8,
                        },
                        word,
                    );
                }
                Flaw::Slip { word } => self.raise(Kind::Prbs, Cause::ChannelJump(channel), word),
                _ => (),
            }
        }
    }

    fn waiting(&self) -> WordSlice<'_> {
        WordSlice {
            bytes: &self.waiting,
            size: self.bytes,
        }
    }

    /// Checks the waiting words, of which those from `fresh` have just come, as far as is safe.
    fn consume(&mut self, fresh: usize, finished: bool) {
        if self.check.is_none() {
            let count = match self.enough_to_recognize(fresh) {
                Some(count) => count,
                None if finished => self.waiting().len(),
                None => return,
            };
            let words = self.waiting().part(0..count);
            let mut check = Check::recognize(self.simd, words, self.bits, self.expect);
            if self.is_bare && matches!(check, Check::Nothing) && !words.is_empty() {
                let gapped = GappedCheck::recognize(self.simd, words, self.bits, self.expect);
                check = gapped.map_or(check, |own| Check::Gapped(Box::new(own)));
            }
            let unbroken = self
                .seams
                .iter()
                .map(|seam| seam.word as usize)
                .find(|&word| word > 0);
            let first_run = words.part(0..unbroken.map_or(count, |end| end.min(count)));
            self.is_interleaved = check.is_interrupted_in(first_run);
            self.check = Some(check);
        }
        let held_to = self.first_waiting + self.waiting().len() as u64;
        while let Some(&seam) = self.seams.front()
            && (seam.word < held_to || finished)
        {
            self.check_to(seam.word.saturating_sub(seam.suspect_before));
            self.end_run();
            self.checked_from = self.checked_from.max(seam.word + seam.suspect_after);
            self.seams.pop_front();
        }
        let held_back = if finished { 0 } else { EDGE_WORDS };
        self.check_to(held_to.saturating_sub(held_back));
        self.marks
            .forget_before(self.first_waiting.saturating_sub(LATE_WORDS));
    }

    /// How many words to look for a pattern in, once there are enough. Counting to the exact word
    /// keeps the choice from depending on how the words were cut.
    fn enough_to_recognize(&mut self, fresh: usize) -> Option<usize> {
        for at in fresh.max(1)..self.waiting().len() {
            self.varied += usize::from(self.waiting().get(at) != self.waiting().get(at - 1));
            if self.varied == LOOK_WORDS || at == MOST_LOOK_WORDS {
                return Some(at);
            }
        }
        None
    }

    /// Checks the waiting words before word `end`. A run of SYNC is no part of a pattern, which
    /// begins afresh after it.
    fn check_to(&mut self, end: u64) {
        while let Some(sync) = self.sync_word
            && self.checks()
            && end > self.first_waiting
        {
            let count = self.waiting_before(end);
            let Some(run) = self.next_sync_run(sync, count) else {
                self.in_sync &= count == 0;
                break;
            };
            self.check_plain(run.start);
            self.end_run();
            self.checked_from = self.checked_from.max(run.end);
            self.in_sync = true;
            self.check_plain(run.end);
        }
        self.check_plain(end);
    }

    /// How many of the waiting words are before word `end`.
    fn waiting_before(&self, end: u64) -> usize {
        (end.saturating_sub(self.first_waiting) as usize).min(self.waiting().len())
    }

    /// The first run of SYNC among the first `count` waiting words.
    fn next_sync_run(&self, sync: u64, count: usize) -> Option<Range<u64>> {
        let words = self.waiting();
        let length_from = |from: usize, end: usize| {
            let other = self
                .simd
                .first_off_ramp(words.part(from..end), u64::MAX, sync, 0);
            other.unwrap_or(end - from)
        };
        let mut from = 0;
        loop {
            from += self.simd.first_equal(words.part(from..count), sync)?;
            let goes_on = self.in_sync && from == 0;
            if goes_on || length_from(from, words.len().min(from + SYNC_RUN)) == SYNC_RUN {
                break;
            }
            from += 1;
        }
        let length = length_from(from, count);
        let start = self.first_waiting + from as u64;
        Some(start..start + length as u64)
    }

    /// Lets go of the waiting words before word `end`, and checks those that are not passed over.
    fn check_plain(&mut self, end: u64) {
        let done = self.waiting_before(end);
        let skipped = self.waiting_before(self.checked_from).min(done);
        let mut flaws = Vec::new();
        if let Some(check) = &mut self.check {
            let first = self.first_waiting + skipped as u64;
            let waiting = WordSlice {
                bytes: &self.waiting,
                size: self.bytes,
            };
            check.take(first, waiting.part(skipped..done), &mut flaws);
        }
        self.waiting.drop_first(done * self.bytes);
        self.first_waiting += done as u64;
        self.record(&flaws);
    }

    fn end_run(&mut self) {
        let mut flaws = Vec::new();
        if let Some(check) = &mut self.check {
            self.counts.bits += check.end_run(&mut flaws);
        }
        self.record(&flaws);
    }

    fn record(&mut self, flaws: &[Flaw]) {
        let are_in_one_word = |first: &Flaw, second: &Flaw| match (first, second) {
            (Flaw::Error { word, .. }, Flaw::Error { word: other, .. }) => word == other,
            _ => false,
        };
        let mut in_header = 0;
        for group in flaws.chunk_by(are_in_one_word) {
            if in_header > 0 {
                in_header = usize::saturating_sub(in_header, group.len());
                continue;
            }
            if let Flaw::Burst { errors } = group[0]
                && self.is_interleaved
            {
                in_header = errors;
                self.record_one(Flaw::Interruption);
                continue;
            }
            let may_be_data = group.len() > 1 || matches!(group[0], Flaw::Slip { .. });
            if self.is_interleaved && may_be_data {
                self.record_one(Flaw::Interruption);
                continue;
            }
            for &flaw in group {
                self.record_one(flaw);
            }
        }
    }

    fn record_one(&mut self, flaw: Flaw) {
        self.counts.count(flaw);
        match flaw {
            Flaw::Error { word, bit } => self.raise(Kind::Prbs, Cause::WrongBit(bit as u8), word),
            Flaw::Slip { word } => self.raise(Kind::Prbs, Cause::Jump, word),
            Flaw::Interruption => self.is_interleaved = true,
            Flaw::Burst { .. } => (),
            Flaw::NoSymbol { word } => self.raise(Kind::Code, Cause::Unstated, word),
            Flaw::WrongDisparity { word } => self.raise(Kind::Code, Cause::WrongDisparity, word),
        }
    }

    fn raise(&mut self, kind: Kind, cause: Cause, word: u64) {
        self.events.push(Event {
            cause,
            suspect: 0..1,
            ..Event::new(kind, self.marks.samples_of(word), word)
        });
    }

    /// Checks what is left. The last events and pictures are still to be taken.
    pub fn finish(&mut self) -> PayloadReport {
        self.consume(self.waiting().len(), true);
        self.end_run();
        if let Some(channels) = &mut self.channels {
            channels.end_run(0);
        }
        self.raise_channel_faults();
        let mut channels = self
            .channels
            .as_ref()
            .map_or(Vec::new(), ChannelChecker::reports);
        // A lane that was not probed gives zeros.
        channels.retain(|own| !self.lacks_lanes || own.pattern != "fixed");
        let of_all_channels = channels.iter().cloned().reduce(PatternReport::merged);
        let check = self.check.as_ref();
        PayloadReport {
            pattern: of_all_channels.or_else(|| check?.report(self.counts.clone())),
            channels,
            commas: check.and_then(Check::commas),
            video: self.video.as_mut().and_then(VideoWatcher::finish),
            lines: self
                .video
                .as_mut()
                .map_or(Vec::new(), VideoWatcher::take_sample),
        }
    }

    /// The pictures that are ready, and which frame each is.
    pub fn take_pictures(&mut self) -> (Vec<Picture>, Vec<FrameLabel>) {
        let take = |own: &mut VideoWatcher| {
            (
                std::mem::take(&mut own.pictures),
                std::mem::take(&mut own.labels),
            )
        };
        self.video.as_mut().map(take).unwrap_or_default()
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

/// Gives the watcher `words` from index `first`, interrupted at each of `seams`.
fn watch(video: &mut VideoWatcher, first: u64, words: WordSlice, seams: &[Seam]) {
    let mut from = 0;
    for seam in seams {
        let to = words.len().min((seam.word - first) as usize);
        video.take(words.part(from..to));
        video.interrupt();
        from = to;
    }
    video.take(words.skip(from));
}

/// The same for rows.
fn watch_rows(
    video: &mut VideoWatcher,
    rows: &mut RowPictures,
    findings: &Findings,
    first: u64,
    values: WordSlice,
    seams: &[Seam],
) {
    let (mut from, mut marks) = (0, &findings.lines[..]);
    for seam in seams {
        let to = findings.count.min(seam.word - first);
        // A run may end with a line's end, and the next begin with its start.
        let is_before = |mark: &LineMark| {
            mark.word < to || (mark.word == to && seam.suspect_before > 0 && to > from)
        };
        let (before, after) =
            marks.split_at(marks.iter().take_while(|mark| is_before(mark)).count());
        rows.take(video, values, from as usize..to as usize, before);
        rows.interrupt();
        video.interrupt();
        (from, marks) = (to, after);
    }
    rows.take(video, values, from as usize..findings.count as usize, marks);
}

#[cfg(test)]
mod tests {
    use unserdes_link::{Definition, Mark};

    use super::*;
    use crate::prbs::Polynomial;

    /// Of 16 bits.
    fn link() -> Link {
        Definition::named("ds92lv16").unwrap().link(&[]).unwrap()
    }

    /// Inverted, with the high bit first.
    fn prbs23(count: usize) -> Vec<u16> {
        let polynomial = Polynomial::all().find(|known| known.order == 23).unwrap();
        let mut bits = polynomial.bits();
        let mut next_word = || {
            bits.by_ref()
                .take(16)
                .fold(0, |word, bit| word << 1 | u16::from(!bit))
        };
        (0..count).map(|_| next_word()).collect()
    }

    /// Adds the words in blocks, as if each took 100 samples.
    fn inspector_of(words: &[u16], block: usize, expect: Expect) -> Inspector {
        let mut inspector = Inspector::new(Simd::best(), &link(), expect, false);
        for (first, words) in (0..).step_by(block).zip(words.chunks(block)) {
            let mut findings = Findings::default();
            for word in words {
                findings.words.extend(&word.to_le_bytes());
            }
            findings.marks.push(Mark {
                spacing: 100.0,
                ..Mark::default()
            });
            inspector.add(&findings, first, first * 100);
        }
        inspector
    }

    #[test]
    fn an_error_is_placed_and_sync_passed_over_however_the_words_are_cut() {
        let mut words = prbs23(10_000);
        words[7000] ^= 1 << 3;
        words[5000..5100].fill(link().lock.sync_word.unwrap() as u16);
        for block in [3, 1000, 10_000] {
            let mut inspector = inspector_of(&words, block, Expect::Anything);
            let report = inspector.finish().pattern.unwrap();
            assert_eq!(report.pattern, "prbs23");
            assert!(report.inverted && report.msb_first);
            assert_eq!(
                (report.bits, report.errors, report.slips),
                (9900 * 16, 1, 0)
            );
            assert_eq!(inspector.events[0].cause, Cause::WrongBit(3));
            assert_eq!(inspector.events[0].samples, 700_000..700_100);
        }
    }

    #[test]
    fn only_the_pattern_that_was_named_is_sought() {
        let finds = |name: &str| {
            let mut inspector = inspector_of(&prbs23(500), 500, name.parse().unwrap());
            inspector.finish().pattern.is_some()
        };
        assert_eq!(
            ["PRBS-23", "prbs7", "counter", "none"].map(finds),
            [true, false, false, false]
        );
    }
}
