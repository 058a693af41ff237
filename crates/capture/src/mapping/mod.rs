//! Mapping part of a file, in a way that survives the file shrinking.
//!
//! A read from a page that is no longer in the file raises SIGBUS, which would end the process. So
//! nothing is mapped until the program asks for it with [`enable_mapping`], which installs the
//! guard. Until then files are read with plain calls, and one that shrinks gives a short read,
//! which is an error too.

#![allow(unsafe_code)]

#[cfg(unix)]
mod guard;
mod registry;

use std::fs::File;
use std::ops::{Deref, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use memmap2::{Mmap, MmapOptions};

use registry::Registration;

const HUGE_PAGE: u64 = 2 << 20;

static IS_ENABLED: AtomicBool = AtomicBool::new(false);

/// Lets files be mapped from now on, in this whole process. On Unix, this installs a handler for
/// SIGBUS.
pub fn enable_mapping() {
    #[cfg(unix)]
    let is_safe = guard::install();
    // Windows does not let a mapped file shrink.
    #[cfg(not(unix))]
    let is_safe = true;
    IS_ENABLED.store(is_safe, SeqCst);
}

pub(crate) fn is_enabled() -> bool {
    IS_ENABLED.load(SeqCst)
}

#[derive(Debug)]
pub(crate) struct Mapping {
    /// Declared before `map`, so that the guard forgets the addresses before they are given back.
    registration: Registration,
    map: Mmap,
    /// The part of it that was asked for.
    wanted: Range<usize>,
    /// Set when this is dropped, if its bytes were lost.
    lost: Arc<AtomicBool>,
}

impl Mapping {
    /// `None` if it may not or cannot be mapped, and so must be read.
    pub fn new(
        file: &File,
        length: u64,
        bytes: Range<u64>,
        lost: &Arc<AtomicBool>,
    ) -> Option<Mapping> {
        if !is_enabled() || bytes.is_empty() {
            return None;
        }
        // The page cache may hold the file in huge pages, and one that is covered whole takes one
        // fault.
        let is_large = bytes.end - bytes.start >= 2 * HUGE_PAGE;
        let grain = if is_large { HUGE_PAGE } else { 1 };
        let start = bytes.start / grain * grain;
        let end = bytes.end.next_multiple_of(grain).min(length).max(bytes.end);
        let mut options = MmapOptions::new();
        options.offset(start).len((end - start) as usize);
        // SAFETY: the mapping is only read, as bytes for which any value is valid. If another
        // process changes the file meanwhile, the samples are wrong, as they would be with `read`;
        // if it shrinks, the guard steps in.
        let map = unsafe { options.map(file) }.ok()?;
        let addresses = map.as_ptr_range();
        Some(Mapping {
            registration: Registration::new(addresses.start.addr()..addresses.end.addr())?,
            map,
            wanted: (bytes.start - start) as usize..(bytes.end - start) as usize,
            lost: Arc::clone(lost),
        })
    }

    /// Whether zeros have taken the place of its bytes.
    pub fn is_lost(&self) -> bool {
        self.registration.was_hit()
    }
}

impl Deref for Mapping {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.map[self.wanted.clone()]
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        self.lost.fetch_or(self.is_lost(), SeqCst);
    }
}
