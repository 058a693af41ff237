//! Reading channels from several parts at once. Each part has a thread, since a reader cannot be
//! paused.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use unserdes_simd::{Buffer, Simd};

use crate::block::Data;
use crate::changes::pick::{Batch, Change, TakeBatch};
use crate::{Block, Column, Emit, Ending};

/// Reads one part, and sends what it gets.
pub(crate) type Feed<'a, T> = Box<dyn FnOnce(SyncSender<T>) -> Ending + Send + 'a>;

/// Runs each feed on a thread while `merge` takes from them.
fn side_by_side<T: Send>(
    feeds: Vec<Feed<T>>,
    merge: impl FnOnce(Vec<Receiver<T>>) -> Option<String>,
) -> Ending {
    std::thread::scope(|scope| {
        let (threads, receivers): (Vec<_>, Vec<_>) = feeds
            .into_iter()
            .map(|feed| {
                let (sender, receiver) = sync_channel(2);
                (scope.spawn(move || feed(sender)), receiver)
            })
            .unzip();
        let uneven = merge(receivers);
        let mut endings = threads.into_iter().map(|thread| {
            thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        });
        endings
            .try_fold(None, |cut, ending| Ok(ending?.or(cut)))
            .map(|cut| cut.or(uneven))
    })
}

/// One part's share of the signals.
#[derive(Clone)]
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
        let mut heads: Vec<Option<Block>> = receivers
            .iter()
            .map(|receiver| receiver.recv().ok())
            .collect();
        loop {
            let Some(count) = heads
                .iter()
                .map(|head| head.as_ref().map(Block::count))
                .min()
                .flatten()
            else {
                return heads
                    .iter()
                    .any(Option::is_some)
                    .then(|| "its channels are of different lengths".to_owned());
            };
            let mut columns: Vec<Column> =
                analog.iter().map(|&analog| Column::empty(analog)).collect();
            let mut after_break = None;
            for ((head, share), receiver) in heads.iter_mut().zip(shares).zip(&receivers) {
                let block = head.as_mut()?;
                let mut own: Vec<Column> = share
                    .signals
                    .iter()
                    .map(|&signal| Column::empty(analog[signal]))
                    .collect();
                block.extend(
                    simd,
                    &share.bits,
                    block.samples.start..block.samples.start + count,
                    &mut own,
                );
                share
                    .signals
                    .iter()
                    .zip(own)
                    .for_each(|(&signal, column)| columns[signal] = column);
                after_break = after_break.or(block.after_break.take());
                block.samples.start += count;
                if block.count() == 0 {
                    *head = receiver.recv().ok();
                }
            }
            let _: Buffer = emit(Block {
                after_break,
                ..Block::new(Data::Columns(columns), 0..count)
            })?;
        }
    })
}

/// Merges the parts' changes in order of time, for as long as any has some.
pub(crate) fn changes(feeds: Vec<Feed<Batch>>, take: &mut TakeBatch) -> Ending {
    side_by_side(feeds, |receivers| {
        if let [only] = &receivers[..] {
            return only
                .iter()
                .try_for_each(|mut batch| take(&mut batch).then_some(()))
                .and(None);
        }
        let mut waiting: Vec<VecDeque<Change>> = vec![VecDeque::new(); receivers.len()];
        // How far each is known, and any break there; `None` once it has ended.
        let mut reached = vec![Some((0, None)); receivers.len()];
        let mut end = 0;
        loop {
            let behind = (0..reached.len())
                .filter_map(|part| Some((reached[part]?.0, part)))
                .min();
            let until = behind.map_or(u64::MAX, |(until, _)| until);
            let mut batch = Batch {
                changes: Vec::new(),
                until: until.min(end),
                then: None,
            };
            for changes in &mut waiting {
                batch
                    .changes
                    .extend(changes.drain(..changes.partition_point(|change| change.tick < until)));
            }
            batch.changes.sort_by_key(|change| change.tick);
            batch.then = behind.and_then(|(_, part)| reached[part]?.1);
            take(&mut batch).then_some(())?;
            let (_, part) = behind?;
            reached[part] = receivers[part].recv().ok().map(|batch| {
                waiting[part].extend(batch.changes);
                end = end.max(batch.until);
                (batch.until, batch.then)
            });
        }
    })
}
