//! The receiver's state machine. The diagram is in the [parent module](super).

use std::ops::Range;
use std::sync::Arc;

use unserdes_clock::Bits;
use unserdes_simd::{PlaneView, Simd};

use super::acquire::Acquisition;
use super::alignment::AlignmentResolver;
use super::code_search::CodeSearch;
use super::damage::DamageMap;
use super::hidden_slip::{self, HINDSIGHT_FRAMES, LastWords};
use super::line_code::LineCode;
use super::lock_rule::{self, Ruling};
use super::outage::{After, OVERLAP_FRAMES, Outage, Return};
use super::read::{Reader, ReaderState};
use super::rules::Rules;
use super::sensor::{self, SensorSearch};
use super::slot_search::{Found, FrameSearch, REACH_FRAMES};
use super::state::{Deskew, Folded, Lock, Search, State};
use super::toggles::Toggles;
use super::view::{NeedsMore, View};
use crate::event::{Cause, Event, Kind};
use crate::findings::Findings;
use crate::model::{Coding, Framing, Link};
use crate::setup::{OffsetProof, Setup};

/// The most frames read in one step, which bounds what a step adds to the findings.
const BATCH_FRAMES: u64 = 1 << 15;
/// Bad frames that are this near each other are read as one damaged stretch.
const NEAR_FRAMES: u64 = 128;
/// Frames kept behind the receiver, for the search that follows a loss and its look for a silence
/// before that.
const KEPT_FRAMES: u64 = OVERLAP_FRAMES + 3;
/// Frames that a fork reads before its findings count.
const WARM_UP_FRAMES: u64 = HINDSIGHT_FRAMES + 128;
/// The same where it must see whole lines of a picture.
const WARM_UP_LINE_FRAMES: u64 = 1 << 13;

#[derive(Clone, Debug)]
pub(crate) struct Receiver {
    rules: Arc<Rules>,
    state: State,
    pub reader: Reader,
    /// A search begins no earlier than this, so that it never finds the same run twice.
    searched_to: u64,
    /// Frames of some kind were seen up to here, so the rate is not in doubt before it.
    framed_to: u64,
    /// A sensor's held bits have been looked at up to here.
    scanned_to: u64,
    /// Set if the frame clock changes once a frame.
    toggles: Option<Toggles>,
    /// Where an outage has begun that the sampler has yet to hear of.
    new_outage: Option<u64>,
    /// The bit at which the user says that the first frame begins.
    frame_offset: Option<u32>,
    offset_proof: Option<OffsetProof>,
    padding_samples: u64,
    /// Where it begins instead, if the line has shown that.
    pub overruling_offset: Option<u32>,
}

/// Where a locked receiver stands, counted back from the end of the bits. Two receivers with equal
/// snapshots find the same in the same bits, apart from running disparity.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct LockSnapshot {
    pub held_bits: u64,
    granted_bits: u64,
    searched_bits: u64,
    framed_bits: u64,
    /// The reference lane before the held bits.
    hindsight: Vec<u64>,
    reader: ReaderState,
}

/// The result of one step.
enum Next {
    /// There is more to do with the bits at hand.
    Go(State),
    Wait(State),
}

impl Receiver {
    pub fn new(simd: Simd, link: &Link, setup: &Setup) -> Receiver {
        let toggles = link.clock_lane().is_some_and(|clock| clock.toggles);
        // With no frame clock to turn, a slip moves the cut itself.
        let slip = link
            .sample_map()
            .filter(|_| link.framing == Framing::Unframed);
        let slipped = slip.map(|map| {
            let offset = i64::from(setup.frame_offset.unwrap_or(0)) + i64::from(map.least_slip());
            offset.rem_euclid(map.slots().into()) as u32
        });
        Receiver {
            scanned_to: 0,
            toggles: toggles.then(Toggles::default),
            rules: Arc::new(Rules::new(simd, link)),
            state: State::Starting { guess: None },
            reader: Reader::new(link, setup.keep),
            searched_to: 0,
            framed_to: 0,
            new_outage: None,
            frame_offset: slipped.or(setup.frame_offset),
            offset_proof: setup.offset_proof,
            padding_samples: setup.padding_samples,
            overruling_offset: None,
        }
    }

    /// A receiver for later bits, which first tries the alignment that this one has.
    pub fn fork(&self) -> Option<Receiver> {
        let State::Locked(lock) = self.state else {
            return None;
        };
        Some(Receiver {
            scanned_to: 0,
            toggles: self.toggles.as_ref().map(|_| Toggles::default()),
            rules: Arc::clone(&self.rules),
            state: State::Starting {
                guess: Some(lock.next),
            },
            reader: Reader::new(&self.rules.link, self.reader.keep),
            searched_to: 0,
            framed_to: 0,
            new_outage: None,
            frame_offset: None,
            offset_proof: None,
            padding_samples: self.padding_samples,
            overruling_offset: None,
        })
    }

    /// The bits that a fork needs, to come to the state that this one will have.
    pub fn warm_up_bits(&self) -> u64 {
        let link = &self.rules.link;
        let frames = if link.sync_words().is_some() || link.coding == Coding::TmdsLane {
            WARM_UP_LINE_FRAMES
        } else {
            WARM_UP_FRAMES
        };
        frames * self.rules.frame_bits + u64::from(link.balance.max_run.unwrap_or(0))
    }

    /// `None` unless it is locked.
    pub fn snapshot(&self, bits: &Bits) -> Option<LockSnapshot> {
        let State::Locked(lock) = self.state else {
            return None;
        };
        let kept_from = self.keep_from().max(bits.first);
        let hindsight = self.hindsight_from().max(bits.first)..kept_from;
        Some(LockSnapshot {
            hindsight: bits.reference().windows(hindsight).collect(),
            held_bits: bits.end - kept_from,
            granted_bits: lock.granted - kept_from,
            searched_bits: self.searched_to.saturating_sub(kept_from),
            framed_bits: self.framed_to.saturating_sub(lock.next),
            reader: self.reader.state(),
        })
    }

    /// Goes a bounded way further, and says whether to call again. `finished` says that no more
    /// bits will come. The bits from any `limit` on are not yet to be seen.
    pub fn step(
        &mut self,
        bits: &mut Bits,
        limit: Option<u64>,
        finished: bool,
        out: &mut Findings,
    ) -> bool {
        let rules = Arc::clone(&self.rules);
        out.lanes
            .resize(rules.link.data_lanes(), Default::default());
        let state = std::mem::replace(&mut self.state, State::Finished);
        let mut view = View::new(&rules, bits, finished);
        let mut toggles = self.toggles.take();
        if let Some(toggles) = &mut toggles {
            view.plane = toggles.follow(bits);
        }
        let next = self.advance(state, limit.map_or(view, |end| view.up_to(end)), out);
        self.toggles = toggles;
        let has_more = matches!(next, Next::Go(_));
        let (Next::Go(state) | Next::Wait(state)) = next;
        self.state = state;

        let done = self.keep_from().max(self.reader.read_to);
        let passed = bits
            .glitches
            .iter()
            .take_while(|glitch| glitch.bit < done)
            .count();
        bits.glitches.drain(..passed);
        has_more
    }

    /// A step of a locked receiver, with the bits of its one lane up to position `end` in `plane`.
    pub fn step_in_place(
        &mut self,
        bits: &Bits,
        plane: PlaneView,
        end: u64,
        out: &mut Findings,
    ) -> bool {
        let State::Locked(lock) = self.state else {
            return false;
        };
        let rules = Arc::clone(&self.rules);
        out.lanes.resize(1, Default::default());
        let view = View {
            plane,
            end,
            ..View::new(&rules, bits, false)
        };
        let next = self.follow(view, lock, out);
        let has_more = matches!(next, Next::Go(State::Locked(_)));
        let (Next::Go(state) | Next::Wait(state)) = next;
        self.state = state;
        has_more
    }

    pub fn frame_bits(&self) -> u64 {
        self.rules.frame_bits
    }

    pub fn is_locked(&self) -> bool {
        matches!(self.state, State::Locked(_))
    }

    pub fn is_searching(&self) -> bool {
        matches!(self.state, State::Searching(..))
    }

    /// How far it has got. No outage that it tells of from now on begins earlier.
    pub fn frontier(&self) -> u64 {
        match &self.state {
            State::Starting { .. } | State::Restarting(_) | State::Finished => 0,
            State::Searching(_, Search::Slots(search)) => search.at,
            State::Searching(_, Search::Code(search)) => search.at,
            State::Searching(_, Search::SyncWords(search)) => search.at,
            State::Resolving(_, resolver) => resolver.whole_to,
            State::Deskewing(deskew) => deskew.next,
            State::Repeating(Folded { lock, .. }) | State::Locked(lock) => {
                lock.next.max(self.framed_to)
            }
        }
    }

    /// The position at which an outage began in the last step, if one did.
    pub fn take_new_outage(&mut self) -> Option<u64> {
        self.new_outage.take()
    }

    /// Says that the bits that it was searching have begun anew, at another rate.
    pub fn change_rate(&mut self) {
        self.searched_to = 0;
        self.framed_to = 0;
        self.scanned_to = 0;
        self.toggles = self.toggles.as_ref().map(|_| Toggles::default());
        self.reader.read_to = 0;
        self.state = match std::mem::replace(&mut self.state, State::Finished) {
            State::Searching(outage, _) if !outage.is_at_start() => State::Restarting(outage),
            _ => State::Starting { guess: None },
        };
    }

    fn advance(&mut self, state: State, view: View, out: &mut Findings) -> Next {
        match state {
            State::Starting { .. } | State::Restarting(_)
                if view.end == view.bits.first && !view.finished =>
            {
                Next::Wait(state)
            }
            State::Starting { guess } => Next::Go(self.start(view, guess)),
            State::Restarting(outage) => {
                Next::Go(self.search(view, outage.at_new_rate(view), view.bits.first))
            }
            State::Searching(outage, Search::Slots(search)) => {
                self.search_by_slots(view, outage, search, out)
            }
            State::Searching(outage, Search::Code(search)) => {
                self.search_by_code(view, outage, search, out)
            }
            State::Searching(outage, Search::SyncWords(search)) => {
                self.search_by_sync_words(view, outage, search, out)
            }
            State::Resolving(outage, resolver) => self.resolve(view, outage, resolver, out),
            State::Deskewing(deskew) => self.follow_deskew(view, deskew, out),
            State::Repeating(folded) => Next::Go(self.repeat(view, folded, out)),
            State::Locked(lock) => self.follow(view, lock, out),
            State::Finished => Next::Wait(state),
        }
    }

    /// The first position that may still be needed, if only to judge a loss of lock.
    pub fn hindsight_from(&self) -> u64 {
        let frames = HINDSIGHT_FRAMES * u64::from(self.rules.can_hide_slip());
        self.keep_from()
            .saturating_sub(frames * self.rules.frame_bits)
    }

    /// The first position that may still be read or searched.
    fn keep_from(&self) -> u64 {
        let bits = self.rules.frame_bits;
        let needed = match &self.state {
            State::Starting { .. } | State::Restarting(_) | State::Finished => 0,
            State::Searching(_, Search::Slots(search)) => {
                search.at.saturating_sub(REACH_FRAMES * bits)
            }
            State::Searching(_, Search::Code(search)) => search.reach(bits),
            State::Searching(_, Search::SyncWords(search)) => search.reach(bits),
            State::Resolving(_, resolver) => resolver.held_from.saturating_sub(REACH_FRAMES * bits),
            State::Deskewing(deskew) => deskew.next,
            State::Repeating(Folded { lock, .. }) | State::Locked(lock) => lock.next,
        };
        needed.saturating_sub(KEPT_FRAMES * bits)
    }

    fn acquisition<'a>(&'a mut self, view: View<'a>, out: &'a mut Findings) -> Acquisition<'a> {
        Acquisition {
            view,
            offset_proof: self.offset_proof,
            reader: &mut self.reader,
            out,
        }
    }
}

/// Starting, Searching and Resolving.
impl Receiver {
    fn start(&self, view: View, guess: Option<u64>) -> State {
        let first = view.bits.first;
        if let Some(guess) = guess {
            let next = first + view.offset_to(first, guess);
            return State::Locked(Lock::at(next.min(view.end)));
        }
        let mut outage = Outage::new(view, view.bits.origin, After::Start);
        if view.bits.active_before {
            // The samples before the rate was found moved, so they count as noise.
            outage.edges = first - outage.from;
        }
        self.search(view, outage, first)
    }

    /// Searches from position `from`, in an outage that has just begun.
    fn search_anew(&mut self, view: View, outage: Outage, from: u64) -> State {
        self.new_outage = Some(outage.from.max(self.framed_to));
        self.search(view, outage, from)
    }

    fn search(&self, view: View, outage: Outage, from: u64) -> State {
        let from = from.max(self.searched_to).max(view.bits.first);
        let search = match view.rules.line_code() {
            None if view.rules.link.sync_words().is_some() => {
                Search::SyncWords(SensorSearch::from(from.max(outage.from)))
            }
            None => Search::Slots(FrameSearch::from(from, view.frame_bits)),
            Some(code) => {
                let offset = self.frame_offset.filter(|_| outage.is_at_start());
                let preferred = offset.map(|offset| view.bits.origin + u64::from(offset));
                Search::Code(CodeSearch::new(code, from.max(outage.from), preferred))
            }
        };
        State::Searching(outage, search)
    }

    fn search_by_code(
        &mut self,
        view: View,
        mut outage: Outage,
        mut search: CodeSearch,
        out: &mut Findings,
    ) -> Next {
        let found = search.search(view, &outage);
        outage.edges += std::mem::take(&mut search.edges);
        match found {
            Err(NeedsMore) => Next::Wait(State::Searching(outage, Search::Code(search))),
            Ok(Some(first)) => {
                self.framed_to = self.framed_to.max(search.at);
                if view.rules.line_code() != Some(LineCode::Plain) {
                    self.check_frame_offset(view, &outage, view.bits.origin, first);
                }
                Next::Go(self.acquisition(view, out).lock_to_code(outage, first))
            }
            Ok(None) => {
                outage.end_capture(view, out);
                Next::Wait(State::Finished)
            }
        }
    }

    fn search_by_sync_words(
        &mut self,
        view: View,
        mut outage: Outage,
        mut search: SensorSearch,
        out: &mut Findings,
    ) -> Next {
        let found = search.search(view, &outage);
        outage.edges += std::mem::take(&mut search.edges);
        match found {
            Err(NeedsMore) => Next::Wait(State::Searching(outage, Search::SyncWords(search))),
            Ok(Some(first)) => {
                self.framed_to = self.framed_to.max(search.at);
                self.searched_to = search.at + 1;
                outage.edges = outage.edges.saturating_sub(search.edges_in_words);
                self.check_frame_offset(view, &outage, view.bits.origin, first);
                Next::Go(self.acquisition(view, out).lock_to_code(outage, first))
            }
            Ok(None) => {
                outage.end_capture(view, out);
                Next::Wait(State::Finished)
            }
        }
    }

    fn search_by_slots(
        &mut self,
        view: View,
        mut outage: Outage,
        mut search: FrameSearch,
        out: &mut Findings,
    ) -> Next {
        let found = search.search(view);
        outage.edges += std::mem::take(&mut search.edges);
        let Ok(found) = found else {
            return Next::Wait(State::Searching(outage, Search::Slots(search)));
        };
        Next::Go(match found {
            Found::Frames(seed) => self.begin_resolving(view, outage, seed),
            Found::Deskew(from) => begin_deskew(view, outage, from, out),
            Found::Nothing => self.acquisition(view, out).end_capture(outage),
        })
    }

    fn begin_resolving(&mut self, view: View, outage: Outage, seed: u64) -> State {
        self.searched_to = seed + 1;
        // At the start of a capture, alignments are counted from its first bit.
        let origin = view.bits.origin;
        let base = if seed < origin + view.frame_bits {
            origin
        } else {
            seed
        };
        let fallback = match outage.after {
            After::Start => self
                .frame_offset
                .map(|offset| offset % view.frame_bits as u32),
            // After a few bad frames, the old alignment is the best guess.
            After::Words(_) => {
                let old = view.offset_to(base, outage.from);
                outage.can_bridge(view, base + old).then_some(old as u32)
            }
            _ => None,
        };
        let resolver = AlignmentResolver::new(view, base, fallback, outage.last_words.good_frame);
        State::Resolving(outage, Box::new(resolver))
    }

    fn resolve(
        &mut self,
        view: View,
        outage: Outage,
        mut resolver: Box<AlignmentResolver>,
        out: &mut Findings,
    ) -> Next {
        let Ok(resolution) = resolver.resolve(view) else {
            return Next::Wait(State::Resolving(outage, resolver));
        };
        self.framed_to = self.framed_to.max(resolver.whole_to);
        let Some(offset) = resolution.winner else {
            let outage = self
                .acquisition(view, out)
                .give_up(outage, &resolver, &resolution);
            let from = outage.from;
            return Next::Go(self.search_anew(view, outage, from));
        };
        self.check_frame_offset(
            view,
            &outage,
            resolver.base,
            resolver.base + u64::from(offset),
        );
        Next::Go(
            self.acquisition(view, out)
                .lock_to_slots(outage, &resolver, &resolution, offset),
        )
    }

    /// Notes if the first run, which has a frame at position `frame`, is not where the user said.
    /// They may have counted from the capture's first bit, or from `base` as an event's offsets do.
    fn check_frame_offset(&mut self, view: View, outage: &Outage, base: u64, frame: u64) {
        let Some(given) = self.frame_offset.filter(|_| outage.is_at_start()) else {
            return;
        };
        let given = u64::from(given) % view.frame_bits;
        let shown = view.offset_to(view.bits.origin, frame);
        if given != shown && given != view.offset_to(base, frame) {
            self.overruling_offset = Some(shown as u32);
        }
    }
}

fn begin_deskew(view: View, outage: Outage, from: u64, out: &mut Findings) -> State {
    let sample = view.bits.sample_at(from);
    let is_brief = outage.is_brief(view, from);
    let locked = is_brief
        && matches!(
            outage.after,
            After::Words(_) | After::Deskew { locked: true }
        );
    match outage.after {
        After::Words(_) if is_brief => (),
        // One bad word between deskew words.
        After::Deskew { .. } if is_brief => {
            let samples = view.samples_of(from.min(outage.from));
            out.events
                .push(Event::new(Kind::ClockPattern, samples, out.count));
        }
        _ => outage.close(
            view,
            Return {
                at: from,
                settled: sample,
                is_aligned: true,
            },
            out,
        ),
    }
    State::Deskewing(Deskew {
        from,
        sample,
        next: from,
        locked,
    })
}

/// Deskewing, Repeating and Locked.
impl Receiver {
    fn follow_deskew(&mut self, view: View, mut deskew: Deskew, out: &mut Findings) -> Next {
        let is_deskew_word = |at| {
            view.rules
                .deskew
                .iter()
                .any(|word| word.fits(view.plane, at))
        };
        loop {
            match view.holds_frame(deskew.next) {
                Err(NeedsMore) => return Next::Wait(State::Deskewing(deskew)),
                Ok(true) if is_deskew_word(deskew.next) => deskew.next += view.frame_bits,
                Ok(_) => break,
            }
        }
        let samples = deskew.sample..view.bits.sample_at(deskew.next);
        let length = (deskew.next - deskew.from) / view.frame_bits;
        out.events.push(Event {
            length,
            ..Event::new(Kind::Deskew, samples, out.count)
        });
        let outage = Outage::new(
            view,
            deskew.next,
            After::Deskew {
                locked: deskew.locked,
            },
        );
        Next::Go(self.search_anew(view, outage, deskew.next + 1 - view.frame_bits))
    }

    fn repeat(&mut self, view: View, folded: Folded, out: &mut Findings) -> State {
        let Folded {
            lock,
            count,
            sample,
        } = folded;
        let now = count.min(BATCH_FRAMES);
        let samples_left = view.bits.sample_at(lock.next) - sample;
        let end = sample + (u128::from(samples_left) * u128::from(now) / u128::from(count)) as u64;
        self.reader.repeat(view, lock.next, now, sample..end, out);
        if now == count {
            return State::Locked(lock);
        }
        State::Repeating(Folded {
            lock,
            count: count - now,
            sample: end,
        })
    }

    /// Reads frames for as long as the alignment holds.
    fn follow(&mut self, view: View, mut lock: Lock, out: &mut Findings) -> Next {
        let bits = view.frame_bits;
        let mut limit = lock.next + ((view.end - lock.next) / bits).min(BATCH_FRAMES) * bits;
        let Checked { damaged, lost_by } =
            match sensor::grant(view, lock.next, &mut self.scanned_to) {
                None => check_frames(view, &mut lock, limit),
                Some(grant) => {
                    (lock.granted, limit) = (grant.to, grant.to);
                    self.searched_to = self.searched_to.max(grant.lost_at.unwrap_or(0));
                    Checked {
                        damaged: Vec::new(),
                        lost_by: grant.lost_at.map(|_| grant.to),
                    }
                }
            };
        let read = self
            .reader
            .read(view, lock.next..lock.granted.min(limit), &damaged, out);
        lock.next += read * bits;

        let has_ended = view.finished && lock.next + bits > view.end;
        let is_lost = lost_by.is_some() && lock.next >= lock.granted;
        if !has_ended && !is_lost {
            let state = State::Locked(lock);
            return if read > 0 {
                Next::Go(state)
            } else {
                Next::Wait(state)
            };
        }
        if has_ended && !is_lost && self.read_cut_frame(view, lock.next, out) {
            return Next::Wait(State::Finished);
        }
        if view.finished && lock.next + 2 * bits > view.end {
            out.events
                .extend(hidden_slip::unseen_at_end(view, lock.next, out.count));
        }
        if has_ended && may_end_in_padding(view, lock.next, self.padding_samples) {
            let end = view.bits.sample_at(lock.next);
            out.events.push(Event {
                cause: Cause::Padding,
                suspect: -1..0,
                ..Event::new(Kind::Idle, end..end, out.count)
            });
        }
        let lost = lock.next..lost_by.unwrap_or(lock.next);
        let frames = view.frames(lost.clone());
        let bad_frames = frames.filter_map(|at| view.damage(at, 0)).collect();
        let outage = Outage {
            last_words: LastWords::before(view, lost),
            ..Outage::new(view, lock.next, After::Words(bad_frames))
        };
        // A slip may have made the next frame early.
        Next::Go(self.search_anew(view, outage, (lock.next + 1).saturating_sub(bits)))
    }

    /// Reads the frame at position `at` as a suspect, if it lacks only the end of its last bit. Skew
    /// alone can do that to a word that the clock lane has whole. Says if it did.
    fn read_cut_frame(&mut self, view: View, at: u64, out: &mut Findings) -> bool {
        let end = at + view.frame_bits;
        let is_cut =
            view.bits.has_cut_bit && view.rules.link.clock_lane().is_some() && end == view.end + 1;
        if !is_cut || !view.fits(at) {
            return false;
        }
        self.reader.read(View { end, ..view }, at..end, &[], out);
        let sample = view.bits.sample_at(view.end);
        out.events.push(Event {
            cause: Cause::CutBit,
            suspect: -1..0,
            ..Event::new(Kind::Idle, sample..sample, out.count)
        });
        true
    }
}

/// Whether the frame that ends at position `end` may have been cut short, with padding in the place
/// of its stop bit and its last data bit. At one sample a bit, lines are written in whole frames.
fn may_end_in_padding(view: View, end: u64, padding_samples: u64) -> bool {
    let bit = view.bits.nominal;
    view.rules.link.framing == Framing::FixedSlots
        && bit > 1.0
        && (view.end - end + 1) as f64 * bit <= padding_samples as f64
        && view.plane.run_end(end - 2..view.end, false) == view.end
}

struct Checked {
    /// The granted positions that may hold bad frames.
    damaged: Vec<Range<u64>>,
    lost_by: Option<u64>,
}

/// Grants frames up to position `limit`, or until lock is lost or the lock rule needs more bits.
fn check_frames(view: View, lock: &mut Lock, limit: u64) -> Checked {
    let mut checked = Checked {
        damaged: Vec::new(),
        lost_by: None,
    };
    if lock.next < lock.granted {
        checked.damaged.push(lock.next..lock.granted);
    }
    let mut map = DamageMap::default();
    while lock.granted < limit {
        let Some(bad) = view.first_bad_frame(lock.granted..limit) else {
            lock.granted = limit;
            break;
        };
        lock.granted = bad;
        match lock_rule::judge(view, bad, &mut map) {
            Ok(Ruling::HoldsTo(end)) => {
                match checked.damaged.last_mut() {
                    Some(last) if bad - last.end <= NEAR_FRAMES * view.frame_bits => last.end = end,
                    _ => checked.damaged.push(bad..end),
                }
                lock.granted = end;
            }
            Ok(Ruling::LostBy(end)) => {
                checked.lost_by = Some(end);
                break;
            }
            Err(NeedsMore) => break,
        }
    }
    checked
}
