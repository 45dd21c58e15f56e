//! What counts as one emoji.

use unicode_properties::emoji::{UnicodeEmoji, is_regional_indicator};
use unicode_segmentation::UnicodeSegmentation;

use crate::limits::EMOJI_BYTES;

const KEYCAP: char = '\u{20E3}';

/// One cluster, with any selectors, joiners, tones and tags.
pub(super) fn is_emoji(text: &str) -> bool {
    let Some(first) = text.chars().next().filter(|first| first.is_emoji_char()) else { return false };
    let is_whole = match first {
        '0'..='9' | '#' | '*' => text.ends_with(KEYCAP),
        _ if is_regional_indicator(first) => text.chars().filter(|&half| is_regional_indicator(half)).count() == 2,
        _ => !text.contains(KEYCAP),
    };
    is_whole
        && text.len() <= EMOJI_BYTES
        && text.graphemes(true).count() == 1
        && text.chars().all(|part| part.is_emoji_char_or_emoji_component())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_cluster_is_an_emoji_and_letters_and_digits_are_not() {
        let scotland = "🏴\u{E0067}\u{E0062}\u{E0073}\u{E0063}\u{E0074}\u{E007F}";
        for emoji in ["👍", "❤", "❤️", "👍🏽", "👩🏽‍❤️‍💋‍👨🏿", "🇳🇿", scotland, "1️⃣", "#⃣", "©️"]
        {
            assert!(is_emoji(emoji), "{emoji}");
        }
        let endless = "👩‍".repeat(20) + "👩";
        for other in
            ["", "a", "1", "#", "1️", "👍👍", "👍 ", "🇳", "🇳🇿🇳🇿", "\u{200D}", "\u{FE0F}", "👍\u{301}", "é", &endless]
        {
            assert!(!is_emoji(other), "{other}");
        }
    }
}
