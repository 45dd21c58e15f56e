//! Every parser that we wrote, in the form that the fuzz targets in `fuzz/` and the property tests share.
//!
//! An input's first byte picks one of its target's parsers. A parser must not panic, and what it writes of a value that it
//! has read must read and write again unchanged.
#![allow(clippy::unwrap_used, clippy::panic, reason = "a panic is the finding")]

mod formats;
mod ixian;
#[cfg(test)]
mod tests;
mod texts;

/// Gives the value encoded again, or the input if the format is only ever read. `None` is a refusal.
pub(crate) type Parser = fn(&[u8]) -> Option<Vec<u8>>;

pub(crate) const TARGETS: [(&str, &[Parser]); 10] = [
    ("link", formats::LINK),
    ("records", formats::RECORDS),
    ("backup", formats::BACKUP),
    ("texts", texts::TEXTS),
    ("xx", texts::XX),
    ("ixian", ixian::MESSAGES),
    ("keys", ixian::KEYS),
    ("transactions", crate::ledger::fuzzing::TRANSACTIONS),
    ("blocks", crate::ledger::fuzzing::BLOCKS),
    ("wallets", crate::ledger::fuzzing::WALLETS),
];

/// Gives whether the input was taken.
pub fn check(target: &str, input: &[u8]) -> bool {
    let (_, parsers) = TARGETS.iter().find(|(name, _)| *name == target).unwrap();
    let Some((&choice, bytes)) = input.split_first() else { return false };
    let parser = parsers[usize::from(choice) % parsers.len()];
    let Some(written) = parser(bytes) else { return false };
    assert!(
        written == bytes || parser(&written).as_ref() == Some(&written),
        "what was written does not read back the same"
    );
    true
}

/// For a format that is text.
pub(crate) fn on_text(bytes: &[u8], parse: impl FnOnce(&str) -> Option<String>) -> Option<Vec<u8>> {
    parse(str::from_utf8(bytes).ok()?).map(Into::into)
}

/// For a value that can be compared, which shows a field that is read and not written.
macro_rules! round_trip {
    ($bytes:expr, $decode:expr) => {{
        let value = $decode($bytes).ok()?;
        let written = value.encode();
        assert_eq!($decode(&written).unwrap(), value);
        Some(written)
    }};
}
use round_trip;
