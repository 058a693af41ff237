//! What the lanes of a JESD204B link stated, and how far it came.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use unserdes_link::{Checksum, Ilas, Stage};

/// A JESD204B link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct JesdReport {
    /// The furthest that it came: `no_symbols`, `code_group_sync`, `ilas`, `unframed_data` or `data`.
    pub stage: String,
    /// What each lane stated in its first ILAS. Empty if the capture has none.
    pub lanes: Vec<LaneIlas>,
}

/// What one lane stated.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct LaneIlas {
    /// By the standard's names, with NP for N'. Counts are as they are meant, not less one.
    pub fields: BTreeMap<String, u64>,
    /// What its last octet is the sum of: `fields`, `octets`, or `wrong` for neither.
    pub checksum: String,
}

impl JesdReport {
    /// `stuck_at` is `None` if the link gave data.
    pub fn new(stuck_at: Option<Stage>, stated: &[Ilas]) -> JesdReport {
        let stage = match stuck_at {
            Some(Stage::NoSymbols) => "no_symbols",
            Some(Stage::CodeGroupSync) => "code_group_sync",
            Some(Stage::Ilas) => "ilas",
            Some(Stage::Unframed) => "unframed_data",
            None => "data",
        };
        let lane = |ilas: &Ilas| LaneIlas {
            fields: ilas
                .fields()
                .map(|(name, value)| (name.to_owned(), value as u64))
                .collect(),
            checksum: match ilas.checksum() {
                Checksum::OfFields => "fields",
                Checksum::OfOctets => "octets",
                Checksum::Wrong => "wrong",
            }
            .to_owned(),
        };
        JesdReport {
            stage: stage.to_owned(),
            lanes: stated.iter().map(lane).collect(),
        }
    }

    pub(crate) fn line(&self) -> String {
        let mut line = format!("came as far as {}", self.stage.replace('_', " "));
        let Some(first) = self.lanes.first() else {
            return line + "; no ILAS was seen";
        };
        let field = |lane: &LaneIlas, name: &str| lane.fields.get(name).copied().unwrap_or(0);
        let shown = [
            "L",
            "M",
            "F",
            "S",
            "K",
            "N",
            "NP",
            "CS",
            "SCR",
            "HD",
            "SUBCLASSV",
            "DID",
            "BID",
        ];
        let fields = shown.map(|name| format!("{name}={}", field(first, name)));
        let ids: Vec<u64> = self.lanes.iter().map(|lane| field(lane, "LID")).collect();
        let listed: Vec<String> = ids.iter().map(u64::to_string).collect();
        line += &format!(
            "; its ILAS has {}, and LID {}",
            fields.join(" "),
            listed.join(" ")
        );
        if !ids.is_sorted() {
            line += ", so the lanes are out of order";
        }
        if self.lanes.iter().any(|lane| lane.checksum == "octets") {
            line += "; its checksum is of whole octets, and not of fields";
        }
        line
    }
}
