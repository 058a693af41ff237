//! Findings to reports: text, JSON, HTML, tables and JUnit XML. Internal to `unserdes`: nothing here is a stable API.

mod clusters;
mod describe;
mod histogram;
mod html;
mod junit;
mod merge;
mod payload;
mod report;
mod sift;
mod signal;
mod table;
mod tally;
mod text;
mod timeline;
pub mod units;

pub use describe::reported;
pub use histogram::{Distribution, Summary};
pub use html::{Closeup, Index, PageExtras, Trace, page};
pub use junit::Junit;
pub use merge::Merger;
pub use report::Detection;
pub use report::{Cluster, LaneReport, MatchReport, Report, ReportedEvent, Verdict};
pub use table::{table_head, table_row, table_totals};
pub use tally::{RunInfo, Tally, listed_of};
pub use text::{event_line, fault_counts, plain, text};
pub use timeline::Timeline;
