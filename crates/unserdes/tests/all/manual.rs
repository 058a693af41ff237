//! The commands that the manual shows are run, in a folder that holds the bundled captures.

use std::path::PathBuf;

use crate::command::Folder;

fn root() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../..")
}

fn with_captures() -> Folder {
    let folder = Folder::new();
    for entry in std::fs::read_dir(root().join("captures"))
        .unwrap()
        .map(Result::unwrap)
    {
        folder.write(
            &format!("captures/{}", entry.file_name().to_str().unwrap()),
            std::fs::read(entry.path()).unwrap(),
        );
    }
    folder
}

/// The contents of each block of this language, in the README and every page.
fn blocks(language: &str) -> Vec<String> {
    let pages = std::fs::read_dir(root().join("docs"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let pages = pages
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .chain([root().join("README.md")]);
    let text: String = pages
        .map(|path| std::fs::read_to_string(path).unwrap())
        .collect();
    let blocks: Vec<String> = text
        .split(&format!("```{language}\n"))
        .skip(1)
        .map(|rest| rest.split("```").next().unwrap().to_owned())
        .collect();
    assert!(!blocks.is_empty());
    blocks
}

/// Each line must exit with 0, or with 1 if its comment says so.
fn run_lines(language: &str) {
    for block in blocks(language) {
        let folder = with_captures();
        for line in block
            .replace("cargo run --release --", "unserdes")
            .lines()
            .filter(|line| !line.starts_with("cargo "))
        {
            let ran = folder.shell(line);
            assert_eq!(
                ran.code,
                i32::from(line.ends_with("# exits 1")),
                "{line}\n{}",
                ran.err
            );
        }
    }
}

#[test]
fn commands_exit_as_shown() {
    run_lines("sh");
}

#[test]
#[ignore = "needs outside tools"]
fn tool_commands_exit_as_shown() {
    run_lines("bash");
}

#[test]
fn output_is_as_shown() {
    for block in blocks("console") {
        let (command, shown) = block.strip_prefix("$ ").unwrap().split_once('\n').unwrap();
        assert_eq!(with_captures().shell(command).text(), shown);
    }
}

#[test]
#[ignore = "needs GNU parallel"]
fn tool_parallel_recipe_gives_the_totals_of_one_run() {
    let folder = with_captures();
    folder.shell(
        blocks("bash")
            .iter()
            .find(|block| block.contains("| parallel"))
            .unwrap(),
    );
    let merged = folder.run("merge reports.json").json();
    let together = folder
        .shell("unserdes analyze captures/*.bits --link ds92lv16 --json | unserdes merge")
        .json();
    assert!(merged["words"].as_u64() > Some(7000));
    for key in ["captures", "words", "counts", "histograms"] {
        assert_eq!(merged[key], together[key], "{key}");
    }
}

#[test]
#[ignore = "needs sigrok-cli"]
fn tool_the_sigrok_pipe_gives_the_words_of_a_saved_capture() {
    let blocks = blocks("text");
    let recipe = blocks
        .iter()
        .find(|block| block.starts_with("sigrok-cli"))
        .unwrap();
    let folder = Folder::new();
    for (channels, format) in [(16, "logic16"), (12, "logic16"), (32, "logic32")] {
        let recipe = recipe
            .replace("channels=16", &format!("channels={channels}"))
            .replace("logic16", format);
        let (source, _) = recipe.split_once(" -O binary").unwrap();
        let saved = "unserdes decode a.sr --link parallel --lanes D0 --clock D1 --to hex";
        let expected = folder.shell(&format!("{source} -o a.sr; {saved}")).ok();
        assert!(
            expected.contains(&b'0')
                && expected.contains(&b'1')
                && folder.shell(&recipe).ok() == expected,
            "{recipe}"
        );
    }
    // What the manual warns of: the width is the device's, and analog channels come as text.
    let source = "sigrok-cli -d demo:logic_channels=20 --samples 1000 -O binary";
    assert_eq!(folder.shell(&format!("{source} -C D0")).ok().len(), 3000);
    assert!(
        folder
            .shell(&format!("{source} -C D0,A0"))
            .text()
            .contains("V DC")
    );
}
