//! The kinds of fault that the user lets pass.

use unserdes_link::Kind;
use unserdes_report::{Report, Verdict};

/// Kinds whose events are notes.
#[derive(Clone, Debug, Default)]
pub struct Allowed(Vec<Kind>);

impl Allowed {
    /// From their names in reports. The error lists those that there are.
    pub fn named(names: &[String]) -> Result<Allowed, String> {
        let kind_of = |name: &String| {
            let kind = Kind::ALL.into_iter().find(|kind| kind.name() == name);
            kind.ok_or_else(|| {
                let faults = Kind::ALL.into_iter().filter(|kind| kind.is_fault());
                let known: Vec<&str> = faults.map(Kind::name).collect();
                format!(
                    "there is no fault `{name}`; the kinds are {}",
                    known.join(", ")
                )
            })
        };
        names
            .iter()
            .map(kind_of)
            .collect::<Result<_, _>>()
            .map(Allowed)
    }

    pub(crate) fn has(&self, kind: Kind) -> bool {
        kind.is_fault() && self.0.contains(&kind)
    }

    /// Makes notes of a finished report's events of these kinds, and gives its verdict.
    pub fn apply(&self, report: &mut Report) {
        for event in &mut report.events {
            if self.has(event.kind) {
                event.violation = Some(false);
            }
        }
        for (&kind, &count) in &report.counts {
            if self.has(kind) {
                report.excused.insert(kind, count);
            }
        }
        report.verdict = if report.violations() > 0 {
            Verdict::Fail
        } else {
            Verdict::Pass
        };
    }
}
