//! Feeding each group its planes, a quantum at a time, and forking them all together.

use unserdes_clock::Anchor;
use unserdes_simd::{Plane, Simd};

use super::group::{Group, GroupState};
use super::joiner::{Joiner, Standing};
use crate::findings::{Findings, Keep};
use crate::model::Link;
use crate::serial::Serial;
use crate::setup::Setup;

/// The groups are fed up to each multiple of this many samples.
const QUANTUM: u64 = 1 << 17;

#[derive(Clone, Debug)]
pub(crate) struct Bond {
    /// Where samples go: a plane for each channel that was captured.
    pub input: Vec<Plane>,
    fed_to: u64,
    groups: Vec<Group>,
    joiner: Joiner,
    /// Bit times in each word of a group.
    word_bits: f64,
    progress: Progress,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Progress {
    Open,
    /// The capture has ended.
    Ending,
    /// The groups have had all of it.
    Fed,
    Done,
}

/// Two bonds in equal states, at one sample, find the same from there on.
#[derive(Debug, PartialEq)]
pub(crate) struct BondState {
    groups: Vec<GroupState>,
    joiner: Standing,
}

impl Bond {
    pub fn new(simd: Simd, link: &Link, setup: &Setup) -> Bond {
        let groups = Group::all_of(simd, link, setup);
        let captured = link.channels() - usize::from(setup.without_clock);
        Bond {
            input: vec![Plane::default(); captured],
            fed_to: 0,
            joiner: Joiner::new(simd, link, groups.len(), setup.keep),
            word_bits: groups[0].serial.receiver.frame_bits() as f64,
            groups,
            progress: Progress::Open,
        }
    }

    pub fn anchor(&mut self, anchors: &[Anchor]) {
        for group in &mut self.groups {
            group.serial.sampler.bits.anchors.extend(anchors);
        }
    }

    pub fn finish(&mut self) {
        self.progress = Progress::Ending;
    }

    pub fn keep(&mut self, keep: Keep) {
        self.joiner.keep = keep;
        for (index, group) in self.groups.iter_mut().enumerate() {
            // Rows have the times of the first group's words.
            group.serial.receiver.reader.keep = match index {
                0 => keep.max(Keep::Marks),
                _ => Keep::Marks,
            };
        }
    }

    /// Goes a bounded way further, and says whether to call again.
    pub fn step(&mut self, out: &mut Findings) -> bool {
        if self.progress == Progress::Done {
            return false;
        }
        let is_fed = self.progress == Progress::Fed;
        if self.joiner.step(&mut self.groups, is_fed, out) {
            return true;
        }
        let (boundary, end) = (
            (self.fed_to + 1).next_multiple_of(QUANTUM),
            self.input[0].end(),
        );
        if is_fed {
            self.joiner.finish(&self.groups, out);
            self.progress = Progress::Done;
        } else if boundary <= end {
            self.feed(boundary, out);
        } else if self.progress == Progress::Ending {
            self.progress = Progress::Fed;
            self.feed(end, out);
        } else {
            return false;
        }
        true
    }

    fn feed(&mut self, to: u64, out: &mut Findings) {
        for group in &mut self.groups {
            group.feed(&self.input, self.fed_to..to, self.progress == Progress::Fed);
            out.controls += std::mem::take(&mut group.found.controls);
            let lanes = out.lanes.len().max(group.lanes.end);
            out.lanes.resize(lanes, Default::default());
            for (total, own) in out.lanes[group.lanes.clone()]
                .iter_mut()
                .zip(&mut group.found.lanes)
            {
                total.extend(own);
                *own = own.moved_on();
            }
        }
        self.fed_to = to;
        for plane in &mut self.input {
            plane.forget_before(to);
        }
    }

    pub fn first_group(&self) -> &Serial {
        &self.groups[0].serial
    }

    /// How late each lane is against the earliest group, in bits.
    pub fn skews(&self) -> Vec<Option<f64>> {
        let lags = &self.joiner.standing.lags;
        let earliest = lags.iter().copied().min().unwrap_or(0);
        let mut skews = Vec::new();
        for (group, lag) in self.groups.iter().zip(lags) {
            let bit = group.mark_of(group.head).spacing / self.word_bits;
            let late = (lag - earliest) as f64 / bit;
            let within = group.serial.sampler.skews();
            let of_lane = |lane| Some(late + within.get(lane).copied().flatten().unwrap_or(0.0));
            skews.extend((0..group.lanes.len()).map(of_lane));
        }
        skews
    }

    /// See [`Decoder::fork`](crate::Decoder::fork).
    pub fn fork(&self, at: u64) -> Option<(Bond, u64)> {
        let joiner = self.joiner.fork()?;
        let last_boundary = at / QUANTUM * QUANTUM;
        let forks = self.groups.iter().map(|group| group.fork(last_boundary));
        let (groups, firsts): (Vec<Group>, Vec<u64>) = forks.collect::<Option<_>>()?;
        let from = firsts.into_iter().min()?;
        let fork = Bond {
            input: vec![Plane::starting_at(from); self.input.len()],
            fed_to: from,
            groups,
            joiner,
            ..*self
        };
        Some((fork, from))
    }

    pub fn detach(&mut self) {
        for group in &mut self.groups {
            group.serial.receiver.reader.detach();
            group.found.lanes.clear();
        }
    }

    /// Takes in what `earlier` knew of running disparity. False if that would change its events.
    pub fn follow(&mut self, earlier: &Bond) -> bool {
        let mut pairs = self.groups.iter_mut().zip(&earlier.groups);
        pairs.all(|(own, earlier)| {
            own.serial
                .receiver
                .reader
                .follow(&earlier.serial.receiver.reader)
        })
    }

    /// `None` unless it is giving rows.
    pub fn state(&self) -> Option<BondState> {
        let groups = self.groups.iter().map(Group::state);
        Some(BondState {
            groups: groups
                .collect::<Option<_>>()
                .filter(|_| self.joiner.is_running())?,
            joiner: self.joiner.standing.clone(),
        })
    }
}
