//! Command lines, as they are shown to be copied.

/// Words as they would be typed to a shell.
pub fn shell_words(words: impl IntoIterator<Item = String>) -> String {
    let quoted: Vec<String> = words.into_iter().map(quoted).collect();
    quoted.join(" ")
}

fn quoted(word: String) -> String {
    let is_plain = |symbol: char| symbol.is_ascii_alphanumeric() || "-_=.,/".contains(symbol);
    if word.chars().all(is_plain) {
        word
    } else {
        format!("'{}'", word.replace('\'', "'\\''"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_words_that_a_shell_would_change_are_quoted() {
        let words = ["--lanes", "a0..a7", "rx[3]", "it's"].map(str::to_owned);
        assert_eq!(shell_words(words), r"--lanes a0..a7 'rx[3]' 'it'\''s'");
    }
}
