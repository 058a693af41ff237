//! The stages of a JESD204B link, and the checks on each.

use super::scrambling::{shows_scrambling, symbols_to_judge};
use super::transport::Transport;
use crate::bond::window::{Fault, Step, Window, Yield};
use crate::code::eight_ten::{CONTROL, ERROR};
use crate::code::jesd::{A, F, K, Q, R};
use crate::event::{Cause, Kind, Stage};
use crate::model::{Checksum, Ilas, Jesd};

/// So many /K/ in a row are code-group sync, and so many other symbols end it.
const SYNC_SYMBOLS: usize = 4;
/// The longest multiframe, and the most symbols by which lanes are taken to be apart.
const MOST_OCTETS: usize = 1024;
/// Symbols of data that are looked at for /A/. Scrambled data has one in 256 multiframes.
const LOOK_SYMBOLS: usize = 1 << 16;

#[derive(Clone, Debug, PartialEq)]
enum State {
    Starting,
    /// `is_split` if some lanes have left it and others have not.
    CodeGroupSync {
        is_split: bool,
    },
    /// What each lane has stated. `is_whole` if the sequence was seen from its start.
    Ilas {
        stated: Vec<Option<Ilas>>,
        is_whole: bool,
    },
    /// Data whose frames have yet to be found.
    Unframed,
    Data(Data),
    /// The lanes go back to code-group sync after so many more symbols.
    Restarting(usize),
    Lost,
}

#[derive(Clone, Debug, PartialEq)]
struct Data {
    /// The octets of the multiframe that have been, if an /A/ has shown that.
    phase: Option<usize>,
    /// For each lane: where its last /A/ or /F/ was in the multiframe or frame, if that was wrong.
    misplaced: Vec<Option<(u16, usize)>>,
    transport: Transport,
    has_judged_scrambling: bool,
    /// A fault that was reported once, and leaves every row in doubt.
    lasting: Option<(Kind, Cause)>,
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::bond) struct JesdProtocol {
    jesd: Jesd,
    /// Each lane's place in a frame: by its LID where the ILAS gave those, and else as it was named.
    places: Vec<usize>,
    state: State,
    has_reported_ilas: bool,
    /// Whether the data was seen from its start.
    follows_ilas: bool,
}

/// Where a lane's code-group sync ends, if it does. A bad symbol or two do not end it.
fn end_of_sync(window: &Window, lane: usize) -> Option<usize> {
    let mut at = 0;
    loop {
        at = window.first_other(lane, at, u64::MAX, K.into());
        let next = at..at + SYNC_SYMBOLS;
        if next.end > window.len {
            return None;
        }
        if window.symbol(lane, at) == R || next.into_iter().all(|at| window.symbol(lane, at) != K) {
            return Some(at);
        }
        at += 1;
    }
}

/// A lane's control symbols, with their places.
fn controls<'a>(window: &'a Window, lane: usize) -> impl Iterator<Item = (usize, u16)> + use<'a> {
    let mut from = 0;
    std::iter::from_fn(move || {
        let is_next = from < window.len && window.symbol(lane, from) >= CONTROL;
        let at = if is_next {
            from
        } else {
            window.first_other(lane, from, CONTROL.into(), 0)
        };
        from = window.len.min(at + 1);
        (at < window.len).then(|| (at, window.symbol(lane, at)))
    })
}

fn first_of(window: &Window, lane: usize, wanted: u16) -> Option<usize> {
    controls(window, lane).find_map(|(at, symbol)| (symbol == wanted).then_some(at))
}

fn begins_sync(window: &Window, lane: usize, at: usize) -> bool {
    at + SYNC_SYMBOLS <= window.len
        && (at..at + SYNC_SYMBOLS).all(|at| window.symbol(lane, at) == K)
}

fn most_lanes(window: &Window, holds: impl Fn(usize) -> bool) -> bool {
    2 * window.lanes().filter(|&lane| holds(lane)).count() > window.groups.len()
}

impl JesdProtocol {
    pub fn new(jesd: Jesd, numbers: Vec<usize>) -> JesdProtocol {
        JesdProtocol {
            jesd,
            places: numbers,
            state: State::Starting,
            has_reported_ilas: false,
            follows_ilas: false,
        }
    }

    pub fn restart(&mut self) {
        self.state = State::Starting;
    }

    pub fn leap(&mut self, symbols: u64) -> usize {
        let to_frame = (symbols.next_multiple_of(self.jesd.frame_octets as u64) - symbols) as usize;
        if let State::Data(Data {
            phase: Some(phase), ..
        }) = &mut self.state
        {
            *phase = (*phase + symbols as usize + to_frame) % self.jesd.multiframe_octets();
        }
        to_frame
    }

    /// The scrambler's first two octets depend on what came before, and so does an /F/.
    pub fn doubted_words(&self) -> u64 {
        match (self.jesd.is_scrambled, self.follows_ilas) {
            (true, _) => 2,
            (false, true) => 0,
            (false, false) => 2 * self.jesd.frame_octets as u64,
        }
    }

    pub fn take(&mut self, window: &Window, out: Yield) -> Step {
        match self.state {
            State::Data(_) => self.take_data(window, out),
            State::Lost => Step::Lost(1),
            State::Restarting(symbols) => {
                out.faults.push(Fault::new(
                    0,
                    Kind::LockLoss,
                    Cause::At(Stage::CodeGroupSync),
                ));
                self.state = State::CodeGroupSync { is_split: false };
                Step::Skip(vec![symbols.min(window.len); window.groups.len()])
            }
            _ if !window.reaches(2 * MOST_OCTETS) => Step::Wait,
            State::Starting => self.start(window),
            State::CodeGroupSync { is_split } => self.take_sync(window, is_split, out.faults),
            State::Ilas { .. } => self.take_ilas(window, out),
            State::Unframed => self.find_frames(window, out.faults),
        }
    }

    fn stay(window: &Window) -> Step {
        Step::Skip(vec![0; window.groups.len()])
    }

    fn begin_ilas(&mut self, is_whole: bool) {
        let stated = vec![None; self.places.len()];
        self.state = State::Ilas { stated, is_whole };
    }

    fn begin_data(&mut self, phase: Option<usize>, follows_ilas: bool) {
        self.follows_ilas = follows_ilas;
        self.state = State::Data(Data {
            phase,
            misplaced: vec![None; self.places.len()],
            transport: Transport::new(self.places.len()),
            has_judged_scrambling: false,
            lasting: None,
        });
    }

    fn start(&mut self, window: &Window) -> Step {
        let has_sync = |lane| window.symbol(lane, 0) == K;
        let soon = |at: &usize| *at <= self.jesd.multiframe_octets();
        let starts = window
            .lanes()
            .map(|lane| first_of(window, lane, R).filter(soon));
        if window.lanes().any(has_sync) {
            self.state = State::CodeGroupSync { is_split: false };
        } else if let Some(starts) = starts.collect::<Option<Vec<usize>>>() {
            self.begin_ilas(false);
            return Step::Skip(starts);
        } else {
            self.state = State::Unframed;
        }
        JesdProtocol::stay(window)
    }

    fn take_sync(&mut self, window: &Window, is_split: bool, faults: &mut Vec<Fault>) -> Step {
        let ends: Vec<Option<usize>> = window
            .lanes()
            .map(|lane| end_of_sync(window, lane))
            .collect();
        let sure_to = window.len - if window.is_last { 0 } else { SYNC_SYMBOLS };
        let common = ends
            .iter()
            .map(|end| end.unwrap_or(sure_to))
            .min()
            .unwrap_or(0);
        if common > 0 {
            self.state = State::CodeGroupSync { is_split: false };
            return Step::Training(common, Stage::CodeGroupSync);
        }
        let is_left_behind = |&lane: &usize| ends[lane].is_none_or(|end| end > MOST_OCTETS);
        if let Some(lane) = window.lanes().find(is_left_behind) {
            if !is_split && window.len > MOST_OCTETS {
                faults.push(Fault::on_lane(
                    lane,
                    0,
                    Kind::Stuck,
                    Cause::At(Stage::CodeGroupSync),
                ));
            }
            self.state = State::CodeGroupSync { is_split: true };
            return Step::Training(window.len.min(MOST_OCTETS), Stage::CodeGroupSync);
        }
        let ends: Vec<usize> = ends.into_iter().flatten().collect();
        if most_lanes(window, |lane| window.symbol(lane, ends[lane]) == R) {
            self.begin_ilas(true);
        } else {
            faults.push(Fault::new(0, Kind::Ilas, Cause::Missing));
            self.state = State::Unframed;
        }
        Step::Skip(ends)
    }

    /// Takes one multiframe, or goes on to the stage that follows the last.
    fn take_ilas(&mut self, window: &Window, out: Yield) -> Step {
        if !most_lanes(window, |lane| window.symbol(lane, 0) == R) {
            self.end_ilas(window, out);
            return JesdProtocol::stay(window);
        }
        // The link's own length is judged with its other parameters.
        let usual = self.jesd.multiframe_octets();
        let ends_at = |length: usize, lane: usize| {
            length <= window.len && window.symbol(lane, length - 1) == A
        };
        let shown = first_of(window, 0, A).map(|at| at + 1);
        let shown = shown.filter(|&length| {
            length <= MOST_OCTETS && window.lanes().all(|lane| ends_at(length, lane))
        });
        let length = shown.unwrap_or(usual);
        if length > window.len {
            return Step::Training(window.len, Stage::Ilas);
        }
        for lane in window.lanes() {
            if window.symbol(lane, 0) != R || !ends_at(length, lane) {
                out.faults
                    .push(Fault::on_lane(lane, 0, Kind::Ilas, Cause::Unstated));
            }
            if length > 2 + Ilas::OCTETS && window.symbol(lane, 1) == Q {
                let ilas = Ilas(std::array::from_fn(|at| window.symbol(lane, 2 + at) as u8));
                out.faults.extend(self.fault_in(&ilas, lane));
                if let State::Ilas { stated, .. } = &mut self.state {
                    stated[lane] = Some(ilas);
                }
            }
        }
        if let State::Ilas { stated, .. } = &self.state
            && let Some(stated) = stated.iter().copied().collect::<Option<Vec<Ilas>>>()
        {
            self.adopt(stated, out.ilas);
        }
        Step::Training(length, Stage::Ilas)
    }

    fn fault_in(&self, ilas: &Ilas, lane: usize) -> Option<Fault> {
        let fault = |cause| Fault::on_lane(lane, 2, Kind::Ilas, cause);
        if ilas.checksum() == Checksum::Wrong {
            return Some(fault(Cause::Checksum));
        }
        let mut layout = Ilas::layout_of(&self.jesd).into_iter();
        let (name, _) = layout.find(|&(name, value)| ilas.get(name) != value)?;
        let sent = ilas.get(name) as u16;
        Some(fault(Cause::OtherField { name, sent }))
    }

    /// Orders the lanes by their LIDs, if those are sound and differ.
    fn adopt(&mut self, stated: Vec<Ilas>, reported: &mut Vec<Ilas>) {
        let ids: Vec<usize> = stated.iter().map(|ilas| ilas.get("LID")).collect();
        let rank = |id: &usize| ids.iter().filter(|&other| other < id).count();
        let is_whole = stated.len() == self.jesd.lanes;
        let are_sound = stated.iter().all(|ilas| ilas.checksum() != Checksum::Wrong);
        let differ = (0..ids.len()).all(|place| ids.iter().any(|id| rank(id) == place));
        if is_whole && are_sound && differ {
            self.places = ids.iter().map(rank).collect();
        }
        if !std::mem::replace(&mut self.has_reported_ilas, true) {
            *reported = stated;
        }
    }

    fn end_ilas(&mut self, window: &Window, out: Yield) {
        if most_lanes(window, |lane| begins_sync(window, lane, 0)) {
            self.state = State::Restarting(0);
            return;
        }
        if let State::Ilas {
            stated,
            is_whole: true,
        } = &self.state
        {
            let silent = window.lanes().filter(|&lane| stated[lane].is_none());
            out.faults
                .extend(silent.map(|lane| Fault::on_lane(lane, 0, Kind::Ilas, Cause::Missing)));
        }
        self.begin_data(Some(0), true);
    }

    /// Lines the lanes up by /A/, or else by /F/, each by no more than half the time between two.
    fn find_frames(&mut self, window: &Window, faults: &mut Vec<Fault>) -> Step {
        let octets = self.jesd.frame_octets;
        let on_each = |find: &dyn Fn(usize) -> Option<usize>| {
            window.lanes().map(find).collect::<Option<Vec<usize>>>()
        };
        let syncs =
            on_each(&|lane| first_of(window, lane, K).filter(|&at| begins_sync(window, lane, at)));
        let multiframe_ends = on_each(&|lane| first_of(window, lane, A));
        let frame_ends = on_each(&|lane| {
            let marked = first_of(window, lane, F).or_else(|| first_of(window, lane, A));
            marked.or((octets == 1).then_some(0))
        });
        // The /A/ of an ILAS that comes later says nothing of the data before it.
        let is_of_data = |ends: &Vec<usize>| {
            syncs
                .as_ref()
                .is_none_or(|syncs| ends.iter().zip(syncs).all(|(end, sync)| end < sync))
        };
        let (ends, period) = match (
            multiframe_ends.filter(is_of_data),
            frame_ends.filter(is_of_data),
            &syncs,
        ) {
            (Some(ends), ..) => (ends, self.jesd.multiframe_octets()),
            (None, _, None) if !window.reaches(LOOK_SYMBOLS) => return Step::Wait,
            (None, Some(ends), _) => (ends, octets),
            (None, None, Some(syncs)) if syncs.contains(&0) => {
                self.state = State::CodeGroupSync { is_split: false };
                return Step::Skip(syncs.clone());
            }
            (None, None, _) => {
                let count = syncs.iter().flatten().copied().min();
                return Step::Training(count.unwrap_or(window.len), Stage::Unframed);
            }
        };
        let lateness =
            |end: &usize| (end + period * (ends[0] / period + 1) - ends[0] + period / 2) % period;
        let late: Vec<usize> = ends.iter().map(lateness).collect();
        let earliest = late.iter().copied().min().unwrap_or(0);
        let first_end = ends[0] + period - (late[0] - earliest);
        // A multiframe that ends this soon may be the last of an ILAS.
        let may_be_ilas = period > octets && ends.iter().all(|&end| end < period);
        let to_frame = (first_end + 1) % if may_be_ilas { period } else { octets };
        let phase = (to_frame + period - (first_end + 1) % period) % period;
        let skips: Vec<usize> = late.iter().map(|late| late - earliest + to_frame).collect();
        if skips.iter().any(|&skip| skip > window.len) {
            return Step::Training(window.len, Stage::Unframed);
        }
        self.begin_data((period > octets).then_some(phase), false);
        if let State::Data(data) = &mut self.state
            && period == octets
            && window.groups.len() > 1
        {
            // The lanes may be whole frames apart, and then every row is wrong.
            faults.push(Fault::new(0, Kind::Alignment, Cause::ByTimeAlone));
            data.lasting = Some((Kind::Alignment, Cause::ByTimeAlone));
        }
        Step::Skip(skips)
    }

    fn take_data(&mut self, window: &Window, out: Yield) -> Step {
        let jesd = self.jesd;
        let State::Data(data) = &mut self.state else {
            return Step::Wait;
        };
        if !data.has_judged_scrambling && !window.reaches(symbols_to_judge(&jesd)) {
            return Step::Wait;
        }
        let mut end = window
            .len
            .saturating_sub(if window.is_last { 0 } else { SYNC_SYMBOLS });
        end -= end % jesd.frame_octets;
        let (mut next, mut stop) = (None, end);
        for lane in window.lanes() {
            for (at, symbol) in controls(window, lane).take_while(|&(at, _)| at < end) {
                let then = match symbol {
                    _ if at >= stop => break,
                    // The lane has reported it.
                    ERROR => continue,
                    K if begins_sync(window, lane, at) => State::Restarting(at % jesd.frame_octets),
                    A | F if data.keeps_step(&jesd, lane, at, symbol, out.faults) => continue,
                    A | F => State::Lost,
                    _ => {
                        out.faults
                            .push(Fault::on_lane(lane, at, Kind::Code, Cause::Unstated));
                        continue;
                    }
                };
                (next, stop) = (Some(then), at);
            }
        }
        let count = stop - stop % jesd.frame_octets;
        out.faults.retain(|fault| fault.at < count);
        if count > 0 {
            out.faults.extend(data.doubt_of(window, count, &jesd));
        }
        data.phase = data
            .phase
            .map(|phase| (phase + count) % jesd.multiframe_octets());
        match out.rows {
            Some(rows) if count > 0 => {
                data.transport
                    .append_rows(window, count, &jesd, &self.places, rows)
            }
            Some(_) => (),
            // No one needs its memory, so a fork's must not differ.
            None => data.transport = Transport::new(self.places.len()),
        }
        let has_next = next.is_some();
        if let Some(next) = next {
            self.state = next;
        }
        match count {
            0 if has_next => JesdProtocol::stay(window),
            0 => Step::Wait,
            _ => Step::Rows(count),
        }
    }
}

impl Data {
    /// What puts all of the next `count` symbols in doubt, if anything.
    fn doubt_of(&mut self, window: &Window, count: usize, jesd: &Jesd) -> Option<Fault> {
        let is_first = !std::mem::replace(&mut self.has_judged_scrambling, true);
        let is_scrambled = !jesd.is_scrambled;
        let is_new = is_first && shows_scrambling(window, jesd) == Some(is_scrambled);
        if is_new {
            self.lasting = Some((Kind::Code, Cause::OtherScrambling { is_scrambled }));
        }
        let (kind, cause) = self.lasting?;
        Some(Fault {
            suspect: 0..count as i32,
            is_excused: !is_new,
            ..Fault::new(0, kind, cause)
        })
    }

    /// Judges an /A/ or an /F/. False if it is a lane's second in a row at one wrong place.
    fn keeps_step(
        &mut self,
        jesd: &Jesd,
        lane: usize,
        at: usize,
        symbol: u16,
        faults: &mut Vec<Fault>,
    ) -> bool {
        let ends_frame = (at + 1).is_multiple_of(jesd.frame_octets);
        let period = jesd.multiframe_octets();
        if symbol == A && ends_frame {
            self.phase.get_or_insert(period - 1 - at % period);
        }
        let place = match (symbol, self.phase) {
            (A, Some(phase)) => (phase + at + 1) % period,
            _ => (at + 1) % jesd.frame_octets,
        };
        let misplaced = &mut self.misplaced[lane];
        if place == 0 {
            *misplaced = misplaced.filter(|&(earlier, _)| earlier == A && symbol == F);
            return true;
        }
        faults.push(Fault::on_lane(lane, at, Kind::Alignment, Cause::Unstated));
        misplaced.replace((symbol, place)) != Some((symbol, place))
    }
}
