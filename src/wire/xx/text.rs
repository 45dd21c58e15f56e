//! What a channel's name and description, a nickname and a reaction may be. xx counts code points.

use std::ops::RangeInclusive;

use unicode_properties::{GeneralCategoryGroup, UnicodeGeneralCategory};

use crate::error::{Error, Result};

fn check_length(what: &str, text: &str, lengths: RangeInclusive<usize>) -> Result<()> {
    let (length, (least, most)) = (text.chars().count(), lengths.into_inner());
    match () {
        () if length < least => {
            Err(Error::invalid(format!("{what} has {length} characters; it needs {least} to {most}")))
        }
        () if length > most => Err(Error::invalid(format!("{what} has {length} characters; the limit is {most}"))),
        () => Ok(()),
    }
}

pub(crate) fn check_name(name: &str) -> Result<()> {
    check_length("the name", name, 3..=24)?;
    let fits =
        |c: char| matches!(c, '0'..='9' | '_' | '$') || c.general_category_group() == GeneralCategoryGroup::Letter;
    match name.chars().position(|c| !fits(c)) {
        Some(index) => Err(Error::invalid(format!(
            "character {} of the name is not allowed; a channel's name has only letters, digits, _ and $",
            index + 1
        ))),
        None => Ok(()),
    }
}

pub(crate) fn check_description(description: &str) -> Result<()> {
    check_length("the description", description, 0..=144)
}

/// An empty one stands for none.
pub(crate) fn check_nickname(nickname: &str) -> Result<()> {
    if nickname.is_empty() { Ok(()) } else { check_length("the nickname", nickname, 3..=24) }
}

/// xx takes only what Unicode lists, with or without its selectors.
pub(crate) fn is_reaction(text: &str) -> bool {
    emojis::get(text).is_some()
}
