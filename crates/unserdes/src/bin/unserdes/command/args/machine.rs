//! The options that every command has.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use clap::Args;
use unserdes_simd::{Simd, Tier};

#[derive(Args)]
#[command(next_help_heading = "Speed")]
pub struct Machine {
    /// Force a tier: scalar, portable, avx2 or avx512 [default: the best there is]
    #[arg(long, global = true, value_name = "TIER", value_parser = tier)]
    simd: Option<Simd>,
    /// Work on at most this many cores [default: all]
    #[arg(long, global = true, value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Show throughput and pipeline latency on standard error
    #[arg(long, global = true)]
    pub stats: bool,
    /// Write pipeline latency as an HdrHistogram interval log
    #[arg(long, global = true, value_name = "FILE")]
    pub hdr_log: Option<PathBuf>,
    /// Read files with plain calls, and do not map them
    #[arg(long, global = true)]
    pub no_mmap: bool,
    /// The whole command line.
    #[arg(skip)]
    pub words: Vec<std::ffi::OsString>,
}

impl Machine {
    pub fn simd(&self) -> Simd {
        self.simd.unwrap_or_else(Simd::best)
    }

    pub fn threads(&self) -> usize {
        unserdes::internal::thread_count(self.threads)
    }
}

fn tier(name: &str) -> Result<Simd, String> {
    let tier = Tier::ALL.into_iter().find(|tier| tier.name() == name);
    tier.and_then(Simd::new).ok_or_else(|| {
        let usable: Vec<&str> = Simd::available().map(|simd| simd.tier().name()).collect();
        format!("this processor has {}", usable.join(", "))
    })
}
