//! A channel identity: an Ed25519 key, and the codename, colour and extension that follow from it.

use super::{base64, from_base64};
use crate::{
    crypto::xx::hash,
    error::{Error, Result},
    record::record,
    wire::link::url::pasted,
};

/// The only one that xx has.
pub(super) const CODESET: u8 = 0;
const CODENAME_CHARACTERS: usize = 32;
const EXTENSION_CHARACTERS: usize = 30;
/// As many as xx has, so the index is xx's.
const COLORS: usize = 143;

pub(crate) type IdentityKey = [u8; 32];

record! {
    /// A pseudonym in channels. Nothing links it to an account's address.
    pub struct ChannelIdentity {
        /// Its Ed25519 public key in base64, which is the `sender` of its messages.
        id: String,
        /// Three words that follow from the key. They are not xx's, and a look-alike can be found by trying keys.
        codename: String,
        /// A colour that follows from the key, written like `0x77BFC7`.
        color: String,
        /// Thirty characters that follow from the key, as in xx. They tell look-alikes apart.
        extension: String,
        /// xx's number for the layout of the identity's bytes.
        codeset: u8,
    }
}

pub(crate) fn parse_identity(text: &str, what: &str) -> Result<IdentityKey> {
    let key = from_base64(pasted(text), what).ok().and_then(|key| key.try_into().ok());
    key.ok_or_else(|| Error::invalid(format!("{what} is not a channel identity's id, which is a message's `sender`")))
}

/// Adverbs, adjectives and nouns.
pub(super) fn words() -> [&'static [&'static str]; 3] {
    static LISTS: std::sync::LazyLock<petname::Petnames<'static>> = std::sync::LazyLock::new(petname::Petnames::medium);
    [&LISTS.adverbs, &LISTS.adjectives, &LISTS.nouns]
}

fn pick(mut data: [u8; 32], tag: &str, count: usize) -> usize {
    loop {
        data = hash(&[&data, tag.as_bytes()]);
        let number = u64::from_be_bytes(std::array::from_fn(|index| data[index]));
        let index = (number & (count.next_power_of_two() as u64 - 1)) as usize;
        if index < count {
            return index;
        }
    }
}

/// One index into each list, for each attempt at a name that is short enough.
pub(super) fn attempts(mut seed: IdentityKey, sizes: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
    std::iter::repeat_with(move || {
        seed = hash(&[&seed, b"codenamePubkeyHashingConstant"]);
        std::array::from_fn(|list| pick(seed, ["honorificSalt", "adjectiveSalt", "nounSalt"][list], sizes[list]))
    })
}

pub(super) fn color_index(key: &IdentityKey) -> usize {
    pick(*key, "colorSalt", COLORS)
}

/// Around the wheel of hues, at a lightness that shows on white and on black.
fn color(index: usize) -> String {
    const LOW: usize = 0x38;
    const SPAN: usize = 0x88;
    let [red, green, blue] = [0, 4, 2].map(|sector| {
        let angle = (6 * SPAN * index / COLORS + sector * SPAN) % (6 * SPAN);
        LOW + angle.abs_diff(3 * SPAN).saturating_sub(SPAN).min(SPAN)
    });
    format!("0x{red:02X}{green:02X}{blue:02X}")
}

fn capitalised(word: &str) -> String {
    let mut letters = word.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).collect()
}

impl ChannelIdentity {
    pub(crate) fn of(key: &IdentityKey) -> Self {
        let lists = words();
        let name = |[first, second, third]: [usize; 3]| {
            [lists[0][first], &capitalised(lists[1][second]), &capitalised(lists[2][third])].concat()
        };
        let codename = attempts(*key, lists.map(<[_]>::len)).map(name).find(|name| name.len() <= CODENAME_CHARACTERS);
        let mut extension = base64(&hash(&[key, b"extensionSalt"]));
        extension.truncate(EXTENSION_CHARACTERS);
        let (id, color) = (base64(key), color(color_index(key)));
        Self { id, codename: codename.unwrap_or_default(), color, extension, codeset: CODESET }
    }
}
