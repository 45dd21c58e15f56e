//! `errors.*`: texts for an app's users in the place of an error's detail, which is for its developers.

use parking_lot::Mutex;
use serde::Deserialize;

use crate::{
    error::{Error, ErrorCode, Result},
    limits::TEXT_BYTES,
    record::{fields, params, record},
};

/// The app's own, newest last.
static TEXTS: Mutex<Vec<ErrorText>> = Mutex::new(Vec::new());
/// Many for each method, in one language.
const MOST_TEXTS: usize = 10_000;

fields! {
    [Debug, Default, PartialEq, Eq, serde::Serialize, Deserialize]
    /// An app's text for some errors. Give `code`, `contains` or both.
    #[serde(deny_unknown_fields)]
    pub struct ErrorText {
        /// What to show.
        text: String,
        /// The code that an error must have.
        code: Option<ErrorCode> = None,
        /// What its detail must contain. A detail's wording can change between releases.
        contains: Option<String> = None,
    }
}

params! {
    /// Texts to add, for the whole process. They are not stored.
    pub struct ErrorTextsParams {
        /// Each takes the place of an earlier one for the same errors.
        texts: Vec<ErrorText>,
        /// Whether all earlier ones go, as on a change of language.
        replace: bool = false,
    }
}

params! {
    /// An error, as a call or an event has given it.
    pub struct DescribeErrorParams {
        /// Its code.
        code: ErrorCode,
        /// Its detail.
        detail: Option<String> = None,
        /// It makes no difference. It is here so that an error can be passed whole.
        retryable: Option<bool> = None,
    }
}

record! {
    /// What to tell the user.
    pub struct ErrorDescription {
        /// The app's text that fits most closely, or else the library's for the code, in English.
        text: String,
    }
}

fn built_in(code: ErrorCode) -> &'static str {
    match code {
        ErrorCode::InvalidArgument => "Something that was entered is not right. Check it and try again.",
        ErrorCode::NotFound => "That could not be found.",
        ErrorCode::AlreadyExists => "That is already taken or already there.",
        ErrorCode::WrongPassword => "The password or code is wrong.",
        ErrorCode::Busy => "That is in use elsewhere. Try again in a moment.",
        ErrorCode::NotAllowed => "That cannot be done right now.",
        ErrorCode::TooLarge => "That is too large.",
        ErrorCode::RateLimited => "Too many tries. Wait a while and try again.",
        ErrorCode::Timeout => "No answer came in time. Try again.",
        ErrorCode::Cancelled => "That was cancelled.",
        ErrorCode::Network => "There is no connection. Check your network and try again.",
        ErrorCode::Storage => "Your data could not be read or saved. Check that there is free space.",
        ErrorCode::Unsupported => "That is not available here.",
        ErrorCode::UnknownMethod | ErrorCode::InvalidHandle | ErrorCode::Internal => {
            "Something went wrong. Restart the app and try again."
        }
    }
}

pub(super) fn describe(params: DescribeErrorParams) -> Result<ErrorDescription> {
    let (detail, texts) = (params.detail.unwrap_or_default(), TEXTS.lock());
    let fits = |text: &&ErrorText| {
        text.code.is_none_or(|code| code == params.code)
            && text.contains.as_ref().is_none_or(|part| detail.contains(part))
    };
    let closest =
        texts.iter().filter(fits).max_by_key(|text| (text.contains.as_ref().map(String::len), text.code.is_some()));
    Ok(ErrorDescription { text: closest.map_or(built_in(params.code), |text| &text.text).into() })
}

pub(super) fn set_texts(params: ErrorTextsParams) -> Result<()> {
    let too_many = || Error::new(ErrorCode::TooLarge, format!("there would be over {MOST_TEXTS} texts"));
    let mut present = TEXTS.lock();
    let mut texts = if params.replace { Vec::new() } else { present.clone() };
    for (index, new) in params.texts.into_iter().enumerate() {
        if new.code.is_none() && new.contains.as_ref().is_none_or(String::is_empty) {
            return Err(Error::invalid(format!("texts[{index}] has neither code nor contains")));
        }
        Error::check_size("a text", new.text.len() + new.contains.as_ref().map_or(0, String::len), TEXT_BYTES)?;
        texts.retain(|old| (old.code, &old.contains) != (new.code, &new.contains));
        texts.push(new);
        if texts.len() > MOST_TEXTS {
            return Err(too_many());
        }
    }
    *present = texts;
    Ok(())
}
