//! Figures to likely causes. Each is a [`Diagnosis`](unserdes_report::Diagnosis), which gets its
//! wording where it is shown. None changes the verdict.

mod explain;
mod faults;
mod jitter;
mod lanes;
mod picture;
mod unframed;

pub(crate) use explain::explain;
pub(crate) use picture::Evidence;
pub(crate) use unframed::what_is_there;
