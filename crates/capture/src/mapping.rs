//! Mapping part of a file, in a way that survives the file shrinking.
//!
//! A read from a page that is no longer in the file raises SIGBUS. The handler here puts zeros in the place of
//! that mapping, and marks it so that the reading ends in an error.

#![allow(unsafe_code)]

use std::fs::File;
use std::ops::{Deref, Range};
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicBool, AtomicUsize};

use memmap2::{Mmap, MmapOptions};

const HUGE_PAGE: u64 = 2 << 20;

static FORBIDDEN: AtomicBool = AtomicBool::new(false);

/// The addresses of a live mapping. A handler may take no lock, so there is a fixed number of these.
struct Slot {
    start: AtomicUsize,
    end: AtomicUsize,
    was_hit: AtomicBool,
}

static SLOTS: [Slot; 1024] = [const {
    Slot {
        start: AtomicUsize::new(0),
        end: AtomicUsize::new(0),
        was_hit: AtomicBool::new(false),
    }
}; 1024];

/// Has every file read with plain calls from now on, in this whole process.
pub fn forbid_mapping() {
    FORBIDDEN.store(true, SeqCst);
}

#[derive(Debug)]
pub(crate) struct Mapping {
    map: Mmap,
    /// The part of it that was asked for.
    wanted: Range<usize>,
    slot: usize,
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
        (!FORBIDDEN.load(SeqCst) && !bytes.is_empty() && guard::install()).then_some(())?;
        // The page cache may hold the file in huge pages, and one that is covered whole takes one fault, not many.
        let grain = if bytes.end - bytes.start >= 2 * HUGE_PAGE {
            HUGE_PAGE
        } else {
            1
        };
        let whole = bytes.start / grain * grain
            ..bytes.end.next_multiple_of(grain).min(length).max(bytes.end);
        let wanted = (bytes.start - whole.start) as usize..(bytes.end - whole.start) as usize;
        // SAFETY: the mapping is only read, as bytes for which any value is valid. If another process changes the
        // file meanwhile, the samples are wrong, as they would be with `read`; if it shrinks, the guard steps in.
        let map = unsafe {
            MmapOptions::new()
                .offset(whole.start)
                .len((whole.end - whole.start) as usize)
                .map(file)
        }
        .ok()?;
        let Range { start, end } = map.as_ptr_range();
        let slot = SLOTS.iter().position(|slot| {
            slot.start
                .compare_exchange(0, start.addr(), SeqCst, SeqCst)
                .is_ok()
        })?;
        SLOTS[slot].end.store(end.addr(), SeqCst);
        Some(Mapping {
            map,
            wanted,
            slot,
            lost: Arc::clone(lost),
        })
    }

    /// Whether zeros have taken the place of its bytes.
    pub fn is_lost(&self) -> bool {
        SLOTS[self.slot].was_hit.load(SeqCst)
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
        let slot = &SLOTS[self.slot];
        slot.end.store(0, SeqCst);
        self.lost.fetch_or(slot.was_hit.swap(false, SeqCst), SeqCst);
        slot.start.store(0, SeqCst);
    }
}

#[cfg(unix)]
mod guard {
    use std::ffi::{c_int, c_void};
    use std::sync::OnceLock;

    use super::{SLOTS, SeqCst};

    /// What handled SIGBUS before, if ours took its place, and the size of a page.
    static EARLIER: OnceLock<Option<(libc::sigaction, usize)>> = OnceLock::new();

    /// Says whether the handler is in place.
    pub fn install() -> bool {
        // SAFETY: a `sigaction` of zeros is valid, both pointers are to live ones, and the handler has the signature
        // that SA_SIGINFO calls for.
        let replace = || unsafe {
            let (mut ours, mut earlier): (libc::sigaction, libc::sigaction) = std::mem::zeroed();
            (ours.sa_sigaction, ours.sa_flags) = (
                on_bus_error as *const () as usize,
                libc::SA_SIGINFO | libc::SA_ONSTACK,
            );
            (libc::sigaction(libc::SIGBUS, &ours, &mut earlier) == 0)
                .then(|| (earlier, libc::sysconf(libc::_SC_PAGESIZE) as usize))
        };
        EARLIER.get_or_init(replace).is_some()
    }

    extern "C" fn on_bus_error(signal: c_int, about: *mut libc::siginfo_t, _: *mut c_void) {
        let Some(Some((earlier, page))) = EARLIER.get() else {
            return;
        };
        // SAFETY: with SA_SIGINFO the kernel passes a valid `siginfo_t`.
        let address = unsafe { (*about).si_addr() }.addr();
        let mended = SLOTS.iter().any(|slot| {
            let (start, end) = (slot.start.load(SeqCst), slot.end.load(SeqCst));
            let (first, flags) = (
                start / page * page,
                libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED,
            );
            (start..end).contains(&address) && {
                slot.was_hit.store(true, SeqCst);
                // SAFETY: these pages are one read-only mapping of ours, which the faulting thread keeps alive.
                unsafe {
                    libc::mmap(
                        first as *mut c_void,
                        end - first,
                        libc::PROT_READ,
                        flags,
                        -1,
                        0,
                    ) != libc::MAP_FAILED
                }
            }
        });
        if !mended {
            // SAFETY: this is what the call above gave back. The fault then comes again, and goes to it.
            unsafe { libc::sigaction(signal, earlier, std::ptr::null_mut()) };
        }
    }
}

/// Windows does not let a mapped file shrink.
#[cfg(not(unix))]
mod guard {
    pub fn install() -> bool {
        true
    }
}
