//! The samples of some lanes of a capture.

use std::ops::Range;
use std::sync::Arc;

use unserdes_clock::Timebase;
use unserdes_simd::{Buffer, Plane, Simd};

use crate::changes::Spacing;
use crate::changes::pick::{Batch, Picker, TakeBatch, Tap};
use crate::changes::raster::{Grid, Raster};
use crate::changes::spacings::Spacings;
use crate::changes::{ChangeList, ChangeSink};
use crate::join::{self, Feed, Share};
use crate::part::{Body, Part};
use crate::refine::{self, Refiner};
use crate::slicer::Recipe;
use crate::threshold::LevelSearch;
use crate::{
    Block, Capture, ChannelKind, Emit, Ending, FileError, MappedSamples, Pass, Slicer, TimeAxis,
};

/// One level or voltage: a channel, or one bit of a bus counted from its least significant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Signal {
    /// The channel's index.
    pub channel: usize,
    /// 0 unless the channel is a bus.
    pub bit: u32,
}

/// Where one lane of a link is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lane {
    /// One signal, or several that hold consecutive bits of the lane in each sample, earliest
    /// first.
    pub signals: Vec<Signal>,
    /// The other leg of a differential pair.
    pub negative: Option<Signal>,
    /// Whether its polarity is swapped.
    pub inverted: bool,
}

impl Lane {
    /// A lane that is just this signal.
    pub fn of(signal: Signal) -> Lane {
        Lane {
            signals: vec![signal],
            negative: None,
            inverted: false,
        }
    }
}

/// How to read.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    /// The samples or ticks wanted.
    pub range: Range<u64>,
    /// For analog lanes; what is missing is measured.
    pub threshold: Option<f32>,
    /// See `threshold`.
    pub hysteresis: Option<f32>,
    /// Whether only the order of changes matters, as for a clocked bus. A change list then has a
    /// sample for each change, and one more plane, which is high where any signal has no level.
    pub in_order_only: bool,
    /// Whether analog lanes with few samples in a bit get more between them.
    pub may_refine: bool,
}

impl Default for ReadOptions {
    fn default() -> ReadOptions {
        ReadOptions {
            range: 0..u64::MAX,
            threshold: None,
            hysteresis: None,
            in_order_only: false,
            may_refine: false,
        }
    }
}

/// Lanes that are ready to be read.
#[derive(Clone)]
pub struct Reading {
    /// Turns each block into planes.
    pub slicer: Slicer,
    /// When the samples were taken. With several bits of a lane in each stored sample, each bit is
    /// a sample.
    pub axis: TimeAxis,
    /// How the samples of its blocks stand to the capture's.
    pub timebase: Timebase,
    /// The samples of the blocks for each of the instrument's, which a change list does not state.
    pub resolution: f64,
    range: Range<u64>,
    parts: Vec<Arc<Part>>,
    shares: Vec<Share>,
    /// For each signal, the bit of its channel.
    bus_bits: Vec<u32>,
    grid: Grid,
    reference: u32,
    may_overlap: bool,
}

impl Capture {
    /// Prepares to read some lanes, the last of which shows where frames begin. This may look at
    /// the start.
    pub fn select(
        &self,
        simd: Simd,
        lanes: &[Lane],
        options: &ReadOptions,
    ) -> Result<Reading, FileError> {
        let (mut signals, mut recipes) = (Vec::new(), Vec::new());
        for lane in lanes {
            let first = signals.len();
            signals.extend(lane.signals.iter().copied().chain(lane.negative));
            let own = first..first + lane.signals.len();
            recipes.push(Recipe {
                negative: lane.negative.map(|_| own.end),
                signals: own,
                inverted: lane.inverted,
                threshold: None,
            });
        }
        let analog: Vec<bool> = signals
            .iter()
            .map(|signal| self.channels[signal.channel].kind == ChannelKind::Analog)
            .collect();
        for recipe in &recipes {
            let own = &analog
                [recipe.signals.start..recipe.signals.end + usize::from(recipe.negative.is_some())];
            if own.contains(&true) && (own.contains(&false) || recipe.signals.len() > 1) {
                return Err(self.error(
                    "an analog lane is one channel, or a pair of analog ones; check --lanes",
                ));
            }
        }
        let bits: Vec<u32> = signals
            .iter()
            .map(|signal| self.channels[signal.channel].source)
            .collect();
        let mut owners: Vec<usize> = signals
            .iter()
            .map(|signal| self.owners[signal.channel])
            .collect();
        owners.sort_unstable();
        owners.dedup();
        let share = |&owner: &usize| {
            let own: Vec<usize> = (0..signals.len())
                .filter(|&index| self.owners[signals[index].channel] == owner)
                .collect();
            Share {
                bits: own.iter().map(|&index| bits[index]).collect(),
                signals: own,
            }
        };
        let (shares, parts): (Vec<Share>, Vec<Arc<Part>>) = owners
            .iter()
            .map(|owner| (share(owner), Arc::clone(&self.parts[*owner])))
            .unzip();
        check_alike(&parts).map_err(|problem| {
            self.error(format!(
                "the channels {problem}, so they cannot be read together"
            ))
        })?;

        let width = recipes[0].signals.len() as u64;
        let mut reading = Reading {
            axis: TimeAxis {
                rate: parts[0].axis.rate.map(|rate| rate * width as f64),
                ..parts[0].axis
            },
            timebase: Timebase::default(),
            resolution: 1.0,
            range: options.range.start / width..options.range.end.div_ceil(width),
            reference: recipes[recipes.len() - 1].signals.start as u32,
            slicer: Slicer {
                simd,
                recipes,
                bits,
                analog,
            },
            parts,
            shares,
            bus_bits: signals.iter().map(|signal| signal.bit).collect(),
            grid: Grid::Ticks,
            may_overlap: false,
        };
        reading.choose_grid(options.in_order_only);
        reading.choose_thresholds(options);
        if options.may_refine
            && !reading.slicer.analog.contains(&false)
            && reading.timebase.step() == 1
        {
            let is_coarse = reading
                .prefix(refine::PIECE)
                .is_ok_and(|planes| planes.iter().any(refine::is_coarse));
            reading.timebase.upsampling = if is_coarse { refine::UPSAMPLING } else { 1 };
            reading.resolution *= reading.timebase.upsampling as f64;
        }
        Ok(reading)
    }
}

fn check_alike(parts: &[Arc<Part>]) -> Result<(), &'static str> {
    let (first, is_list) = (parts[0].axis, |part: &Part| {
        matches!(part.body, Body::Changes(_))
    });
    for part in parts {
        let rates = part.axis.rate.zip(first.rate);
        if is_list(part) != is_list(&parts[0])
            || rates.is_some_and(|(rate, first)| (rate / first - 1.0).abs() > 1e-6)
        {
            return Err("were sampled at different rates");
        } else if rates
            .is_some_and(|(rate, _)| (part.axis.start_s - first.start_s).abs() * rate > 1.0)
        {
            return Err("begin at different times");
        }
    }
    Ok(())
}

impl Reading {
    fn choose_grid(&mut self, in_order_only: bool) {
        let Body::Changes(list) = &self.parts[0].body else {
            return;
        };
        let spacings = || {
            let mut spacings = Spacings::default();
            // The real reading will meet any error again, and report it.
            let _ = self.read_changes(Pass::Early, &mut |batch| spacings.take(batch));
            spacings
        };
        self.grid = match (list.spacing(), self.slicer.bits_a_sample()) {
            _ if in_order_only => Grid::Changes,
            (Spacing::Free, 1) => {
                let mut spacings = spacings();
                let step = spacings.fine_step(self.slicer.analog.contains(&true));
                let own = spacings.resolution() / step as f64;
                self.resolution = if step == 1 { own } else { own.hypot(1.0) };
                Grid::Every(step)
            }
            (Spacing::Free, _) => Grid::Every(spacings().period()),
            (Spacing::EvenOrDoubled, 2..) => Grid::Every(2 - spacings().period() % 2),
            _ => Grid::Ticks,
        };
        self.timebase.ticks_per_sample = Some(if let Grid::Every(step) = self.grid {
            step
        } else {
            1
        });
        if in_order_only {
            let unknown = self.slicer.bits.len();
            self.slicer.recipes.push(Recipe {
                signals: unknown..unknown + 1,
                negative: None,
                inverted: false,
                threshold: None,
            });
        }
    }

    fn choose_thresholds(&mut self, options: &ReadOptions) {
        let is_analog = |lane: &usize| {
            self.slicer
                .analog
                .get(self.slicer.recipes[*lane].signals.start)
                == Some(&true)
        };
        let mut searches: Vec<_> = (0..self.slicer.lanes())
            .filter(is_analog)
            .map(|lane| (lane, LevelSearch::default()))
            .collect();
        if !searches.is_empty() && (options.threshold.is_none() || options.hysteresis.is_none()) {
            let _ = self.read(Pass::Early, &mut |block| {
                for (lane, search) in searches.iter_mut().filter(|(_, search)| !search.is_done()) {
                    search.add(&self.slicer.volts(&block, block.samples.clone(), *lane));
                }
                searches
                    .iter()
                    .any(|(_, search)| !search.is_done())
                    .then(|| block.into_spare())
            });
        }
        for (lane, search) in searches {
            self.slicer.recipes[lane].threshold =
                Some(search.finish(options.threshold, options.hysteresis));
        }
    }

    /// Lets the last pass parse a change list on one thread and draw it on another.
    pub fn allow_overlap(&mut self) {
        // A thread that waits on a quiet pipe could not be ended.
        self.may_overlap = !self.parts.iter().any(|part| part.input.is_live());
    }

    /// The position of the first sample, to be added to those of the blocks that have no anchors.
    pub fn first_sample(&self) -> u64 {
        self.range.start * self.slicer.bits_a_sample()
    }

    /// Once every block has been dropped: an error if a file shrank under one of them.
    pub fn check_whole(&self) -> Result<(), FileError> {
        self.parts
            .iter()
            .try_for_each(|part| part.input.check_whole())
    }

    /// The samples, if they can be mapped and so read in any order.
    pub fn mapped(&self) -> Option<MappedSamples> {
        let [part] = &self.parts[..] else { return None };
        match &part.body {
            Body::Samples(store) if self.timebase.upsampling == 1 => {
                store.mapped(&part.input, self.range.clone())
            }
            _ => None,
        }
    }

    /// Gives `emit` every block, in order.
    pub fn read(&self, pass: Pass, emit: &mut Emit) -> Ending {
        if self.timebase.upsampling == 1 {
            return self.read_as_stored(pass, emit);
        }
        let (mut refiner, mut going) = (Refiner::new(self.slicer.analog.len()), Some(()));
        let ending = self.read_as_stored(pass, &mut |block| {
            going = refiner.take(&self.slicer, &block, emit);
            going.map(|()| block.into_spare())
        });
        going.and_then(|()| refiner.flush(emit));
        ending
    }

    fn read_as_stored(&self, pass: Pass, emit: &mut Emit) -> Ending {
        let cut = if self.timebase.is_anchored() {
            let scale = self.slicer.bits_a_sample();
            let mut raster = Raster::new(
                self.grid,
                &self.slicer.analog,
                self.reference,
                scale,
                self.range.clone(),
                emit,
            );
            let (mut end, mut going) = (0, true);
            let cut = self.read_changes(pass, &mut |batch| {
                (end, going) = (batch.until, raster.take(batch));
                going
            })?;
            // The last word of a bus lasts one period, though no later tick may say so.
            raster.finish(
                end.saturating_add(if scale > 1 && self.grid != Grid::Ticks {
                    self.timebase.step()
                } else {
                    0
                }),
            );
            cut.filter(|_| going)
        } else if let [part] = &self.parts[..] {
            read_samples(part, self.range.clone(), pass, emit)?
        } else {
            let feeds = self.parts.iter().map(|part| -> Feed<Block> {
                let range = self.range.clone();
                Box::new(move |sender| {
                    read_samples(part, range, pass, &mut |block| {
                        sender.send(block).ok().map(|()| Buffer::default())
                    })
                })
            });
            join::samples(
                self.slicer.simd,
                feeds.collect(),
                &self.shares,
                &self.slicer.analog,
                emit,
            )?
        };
        let stopped = self.parts[0].input.stop.is_requested();
        Ok(self
            .parts
            .iter()
            .find_map(|part| part.input.cut_short())
            .or(cut)
            .filter(|_| !stopped))
    }

    fn read_changes(&self, pass: Pass, take: &mut TakeBatch) -> Ending {
        let lists = self
            .parts
            .iter()
            .zip(&self.shares)
            .filter_map(|(part, share)| {
                let tap = |(&signal, &stream): (&usize, &u32)| Tap {
                    stream,
                    bit: self.bus_bits[signal],
                    signal: signal as u32,
                };
                let Body::Changes(list) = &part.body else {
                    return None;
                };
                Some((
                    &**list,
                    share
                        .signals
                        .iter()
                        .zip(&share.bits)
                        .map(tap)
                        .collect::<Vec<Tap>>(),
                ))
            });
        let lists: Vec<_> = lists.collect();
        if let ([(list, taps)], false) = (&lists[..], self.may_overlap && pass == Pass::Last) {
            return pick(*list, taps, pass, take);
        }
        let feeds = lists.iter().map(|(list, taps)| -> Feed<Batch> {
            Box::new(move |sender| {
                let mut send = |batch: &mut Batch| {
                    let next = Vec::with_capacity(batch.changes.capacity());
                    sender
                        .send(Batch {
                            changes: std::mem::replace(&mut batch.changes, next),
                            ..*batch
                        })
                        .is_ok()
                };
                pick(*list, taps, pass, &mut send)
            })
        });
        join::changes(feeds.collect(), take)
    }

    /// The first samples of each lane, up to about `most` of them.
    pub fn prefix(&self, most: u64) -> Result<Vec<Plane>, FileError> {
        let mut planes = vec![Plane::default(); self.slicer.lanes()];
        self.read(Pass::Early, &mut |block| {
            let room = most
                .saturating_sub(planes[0].end())
                .div_ceil(self.slicer.bits_a_sample());
            self.slicer.append(
                &block,
                block.samples.start..block.samples.end.min(block.samples.start + room),
                &mut planes,
            );
            (planes[0].end() < most).then(|| block.into_spare())
        })?;
        Ok(planes)
    }
}

fn pick(list: &dyn ChangeList, taps: &[Tap], pass: Pass, take: &mut TakeBatch) -> Ending {
    let mut picker = Picker::new(taps, take);
    let cut = list.read(
        &taps.iter().map(|tap| tap.stream).collect::<Vec<_>>(),
        pass,
        &mut picker,
    )?;
    picker.pause();
    Ok(cut)
}

/// Passes on the samples of `range`.
pub(crate) fn read_samples(part: &Part, range: Range<u64>, pass: Pass, emit: &mut Emit) -> Ending {
    let Body::Samples(store) = &part.body else {
        return Ok(None);
    };
    if let Some(mapped) = store.mapped(&part.input, range.clone()) {
        let window = mapped.layout.samples_in(if pass == Pass::Early {
            1 << 18
        } else {
            MappedSamples::WINDOW_BYTES
        });
        for start in (0..mapped.count()).step_by(window as usize) {
            if part.input.stop.is_requested()
                || emit(mapped.map(start..mapped.count().min(start + window))?).is_none()
            {
                return Ok(None);
            }
        }
        return mapped.ending();
    }
    let (mut passed, mut skipped_break) = (0, None);
    store.read(&part.input, pass, &mut |mut block| {
        let place =
            |sample: u64| block.samples.start + sample.saturating_sub(passed).min(block.count());
        let kept = place(range.start)..place(range.end);
        // A break before the range still says when its samples were taken.
        let skipped = (kept.start - block.samples.start) as f64 / part.axis.rate.unwrap_or(1.0);
        let moved = block.after_break.or(skipped_break).map(|gap| crate::Break {
            start_s: gap.start_s.map(|start| start + skipped),
        });
        passed += block.count();
        if kept.is_empty() {
            skipped_break = moved;
            return (passed < range.end).then(|| block.into_spare());
        }
        (block.samples, block.after_break, skipped_break) = (kept, moved, None);
        emit(block).filter(|_| passed < range.end)
    })
}
