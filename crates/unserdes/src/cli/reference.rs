//! What the command prints about itself: completions, its manual page, and the schemas of its files.

use clap::{CommandFactory, ValueEnum};
use clap_complete::Shell;
use clap_mangen::Man;

use super::args::Cli;

#[derive(Clone, Copy, ValueEnum)]
pub(super) enum Schema {
    /// A line of `analyze --json`
    Report,
    /// A link file
    Link,
}

pub(super) fn schema(which: Schema) -> String {
    let schema = match which {
        Schema::Report => schemars::schema_for!(unserdes_report::Report),
        Schema::Link => unserdes_link::Definition::schema(),
    };
    format!("{:#}\n", schema.as_value())
}

pub(super) fn completions(shell: Shell) -> String {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "unserdes", &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

/// One page, with a section for each command.
pub(super) fn manual() -> String {
    let (mut page, command) = (Vec::new(), Cli::command().disable_help_subcommand(true));
    let mut write = || {
        let whole = Man::new(command.clone());
        whole.render_title(&mut page)?;
        whole.render_name_section(&mut page)?;
        whole.render_synopsis_section(&mut page)?;
        whole.render_options_section(&mut page)?;
        whole.render_extra_section(&mut page)?;
        for own in command.get_subcommands() {
            let (name, mut text) = (own.get_name().to_uppercase(), Vec::new());
            let part = Man::new(own.clone().bin_name(format!("unserdes {}", own.get_name())));
            part.render_description_section(&mut text)?;
            part.render_synopsis_section(&mut text)?;
            part.render_options_section(&mut text)?;
            let text = String::from_utf8_lossy(&text)
                .replace(".SH DESCRIPTION", &format!("\0 {name}"))
                .replace(".SH", ".SS");
            let examples = own
                .get_after_help()
                .map(|help| format!(".PP\n.nf\n{}\n.fi\n", help.to_string().replace('-', "\\-")));
            page.extend(
                text.replace('\0', ".SH")
                    .bytes()
                    .chain(examples.unwrap_or_default().bytes()),
            );
        }
        std::io::Result::Ok(())
    };
    write().expect("writing to memory cannot fail");
    String::from_utf8_lossy(&page)
        .replace(".SH EXTRA", ".SH USAGE\n.nf")
        .replace("\n.SH ANALYZE", "\n.fi\n.SH ANALYZE")
}
