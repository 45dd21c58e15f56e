//! Facts: what an account says of itself. The kinds and their rules are xx's.

use email_address::{EmailAddress, Options};
use phonenumber::{Mode, PhoneNumber, country, metadata::DATABASE};
use serde::Deserialize;

use super::link::url::{RelayUrl, contact_string, pasted};
use crate::{
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{FACT_BYTES, FACTS},
    record::{choice, fields},
};

choice! {
    /// What a fact is.
    #[derive(Default)]
    #[serde(rename_all = "camelCase")]
    pub enum FactKind {
        /// In a directory: 4 to 32 ASCII letters, digits or `_-+@.#`, with a letter or a digit at both ends.
        #[default]
        Username,
        /// An email address.
        Email,
        /// A valid number and then its region, such as `8005559486US`. One that begins with `+` needs no region.
        Phone,
        /// At least three bytes. A directory takes none.
        Nickname,
    }
}

fields! {
    [Debug, Default, PartialEq, Eq, serde::Serialize, Deserialize]
    /// Something that an account says of itself. Upper and lower case of ASCII count as the same.
    #[serde(deny_unknown_fields)]
    pub struct Fact {
        /// What it is.
        kind: FactKind,
        /// Up to 64 bytes.
        value: String,
    }
}

impl FactKind {
    const ALL: [Self; 4] = [Self::Username, Self::Email, Self::Phone, Self::Nickname];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Username => "username",
            Self::Email => "email",
            Self::Phone => "phone",
            Self::Nickname => "nickname",
        }
    }
}

/// With its region.
fn parse_phone(text: &str) -> Option<(PhoneNumber, &'static str)> {
    let number = text.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let region = match text[number.len()..].to_ascii_uppercase() {
        none if none.is_empty() => None,
        // The parser panics on a region that it has a name for and no data.
        region => Some(DATABASE.by_id(&region)?),
    };
    let number: String = number.chars().filter(|c| !c.is_whitespace() && !"-.()/".contains(*c)).collect();
    if !number.strip_prefix('+').unwrap_or(&number).bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let valid = |region, number: &str| phonenumber::parse(region, number).ok().filter(PhoneNumber::is_valid);
    // The parser drops what looks like a trunk prefix, even the 8 of St Petersburg's 812. Spain has none to drop.
    let as_it_stands = |number: &str| valid(Some(country::ES), number);
    let number = match region.filter(|_| !number.starts_with('+')) {
        Some(region) => {
            // With its country code, or the parser would take Kazakhstan's leading 7 for that.
            let whole = |national: &str| format!("+{}{national}", region.country_code());
            as_it_stands(&whole(&number))
                .or_else(|| as_it_stands(&whole(number.strip_prefix(region.national_prefix()?)?)))
                .or_else(|| valid(None, &whole(&number)))
                .or_else(|| valid(region.id().parse().ok(), &number))?
        }
        None if number.starts_with('+') => as_it_stands(&number).or_else(|| valid(None, &number))?,
        None => return None,
    };
    // It finds no region for a number that keeps its leading zero, as Italy's do.
    let region = number.metadata(&DATABASE).or_else(|| DATABASE.by_code(&number.code().value())?.first().copied())?;
    Some((number, region.id())).filter(|(_, region)| region.len() == 2)
}

fn is_email(text: &str) -> bool {
    let options = Options::default().without_display_text().without_domain_literal().with_required_tld();
    !text.contains(['"', ' ']) && EmailAddress::parse_with_options(text, options).is_ok()
}

impl Fact {
    /// Whether it can be shown. That is all that is asked of a stranger's.
    pub(crate) fn is_sound(&self) -> bool {
        (1..=FACT_BYTES).contains(&self.value.len()) && !self.value.contains(char::is_control)
    }

    /// In the one form in which it is kept and compared. The error does not quote it.
    pub(crate) fn checked(&self) -> Result<Self> {
        let (kind, value) = (self.kind, pasted(&self.value));
        Error::check_size("the fact", value.len(), FACT_BYTES)?;
        let value = match kind {
            FactKind::Email if !is_email(value) => Err("not an email address like name@example.org"),
            FactKind::Nickname if value.len() < 3 => Err("a nickname has at least 3 bytes"),
            FactKind::Phone => parse_phone(value)
                .map(|(number, region)| format!("{}{}", number.national(), region))
                .ok_or("not a valid phone number with its region, such as 8005559486US or +18005559486"),
            _ => Ok(value.to_owned()),
        };
        let fact = Self { kind, value: value.map_err(Error::invalid)? };
        if fact.is_sound() { Ok(fact) } else { Err(Error::invalid("the fact is empty or holds a control character")) }
    }

    /// The same by a directory's rules.
    pub(crate) fn listable(&self) -> Result<Self> {
        let fact = self.checked()?;
        let is_edge = |c: char| c.is_ascii_alphanumeric();
        let is_username = (4..=32).contains(&fact.value.len())
            && fact.value.chars().all(|c| is_edge(c) || "_-+@.#".contains(c))
            && fact.value.starts_with(is_edge)
            && fact.value.ends_with(is_edge);
        match fact.kind {
            FactKind::Username if !is_username => Err(Error::invalid(
                "a username has 4 to 32 ASCII letters, digits or _-+@.#, and begins and ends with a letter or a digit",
            )),
            FactKind::Nickname => {
                Err(Error::invalid("a directory holds usernames, emails and phones, and no nicknames"))
            }
            _ => Ok(fact),
        }
    }

    /// Where a code for it goes: an email address, or a number in E.164.
    #[cfg_attr(not(feature = "relay"), expect(dead_code))]
    pub(crate) fn recipient(&self) -> String {
        let phone = (self.kind == FactKind::Phone).then(|| parse_phone(&self.value)).flatten();
        phone.map_or_else(|| self.value.clone(), |(number, _)| number.format().mode(Mode::E164).to_string())
    }
}

/// `check` is one of `Fact`'s.
pub(crate) fn check_all(facts: &[Fact], check: fn(&Fact) -> Result<Fact>) -> Result<Vec<Fact>> {
    if facts.len() > FACTS {
        return Err(Error::new(ErrorCode::TooLarge, format!("facts has {} items; the limit is {FACTS}", facts.len())));
    }
    let check = |(index, fact)| check(fact).map_err(|failure| failure.at(format_args!("facts[{index}]")));
    facts.iter().enumerate().map(check).collect()
}

/// A contact string with facts behind a `#`, or a bare address with them.
pub(crate) fn contact_with(address: &Address, relay: Option<&RelayUrl>, facts: &[Fact]) -> String {
    let contact = relay.map_or_else(|| address.to_string(), |relay| contact_string(address, relay));
    if facts.is_empty() { contact } else { format!("{contact}#{}", write_fragment(facts)) }
}

fn write_fragment(facts: &[Fact]) -> String {
    let pairs = facts.iter().map(|fact| (fact.kind.name(), &fact.value));
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

/// Kinds that a later version has added are passed over, and so are facts that break the rules.
pub(crate) fn read_fragment(fragment: &str) -> Vec<Fact> {
    let read = |(name, value): (std::borrow::Cow<'_, str>, std::borrow::Cow<'_, str>)| {
        Fact { kind: FactKind::ALL.into_iter().find(|kind| kind.name() == name)?, value: value.into() }.checked().ok()
    };
    form_urlencoded::parse(fragment.as_bytes()).take(FACTS).filter_map(read).collect()
}

#[cfg(test)]
mod xx {
    use super::*;
    use crate::testing::xx_cases;

    fn checked(kind: FactKind, value: &str) -> Option<String> {
        Fact { kind, value: value.into() }.checked().ok().map(|fact| fact.value)
    }

    #[test]
    fn facts_follow_the_vectors() {
        for case in xx_cases("fact") {
            let text = case["input"]["text"].as_str().unwrap();
            let kind = text.chars().next().and_then(|letter| "UEPN".find(letter));
            let value = kind.and_then(|kind| checked(FactKind::ALL[kind], &text[1..]));
            assert_eq!(value.as_deref(), case["expect"]["Fact"].as_str(), "{}", case["id"]);
        }
    }

    #[test]
    fn a_phone_number_has_one_form_however_it_is_typed() {
        for (typed, form) in [
            (&["020 7946 0018 GB", "+44 20 7946 0018", "2079460018gb", "+442079460018US"][..], "2079460018GB"),
            (&["(800) 555-9486 US", "+1\u{A0}800.555.9486\r\n"], "8005559486US"),
            (&["02 3661 8300IT", "+390236618300"], "0236618300IT"),
            (&["+7 812 123-45-67", "8 (812) 123-45-67 RU", "0078121234567GG"], "8121234567RU"),
            (&["+44 (0)20 7946 0018"], "2079460018GB"),
        ] {
            for typed in typed.iter().chain([&form]) {
                assert_eq!(checked(FactKind::Phone, typed).as_deref(), Some(form), "{typed}");
            }
        }
        for refused in ["8005559486", "123US", "8005559486ZZ", "US", "+", "800555948x6US", &"9".repeat(60), "+0", "é"]
        {
            assert_eq!(checked(FactKind::Phone, refused), None, "{refused}");
        }
    }

    #[test]
    fn every_regions_numbers_keep_their_meaning_in_that_form() {
        let mut lost = Vec::new();
        let examples = DATABASE.iter().filter(|region| region.id().len() == 2).flat_map(|region| {
            let kinds = region.descriptors();
            [kinds.mobile(), kinds.fixed_line(), kinds.toll_free(), kinds.premium_rate(), kinds.voip()]
                .into_iter()
                .filter_map(move |kind| Some((region, kind?.example()?)))
        });
        for (region, example) in examples {
            let international = format!("+{}{example}", region.country_code());
            let forms = [international.clone(), format!("{example}{}", region.id())]
                .map(|typed| checked(FactKind::Phone, &typed));
            let again = forms[0].clone().map(|value| Fact { kind: FactKind::Phone, value }.recipient());
            lost.extend((forms[0] != forms[1] || again != Some(international)).then_some((
                region.id(),
                example,
                forms,
            )));
        }
        assert_eq!(lost, []);
        for region in ["AN", "AQ", "BV", "UM"] {
            assert_eq!(checked(FactKind::Phone, &format!("8005559486{region}")), None);
        }
    }

    #[test]
    fn an_email_address_can_carry_nothing_else_into_a_header() {
        assert!(checked(FactKind::Email, " ann+x@example.org\n").is_some());
        for refused in
            ["Ann <a@example.org>", "a@example.org\r\nBcc: b@example.org", "a@b", "a@[::1]", "a@b.org,c@d.org"]
        {
            assert_eq!(checked(FactKind::Email, refused), None, "{refused}");
        }
    }

    #[test]
    fn a_fragment_gives_its_facts_back() {
        let facts = [Fact { kind: FactKind::Nickname, value: "a&b=c #é,;%".into() }];
        assert_eq!(read_fragment(&format!("later=1&email=x&{}", write_fragment(&facts))), facts);
    }
}
