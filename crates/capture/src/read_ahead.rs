//! Reading the next blocks while this one is worked on.

use std::time::Instant;

use crossbeam::channel::bounded;
use unserdes_simd::Buffer;

use crate::block::{Block, Emit};
use crate::error::FileError;
use crate::stop::Stop;

/// Blocks read and waiting. When there are this many, the source waits.
const DEPTH: usize = 3;

/// Runs `read`, on a thread of its own if `threads` allows, and gives `work` each block and when it
/// arrived. `work` gives back memory to be filled again. `stop` is the flag that `read` obeys.
pub fn read_ahead<T: Send, E: From<FileError>>(
    read: impl FnOnce(&mut Emit) -> Result<T, FileError> + Send,
    threads: usize,
    stop: &Stop,
    mut work: impl FnMut(Block, Instant) -> Result<Buffer, E>,
) -> Result<T, E> {
    if threads == 1 {
        let mut failure = None;
        let ending = read(&mut |block| match work(block, Instant::now()) {
            Ok(spare) => Some(spare),
            Err(error) => {
                failure = Some(error);
                None
            }
        });
        return failure.map_or(Ok(()), Err).and(ending.map_err(E::from));
    }

    let (block_sender, blocks) = bounded(DEPTH);
    let (spare_sender, spares) = bounded(DEPTH + 2);
    std::thread::scope(|scope| {
        let reader_thread = scope.spawn(move || {
            read(&mut |block| {
                block_sender.send((block, Instant::now())).ok()?;
                Some(spares.try_recv().unwrap_or_default())
            })
        });
        let worked = blocks.into_iter().try_for_each(|(block, arrived)| {
            let _ = spare_sender.try_send(work(block, arrived)?);
            Ok(())
        });
        // The reader may be waiting on a source that has gone quiet.
        if worked.is_err() {
            stop.request();
        }
        let ending = reader_thread
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        worked.and(ending.map_err(E::from))
    })
}
