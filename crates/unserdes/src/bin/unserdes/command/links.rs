//! `links`: the list, or one link's file.

use std::path::Path;

use unserdes_capture::Output;
use unserdes_link::Definition;
use unserdes_report::Verdict;

use super::failure::Result;

pub(super) fn run(name: Option<&str>) -> Result<Verdict> {
    let text = match name {
        Some(name) => Definition::named(name)?.text().to_owned(),
        None => Definition::built_in()
            .map(|definition| entry(&definition))
            .collect(),
    };
    print(&text)
}

pub(super) fn print(text: &str) -> Result<Verdict> {
    Output::create(Path::new("-"))?.put(text.as_bytes())?;
    Ok(Verdict::Pass)
}

fn entry(definition: &Definition) -> String {
    let line = |name: &str, text: &str| format!("{name:<19} {text}\n");
    let lists = [
        ("--set", definition.option_summaries().join("  ")),
        ("also", definition.aliases().join(", ")),
    ];
    let more = lists
        .iter()
        .filter(|(_, list)| !list.is_empty())
        .map(|(label, list)| line("", &format!("{label} {list}")));
    line(definition.name(), definition.title()) + &more.collect::<String>()
}
