//! What a channel's name and description may be. xx counts code points.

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
