//! Reading channels from several parts at once. Each part has a thread, since a reader cannot be
//! paused.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use unserdes_simd::Simd;

use crate::block::Data;
use crate::changes::pick::{Batch, Change, TakeBatch};
use crate::{Block, Break, Column, Emit, Ending};

/// How far a part's thread may run ahead, in blocks or batches.
const QUEUE_DEPTH: usize = 2;

/// Reads one part, and sends what it gets.
pub(crate) type Feed<'a, T> = Box<dyn FnOnce(SyncSender<T>) -> Ending + Send + 'a>;

/// Runs each feed on a thread while `merge` takes from them. `merge` may say why they seem cut
/// short.
fn side_by_side<T: Send>(
    feeds: Vec<Feed<T>>,
    merge: impl FnOnce(Vec<Receiver<T>>) -> Option<String>,
) -> Ending {
    std::thread::scope(|scope| {
        let (mut threads, mut receivers) = (Vec::new(), Vec::new());
        for feed in feeds {
            let (sender, receiver) = sync_channel(QUEUE_DEPTH);
            threads.push(scope.spawn(move || feed(sender)));
            receivers.push(receiver);
        }
        // This drops the receivers, which ends any feed that has more to send.
        let mut cut_short = merge(receivers);
        for thread in threads {
            let ending = thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            cut_short = ending?.or(cut_short);
        }
        Ok(cut_short)
    })
}

/// One part's share of the signals.
#[derive(Clone, Default)]
pub(crate) struct Share {
    /// Their indices among all the signals, and their bits in its stored samples.
    pub signals: Vec<usize>,
    pub bits: Vec<u32>,
}

/// Puts the parts' samples side by side, for as long as all have some.
pub(crate) fn samples(
    simd: Simd,
    feeds: Vec<Feed<Block>>,
    shares: &[Share],
    analog: &[bool],
    emit: &mut Emit,
) -> Ending {
    side_by_side(feeds, |receivers| {
        // The block that each part is in; `None` once it has ended.
        let mut heads: Vec<Option<Block>> = receivers
            .iter()
            .map(|receiver| receiver.recv().ok())
            .collect();
        while let Some(count) = samples_in_all(&heads) {
            let mut columns: Vec<Column> = analog.iter().copied().map(Column::empty).collect();
            let mut after_break = None;
            for ((head, share), receiver) in heads.iter_mut().zip(shares).zip(&receivers) {
                let block = head.as_mut()?;
                share.take_samples(simd, block, count, &mut columns);
                after_break = after_break.or(block.after_break.take());
                if block.count() == 0 {
                    *head = receiver.recv().ok();
                }
            }
            emit(Block {
                after_break,
                ..Block::new(Data::Columns(columns), 0..count)
            })?;
        }
        let is_uneven = heads.iter().any(Option::is_some);
        is_uneven.then(|| "its channels are of different lengths".to_owned())
    })
}

/// How many samples every part has at hand. `None` once any has ended.
fn samples_in_all(heads: &[Option<Block>]) -> Option<u64> {
    let counts = heads.iter().map(|head| head.as_ref().map(Block::count));
    // `None` is less than any count.
    counts.min().flatten()
}

impl Share {
    /// Moves the first `count` samples of a block into this share's places among empty `columns`.
    fn take_samples(&self, simd: Simd, block: &mut Block, count: u64, columns: &mut [Column]) {
        let mut own: Vec<Column> = self
            .signals
            .iter()
            .map(|&signal| Column::empty(columns[signal].as_analog().is_some()))
            .collect();
        let start = block.samples.start;
        block.extend(simd, &self.bits, start..start + count, &mut own);
        block.samples.start += count;
        for (&signal, column) in self.signals.iter().zip(own) {
            columns[signal] = column;
        }
    }
}

/// Merges the parts' changes in order of time, for as long as any has some.
pub(crate) fn changes(feeds: Vec<Feed<Batch>>, take: &mut TakeBatch) -> Ending {
    side_by_side(feeds, |receivers| {
        if let [only] = &receivers[..] {
            for mut batch in only {
                if !take(&mut batch) {
                    break;
                }
            }
        } else {
            merge_changes(receivers, take);
        }
        None
    })
}

/// One part's changes, on their way to being merged.
struct Incoming {
    receiver: Receiver<Batch>,
    waiting: VecDeque<Change>,
    /// Every change before this tick has come.
    until: u64,
    /// A break at that tick.
    then: Option<Break>,
    has_ended: bool,
}

impl Incoming {
    fn new(receiver: Receiver<Batch>) -> Incoming {
        Incoming {
            receiver,
            waiting: VecDeque::new(),
            until: 0,
            then: None,
            has_ended: false,
        }
    }

    fn receive(&mut self) {
        let Ok(batch) = self.receiver.recv() else {
            self.has_ended = true;
            return;
        };
        self.waiting.extend(batch.changes);
        self.until = batch.until;
        self.then = batch.then;
    }
}

/// Everything before the tick of the part that is furthest behind is complete. So that much is
/// handed on, and then that part is read further.
fn merge_changes(receivers: Vec<Receiver<Batch>>, take: &mut TakeBatch) {
    let mut parts: Vec<Incoming> = receivers.into_iter().map(Incoming::new).collect();
    let mut end = 0;
    loop {
        let behind = (0..parts.len())
            .filter(|&index| !parts[index].has_ended)
            .min_by_key(|&index| parts[index].until);
        let until = behind.map_or(u64::MAX, |index| parts[index].until);
        let mut changes = Vec::new();
        for part in &mut parts {
            let complete = part.waiting.partition_point(|change| change.tick < until);
            changes.extend(part.waiting.drain(..complete));
        }
        changes.sort_by_key(|change| change.tick);
        let going = take(&mut Batch {
            changes,
            until: until.min(end),
            then: behind.and_then(|index| parts[index].then),
        });
        match behind {
            Some(index) if going => {
                parts[index].receive();
                end = end.max(parts[index].until);
            }
            _ => return,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sends a batch for each change.
    fn feed(ticks: &[u64]) -> Feed<'_, Batch> {
        Box::new(move |sender| {
            for &tick in ticks {
                let changes = vec![Change {
                    tick,
                    signal: 0,
                    value: 1.0,
                }];
                sender
                    .send(Batch {
                        changes,
                        until: tick,
                        then: None,
                    })
                    .unwrap();
            }
            Ok(None)
        })
    }

    #[test]
    fn changes_are_merged_in_order_until_the_longest_part_ends() {
        let (mut ticks, mut end) = (Vec::new(), 0);
        let ending = changes(
            vec![feed(&[1, 2, 3, 40, 50]), feed(&[2, 9])],
            &mut |batch| {
                ticks.extend(batch.changes.iter().map(|change| change.tick));
                end = batch.until;
                true
            },
        );
        assert_eq!(ending.unwrap(), None);
        assert_eq!((ticks, end), (vec![1, 2, 2, 3, 9, 40, 50], 50));
    }
}
