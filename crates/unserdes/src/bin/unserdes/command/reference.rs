//! What the command prints about itself: completions, its manual page, and its files' schemas.

use clap::CommandFactory;
use clap_complete::Shell;
use clap_mangen::Man;

use super::args::{Cli, Schema};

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
    let command = Cli::command().disable_help_subcommand(true);
    let whole = Man::new(command.clone());
    let head = rendered(|page| {
        whole.render_title(page)?;
        whole.render_name_section(page)?;
        whole.render_synopsis_section(page)?;
        whole.render_options_section(page)?;
        whole.render_extra_section(page)
    });
    // The examples keep their lines, between the requests for no filling and for filling.
    let mut page = head.replace(".SH EXTRA", ".SH USAGE\n.nf") + ".fi\n";
    page.extend(command.get_subcommands().map(section));
    page
}

fn section(command: &clap::Command) -> String {
    let name = command.get_name();
    let part = Man::new(command.clone().bin_name(format!("unserdes {name}")));
    let text = rendered(|page| {
        part.render_description_section(page)?;
        part.render_synopsis_section(page)?;
        part.render_options_section(page)
    });
    // Its own sections become subsections, under its name in place of the first.
    let heading = format!(".SH {}", name.to_uppercase());
    let mut text = text
        .replace(".SH", ".SS")
        .replace(".SS DESCRIPTION", &heading);
    if let Some(examples) = command.get_after_help() {
        text += &format!(
            ".PP\n.nf\n{}\n.fi\n",
            examples.to_string().replace('-', "\\-")
        );
    }
    text
}

fn rendered(render: impl FnOnce(&mut Vec<u8>) -> std::io::Result<()>) -> String {
    let mut page = Vec::new();
    render(&mut page).expect("writing to memory cannot fail");
    String::from_utf8_lossy(&page).into_owned()
}
