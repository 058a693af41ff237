//! Writing the last words while the next are decoded.

use std::time::Instant;

use crossbeam::channel::{Receiver, Sender, bounded};

use super::{Means, Meter, Stage};
use crate::error::Result;
use crate::sink::{Batch, Sink};

/// Batches decoded and waiting. When there are this many, decoding waits.
const DEPTH: usize = 2;

/// The way to a sink. A batch goes with the times at which it arrived and was decoded.
pub(crate) enum Writer<'a> {
    Direct(&'a mut Sink, Means<'a>, &'a mut Result<()>),
    /// A caller of the library.
    Call(&'a mut dyn FnMut(&Batch)),
    Queued(Sender<(Batch, [Instant; 2])>, Receiver<Batch>),
}

impl Writer<'_> {
    /// Takes the batch, and leaves spare memory in its place. If the sink fails, the run is asked to stop.
    pub fn put(&mut self, batch: &mut Batch, arrived: Instant) {
        let times = [arrived, Instant::now()];
        match self {
            _ if batch.is_empty() => (),
            Writer::Direct(sink, means, written @ Ok(())) => {
                **written =
                    write(sink, means.meter, batch, times).inspect_err(|_| means.stop.request())
            }
            Writer::Direct(..) => (),
            Writer::Call(take) => take(batch),
            Writer::Queued(batches, spares) => drop(batches.send((
                std::mem::replace(batch, spares.try_recv().unwrap_or_default()),
                times,
            ))),
        }
    }
}

fn write(
    sink: &mut Sink,
    meter: &Meter,
    batch: &Batch,
    [arrived, decoded]: [Instant; 2],
) -> Result<()> {
    sink.put(batch)?;
    meter.record(Stage::Write, decoded.elapsed());
    meter.record(Stage::EndToEnd, arrived.elapsed());
    Ok(())
}

/// Runs `work` with a way to the sink. Returns its result, and whether all its words were written.
pub(crate) fn write_behind<T>(
    sink: &mut Sink,
    means: Means,
    work: impl FnOnce(&mut Writer) -> T,
) -> (T, Result<()>) {
    let mut written = Ok(());
    if means.threads == 1 {
        return (
            work(&mut Writer::Direct(sink, means, &mut written)),
            written,
        );
    }
    let (sender, batches) = bounded(DEPTH);
    let (spare_sender, spares) = bounded(DEPTH + 2);
    let result = std::thread::scope(|scope| {
        scope.spawn(|| {
            written = batches.into_iter().try_for_each(|(batch, times)| {
                write(sink, means.meter, &batch, times).inspect_err(|_| means.stop.request())?;
                let _ = spare_sender.try_send(batch);
                Ok(())
            });
        });
        work(&mut Writer::Queued(sender, spares))
    });
    (result, written)
}
