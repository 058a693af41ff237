//! Asking a run to end early.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// A flag that readers look at between blocks and while they wait. Once it is set, their input
/// ends.
#[derive(Clone, Debug, Default)]
pub struct Stop {
    own: Arc<AtomicBool>,
    outer: Option<Arc<Stop>>,
}

impl Stop {
    /// A flag that is also set when this one is, but does not set this one.
    pub fn inner(&self) -> Stop {
        Stop {
            own: Arc::default(),
            outer: Some(Arc::new(self.clone())),
        }
    }

    /// The flag itself, for a signal handler to set.
    pub fn flag(&self) -> Arc<AtomicBool> {
        Arc::clone(&self.own)
    }

    /// Sets it.
    pub fn request(&self) {
        self.own.store(true, Ordering::Relaxed);
    }

    /// Whether it is set.
    pub fn is_requested(&self) -> bool {
        self.own.load(Ordering::Relaxed)
            || self
                .outer
                .as_ref()
                .is_some_and(|outer| outer.is_requested())
    }
}
