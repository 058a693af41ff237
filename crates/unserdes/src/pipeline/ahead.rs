//! Reading the next blocks while this one is worked on.

use std::time::Instant;

use crossbeam::channel::bounded;
use unserdes_capture::{Block, Emit, FileError};
use unserdes_simd::Buffer;

use super::Means;
use crate::error::Result;

/// Blocks read and waiting. When there are this many, the source waits.
const DEPTH: usize = 3;

/// Runs `read`, and gives `work` each block and when it arrived; `work` gives back memory to be filled again.
pub(crate) fn read_ahead<T: Send>(
    read: impl FnOnce(&mut Emit) -> std::result::Result<T, FileError> + Send,
    means: Means,
    mut work: impl FnMut(Block, Instant) -> Result<Buffer>,
) -> Result<T> {
    let mut worked = Ok(());
    let read = if means.threads == 1 {
        read(&mut |block| {
            work(block, Instant::now())
                .map_err(|error| worked = Err(error))
                .ok()
        })
    } else {
        let (full_sender, full) = bounded(DEPTH);
        let (spare_sender, spares) = bounded(DEPTH + 2);
        std::thread::scope(|scope| {
            let mut send = move |block| {
                full_sender
                    .send((block, Instant::now()))
                    .ok()
                    .map(|()| spares.try_recv().unwrap_or_default())
            };
            let reader = scope.spawn(move || read(&mut send));
            worked = full.into_iter().try_for_each(|(block, arrived)| {
                work(block, arrived).map(|spare| drop(spare_sender.try_send(spare)))
            });
            // The reader may be waiting on a source that has gone quiet.
            if worked.is_err() {
                means.stop.request();
            }
            reader
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
        })
    };
    worked.and(read.map_err(Into::into))
}
