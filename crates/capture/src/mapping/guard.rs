//! The SIGBUS handler.
//!
//! A fault within one of our mappings puts zeros in the place of that mapping and marks it, so that
//! its reading ends in an error. Any other SIGBUS is passed to the handler that was there before,
//! and ours stays.

use std::ffi::{c_int, c_void};
use std::ops::Range;
use std::sync::OnceLock;

use libc::{SA_ONSTACK, SA_SIGINFO, SIG_DFL, SIG_IGN, SIGBUS, sigaction, siginfo_t};

use super::registry;

type PlainHandler = extern "C" fn(c_int);
type DetailedHandler = extern "C" fn(c_int, *mut siginfo_t, *mut c_void);

/// What the handler needs. It is complete before the handler can run.
struct Setup {
    earlier: sigaction,
    page_bytes: usize,
}

static SETUP: OnceLock<Setup> = OnceLock::new();

/// Says whether the handler is in place.
pub(super) fn install() -> bool {
    static IS_INSTALLED: OnceLock<bool> = OnceLock::new();
    *IS_INSTALLED.get_or_init(|| {
        // SAFETY: a `sigaction` of zeros is valid, and with no new action the call only fills it
        // in.
        SETUP.get_or_init(|| unsafe {
            let mut earlier: sigaction = std::mem::zeroed();
            libc::sigaction(SIGBUS, std::ptr::null(), &mut earlier);
            Setup {
                earlier,
                page_bytes: libc::sysconf(libc::_SC_PAGESIZE) as usize,
            }
        });
        take_signal()
    })
}

fn take_signal() -> bool {
    // SAFETY: a `sigaction` of zeros is valid, and the handler has the signature that SA_SIGINFO
    // calls for.
    unsafe {
        let mut ours: sigaction = std::mem::zeroed();
        ours.sa_sigaction = on_bus_error as DetailedHandler as usize;
        ours.sa_flags = SA_SIGINFO | SA_ONSTACK;
        libc::sigaction(SIGBUS, &ours, std::ptr::null_mut()) == 0
    }
}

extern "C" fn on_bus_error(signal: c_int, about: *mut siginfo_t, context: *mut c_void) {
    let Some(setup) = SETUP.get() else { return };
    // SAFETY: with SA_SIGINFO the kernel passes a valid `siginfo_t`.
    let (code, address) = unsafe { ((*about).si_code, (*about).si_addr().addr()) };
    // A signal that a process sent has no address.
    let is_fault = (libc::BUS_ADRALN..=LAST_FAULT_CODE).contains(&code);
    if is_fault
        && let Some(mapping) = registry::mark_hit(address)
        && fill_with_zeros(mapping, setup.page_bytes)
    {
        return;
    }
    match setup.earlier.sa_sigaction {
        SIG_IGN if !is_fault => (),
        // SAFETY: both calls are allowed in a handler. The signal is delivered as this one returns,
        // and ends the process as it would have without us.
        SIG_DFL | SIG_IGN => unsafe {
            libc::signal(signal, SIG_DFL);
            libc::raise(signal);
        },
        handler => {
            // SAFETY: this is the function that was installed, and its flags say which signature it
            // has.
            unsafe {
                if setup.earlier.sa_flags & SA_SIGINFO == 0 {
                    std::mem::transmute::<usize, PlainHandler>(handler)(signal);
                } else {
                    std::mem::transmute::<usize, DetailedHandler>(handler)(signal, about, context);
                }
            }
            // A handler that gives up, as Rust's own does, restores the default so that the fault
            // comes again and is fatal. A signal that was sent does not come again, so the process
            // still needs us.
            if !is_fault {
                take_signal();
            }
        }
    }
}

/// The highest `si_code` of a SIGBUS that an access to memory raises: Linux's BUS_MCEERR_AR.
const LAST_FAULT_CODE: c_int = 4;

fn fill_with_zeros(mapping: Range<usize>, page_bytes: usize) -> bool {
    let start = mapping.start / page_bytes * page_bytes;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED;
    // SAFETY: these pages are one read-only mapping of ours, which the faulting thread keeps alive.
    let mapped = unsafe {
        libc::mmap(
            start as *mut c_void,
            mapping.end - start,
            libc::PROT_READ,
            flags,
            -1,
            0,
        )
    };
    mapped != libc::MAP_FAILED
}
