//! Doing some jobs on several threads, and taking their results in order.

use std::collections::VecDeque;
use std::ops::ControlFlow;

use crossbeam::channel::{Receiver, Sender, bounded, unbounded};

/// Gives `take` the result of `work` on each of `jobs`, in order, until it breaks off.
///
/// The calling thread draws the jobs and takes the results, and up to `threads` others work. Only a
/// few jobs are drawn ahead, so memory stays flat.
pub fn map_in_order<J: Send, R: Send, B>(
    threads: usize,
    jobs: impl Iterator<Item = J>,
    work: impl Fn(J) -> R + Sync,
    mut take: impl FnMut(R) -> ControlFlow<B>,
) -> ControlFlow<B> {
    let workers = threads.min(jobs.size_hint().1.unwrap_or(usize::MAX));
    if workers <= 1 {
        return jobs.map(work).try_for_each(take);
    }
    let (sender, queue) = unbounded::<(J, Sender<R>)>();
    std::thread::scope(|scope| {
        // Moved in, so that the workers end on every way out of this scope.
        let sender = sender;
        for _ in 0..workers {
            scope.spawn(|| {
                for (job, reply) in &queue {
                    let _ = reply.send(work(job));
                }
            });
        }
        let mut jobs = jobs.fuse();
        let mut pending: VecDeque<Receiver<R>> = VecDeque::new();
        loop {
            while pending.len() < 2 * workers
                && let Some(job) = jobs.next()
            {
                let (reply, result) = bounded(1);
                let _ = sender.send((job, reply));
                pending.push_back(result);
            }
            // A worker that has panicked gives no result, and the scope passes its panic on.
            match pending.pop_front().map(|result| result.recv()) {
                Some(Ok(result)) => take(result)?,
                _ => return ControlFlow::Continue(()),
            }
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn results_come_in_order_and_few_jobs_are_drawn_past_a_break() {
        for threads in [1, 2, 5] {
            let mut drawn = 0;
            let mut taken = Vec::new();
            let jobs = (0..1000).inspect(|_| drawn += 1);
            let ended = map_in_order(
                threads,
                jobs,
                |job| 2 * job,
                |result| {
                    taken.push(result);
                    if result == 600 {
                        return ControlFlow::Break("enough");
                    }
                    ControlFlow::Continue(())
                },
            );
            assert_eq!(ended, ControlFlow::Break("enough"));
            assert!(taken.into_iter().eq((0..=300).map(|job| 2 * job)));
            assert!(drawn <= 301 + 2 * threads);
        }
    }
}
