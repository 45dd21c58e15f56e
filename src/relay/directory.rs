//! The directory: usernames, and the email addresses and phone numbers that their owners have confirmed.

use std::{
    net::IpAddr,
    sync::atomic::{AtomicBool, Ordering},
    time::{Duration, Instant},
};

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{
    pace::{Pace, source_key},
    server::Shared,
    storage::Storage,
    webhook::{Failure, Webhook, persist},
};
use crate::{
    backoff::Backoff,
    crypto::{address::Address, hash, random_below, seal::Key},
    error::{Error, ErrorCode, Result},
    limits::{FACTS, LOOKUP_ADDRESSES},
    runtime,
    wire::{
        directory::{Answer, Entry, FactDigest, Query, digest_of},
        fact::{Fact, FactKind},
        pack,
    },
};

const MINUTE: Duration = Duration::from_secs(60);
const HOUR: Duration = Duration::from_secs(3600);
const CODE_LIFETIME_MS: u64 = 10 * 60 * 1000;
/// With the pace of codes, a guesser's chance at one fact is about 1 in 8,000 a day.
const GUESSES: u32 = 5;
/// The user waits for these.
const CODE_ATTEMPTS: u32 = 3;
const CODE_PAUSES: Backoff = Backoff::new(Duration::from_millis(250), Duration::from_secs(1));

pub(super) struct Directory {
    webhook: Option<Webhook>,
    ticket_key: Key,
    searches: Pace,
    registrations: Pace,
    guesses: Pace,
    /// A code costs the operator money and its recipient attention.
    codes_to_fact: Pace,
    codes_by_account: Pace,
    codes_from_source: Pace,
}

/// The asker keeps it, sealed, so that nothing is stored before the code has come back.
#[derive(Serialize, Deserialize)]
struct Ticket {
    digest: FactDigest,
    code: String,
    expires_at: u64,
}

impl Directory {
    /// `identity` is the relay's private key.
    pub fn new(webhook: Option<Webhook>, identity: &[u8], searches_per_minute: u32) -> Self {
        let codes_per_hour = searches_per_minute.div_ceil(2);
        Self {
            webhook,
            ticket_key: Key(hash::digest(&[b"directory ticket key", identity])),
            searches: Pace::new("searches", searches_per_minute, MINUTE / searches_per_minute),
            registrations: Pace::new(
                "registrations from this IP address",
                searches_per_minute,
                HOUR / searches_per_minute,
            ),
            guesses: Pace::new("guesses", GUESSES, HOUR),
            codes_to_fact: Pace::new("codes to that address or number", 3, HOUR),
            codes_by_account: Pace::new("codes for this account", 10, HOUR),
            codes_from_source: Pace::new("codes from this IP address", codes_per_hour, HOUR / codes_per_hour),
        }
    }

    async fn send_code(&self, fact: &Fact, owner: &Address, source: &[u8]) -> Result<Ticket> {
        let unsupported =
            || Error::new(ErrorCode::Unsupported, "this directory sends no codes, and so holds only usernames");
        let (webhook, digest) = (self.webhook.as_ref().ok_or_else(unsupported)?, digest_of(fact));
        let paces = [
            (&self.codes_from_source, source),
            (&self.codes_by_account, owner.as_bytes()),
            (&self.codes_to_fact, &digest[..]),
        ];
        let refund = |count: usize| paces[..count].iter().for_each(|(pace, key)| pace.refund(key));
        for (index, (pace, key)) in paces.iter().enumerate() {
            pace.spend(key, 1, Instant::now()).inspect_err(|_| refund(index))?;
        }
        let code = format!("{:06}", random_below(1_000_000));
        let body = json!({"kind": fact.kind, "to": fact.recipient(), "code": code});
        let may_have_left = AtomicBool::new(false);
        let note = |failure: &Failure| {
            may_have_left.fetch_or(failure.error.code == ErrorCode::Timeout, Ordering::Relaxed);
        };
        if let Err(failure) =
            persist(CODE_ATTEMPTS, CODE_PAUSES, || async { webhook.call(&body).await.inspect_err(note) }).await
        {
            tracing::warn!("the webhook for codes failed: {}", failure.error);
            // The user keeps its tries through an outage, and the source's pace still bounds the calls.
            if !may_have_left.load(Ordering::Relaxed) {
                paces[1..].iter().for_each(|(pace, key)| pace.refund(key));
            }
            return Err(match failure.is_passing() {
                true => Error::network("the directory cannot send codes at the moment"),
                false => Error::new(
                    ErrorCode::NotAllowed,
                    "the directory's operator sends no code to that address or number",
                ),
            });
        }
        Ok(Ticket { digest, code, expires_at: runtime::unix_ms() + CODE_LIFETIME_MS })
    }

    fn check_code(&self, sealed: &[u8], code: &str, owner: &Address) -> Result<FactDigest> {
        let ticket =
            self.ticket_key.open(owner.as_bytes(), sealed).and_then(|bytes| pack::decode::<Ticket>(&bytes).ok());
        let gone = || {
            Error::new(ErrorCode::NotFound, "the confirmation has expired or is not this account's; ask for a new code")
        };
        let ticket = ticket.filter(|ticket| runtime::unix_ms() < ticket.expires_at).ok_or_else(gone)?;
        let used_up = |_| Error::new(ErrorCode::RateLimited, "too many wrong codes; ask for a new one");
        self.guesses.spend(sealed, 1, Instant::now()).map_err(used_up)?;
        // `Hash` compares in constant time.
        if blake3::hash(code.as_bytes()) != blake3::hash(ticket.code.as_bytes()) {
            return Err(Error::new(ErrorCode::WrongPassword, "the code is wrong"));
        }
        Ok(ticket.digest)
    }
}

fn check_entry(entry: &Entry, digest: FactDigest, owner: Address) -> Result<()> {
    let is_genuine = entry.digest == digest && entry.owner() == Some(owner);
    if is_genuine {
        Ok(())
    } else {
        Err(Error::invalid("the entry is for another fact, or is not signed by the asker"))
    }
}

async fn decide<S: Storage>(
    shared: &Shared<S>,
    source: &[u8],
    caller: Option<Address>,
    query: Query,
) -> Result<Answer> {
    let Shared { storage, directory, .. } = shared;
    let owner = || caller.ok_or_else(|| Error::new(ErrorCode::NotAllowed, "a change needs its owner's proof"));
    match query {
        Query::LookUp(addresses) if addresses.len() <= LOOKUP_ADDRESSES => {
            // Addresses cannot be guessed, so their number does not count.
            directory.searches.spend(source, 1, Instant::now())?;
            return storage.look_up(addresses).await.map(Answer::Listings);
        }
        Query::Search(digests) if digests.len() <= FACTS => {
            directory.searches.spend(source, digests.len().max(1) as u32, Instant::now())?;
            return storage.search(digests).await.map(Answer::Listings);
        }
        Query::LookUp(_) | Query::Search(_) => {
            return Err(Error::new(ErrorCode::TooLarge, "too many items in one question"));
        }
        Query::Register { username, entry, mut facts } => {
            let fact = Fact { kind: FactKind::Username, value: username }.listable()?;
            check_entry(&entry, digest_of(&fact), owner()?)?;
            directory.registrations.spend(source, 1, Instant::now())?;
            let name = entry.digest;
            storage.enlist(owner()?, entry, Some(fact.value)).await?;
            facts.truncate(FACTS);
            let own = storage.search(facts).await?.into_iter().filter(|listing| listing.entry.digest == name);
            return Ok(Answer::Held(own.flat_map(|listing| listing.matches).map(|entry| entry.digest).collect()));
        }
        Query::Propose(fact) => {
            let fact = Some(fact.listable()?).filter(|fact| fact.kind != FactKind::Username);
            let fact = fact.ok_or_else(|| Error::invalid("only an email address or a phone number can be added"))?;
            // The answer tells whether somebody has it.
            directory.searches.spend(source, 1, Instant::now())?;
            storage.may_enlist(owner()?, digest_of(&fact)).await?;
            let ticket = directory.send_code(&fact, &owner()?, source).await?;
            return Ok(Answer::Ticket(directory.ticket_key.seal(owner()?.as_bytes(), &pack::encode(&ticket)?)?.into()));
        }
        Query::Confirm { ticket, code, entry } => {
            check_entry(&entry, directory.check_code(&ticket, &code, &owner()?)?, owner()?)?;
            storage.enlist(owner()?, entry, None).await?;
        }
        Query::Remove(digest) => storage.delist(owner()?, Some(digest)).await?,
        Query::Delete(digest) => {
            if storage.look_up(vec![owner()?]).await?.iter().any(|listing| listing.entry.digest != digest) {
                return Err(Error::invalid("username is not the one that this account has there"));
            }
            storage.delist(owner()?, None).await?;
        }
    }
    Ok(Answer::Done)
}

pub(super) async fn answer<S: Storage>(
    shared: &Shared<S>,
    source: IpAddr,
    caller: Option<Address>,
    query: Query,
) -> Result<Answer> {
    decide(shared, &source_key(source), caller, query).await.map_err(|failure| match failure.code {
        // The details are for the operator.
        ErrorCode::Storage | ErrorCode::Internal => {
            tracing::error!("the directory failed: {failure}");
            Error::network("the directory's store failed")
        }
        _ => failure,
    })
}
