//! Showing: a report as it is stored, and as text, JSON, HTML, tables and JUnit XML. It decides
//! nothing. Internal to `unserdes`: nothing here is a stable API.

mod capture_fault;
mod describe;
mod diagnosis;
mod histogram;
mod html;
mod jesd;
mod junit;
mod merge;
mod payload;
mod report;
mod shell;
mod signal;
mod summary;
mod table;
#[cfg(test)]
mod testing;
mod text;
mod timeline;
pub mod units;

pub use capture_fault::{CaptureFault, Missed};
pub use describe::reported;
pub use diagnosis::{Diagnosis, Doubt, Fix, StuckBit, ToneSource, Unmeasured};
pub use histogram::{Distribution, Summary};
pub use html::{Closeup, Index, KeptWords, PageExtras, ShownFrame, Trace, page, places_on_page};
pub use jesd::JesdReport;
pub use junit::Junit;
pub use merge::Merger;
pub use report::{
    Cluster, Confidence, Coverage, Detection, LaneReport, MatchReport, RateReport, Report,
    ReportedEvent, Topics, Verdict, listed_of,
};
pub use shell::shell_words;
pub use summary::{fault_counts, unknown_bits};
pub use table::{skipped_files, table_head, table_row, table_totals};
pub use text::{event_line, plain, text};
pub use timeline::Timeline;
