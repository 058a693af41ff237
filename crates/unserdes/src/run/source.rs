//! Feeding the driver every block of a capture, on as many threads as help.

use unserdes_capture::{Block, Emit, Ending, Pass, Reading, read_ahead};

use super::driver::{Consumer, Driver, Ended};
use super::parallel;
use crate::error::{Error, Result};
use crate::plan::{Plan, Settings};

/// Sees each block in order, on the thread that reads it.
pub(crate) type Tap<'a> = &'a mut (dyn FnMut(&Block) + Send);

pub(crate) fn decode_all(
    plan: &Plan,
    settings: &Settings,
    tap: Option<Tap>,
    consumer: &mut dyn Consumer,
) -> Result<Ended> {
    let reading = &plan.reading;
    let stop = &settings.progress.stop;
    let mut driver = Driver::new(plan, settings);
    let mut streamed_bytes = 0;

    // A tap, and a page's trace of disparity, need every block in order.
    let may_share =
        reading.slicer.bits_a_sample() == 1 && tap.is_none() && !settings.signal.for_page;
    let cut_short = match reading.mapped() {
        Some(mapped) if may_share => {
            parallel::decode(&mut driver, &mapped, settings.threads, consumer)?;
            mapped.ending()?.filter(|_| !stop.is_requested())
        }
        _ => read_ahead(
            |emit| read_tapped(reading, tap, emit),
            settings.threads,
            stop,
            |block, arrived| {
                driver.feed(&block, arrived, consumer);
                // A block that was parsed has no bytes of its own for the driver to count.
                let earlier = std::mem::replace(&mut streamed_bytes, reading.streamed_bytes());
                if block.bytes().is_empty() {
                    settings.progress.add_bytes(streamed_bytes - earlier);
                }
                Ok::<_, Error>(block.into_spare())
            },
        )?,
    };
    reading.check_whole()?;

    let ended = driver.finish(cut_short, consumer);
    if let Some(offset) = ended.overruling_offset {
        return Err(plan.excerpt.refusal(format!(
            "the line shows that its frames begin at bit {offset}, and --frame-offset is only for \
             a line that cannot; leave it out"
        )));
    }
    Ok(ended)
}

fn read_tapped(reading: &Reading, mut tap: Option<Tap>, emit: &mut Emit) -> Ending {
    reading.read(Pass::Last, &mut |block| {
        if let Some(tap) = &mut tap {
            tap(&block);
        }
        emit(block)
    })
}
