//! `directory.*`. The directory changes first and the store second, and each change can be made again. So a call that is
//! cut off in between is put right by repeating it.

use base64::{Engine as _, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
use serde_bytes::ByteBuf;

use super::{
    ConfirmFactParams, Confirmation, DeleteRegistrationParams, DirectoryEntries, DirectoryEntry, FactParams,
    LookUpParams, RegisterParams, Registration, SearchParams,
    sql::{self, Record},
};
use crate::{
    client::{
        Account, Client,
        channels::ops::parse_relay,
        desk::{Outing, out_of_turn, wait_of},
    },
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::LOOKUP_ADDRESSES,
    net::link::quote,
    wire::{
        directory::{Answer, Entry, Listing, Query, digest_of},
        fact::{Fact, FactKind, check_all, contact_with},
        link::url::{RelayUrl, parse_contact, pasted},
        pack,
        service::{Message, Purpose},
    },
};

/// One question, before it is asked.
struct Enquiry {
    outing: Outing,
    record: Option<Record>,
    relay: RelayUrl,
    timeout_ms: Option<u64>,
}

impl Enquiry {
    async fn begin(client: &Client, relay: Option<&str>, timeout_ms: Option<u64>) -> Result<Self> {
        let relay = parse_relay(relay)?;
        let (outing, record) = client.run(|account| Ok((Outing::of(account), sql::get(&account.store)?))).await?;
        let relay = relay.or_else(|| Some(record.as_ref()?.relay.clone())).unwrap_or_else(|| outing.home.clone());
        Ok(Self { outing, record, relay, timeout_ms })
    }

    fn registered(&self) -> Result<&Record> {
        let unregistered =
            || Error::new(ErrorCode::NotAllowed, "this account has no username; call `directory.register` first");
        self.record.as_ref().ok_or_else(unregistered)
    }

    fn entry(&self, fact: &Fact) -> Entry {
        Entry::new(fact, &self.outing.home, &self.outing.prover)
    }

    async fn ask(self, query: Query) -> Result<Answer> {
        let Self { outing, relay, timeout_ms, .. } = self;
        let proves = !matches!(query, Query::LookUp(_) | Query::Search(_));
        let greet = move |outing: Outing| async move {
            outing
                .greet((None, &relay), proves, Purpose::Directory(query), wait_of(timeout_ms))
                .await
                .map(|(_, answer)| answer)
        };
        match outing.run(greet).await? {
            Message::Directory(answer) => answer.map_err(|failure| Error { detail: quote(&failure.detail), ..failure }),
            _ => Err(out_of_turn()),
        }
    }

    /// Has the directory make a change, and then makes it in the store.
    async fn change(
        self,
        client: &Client,
        query: Query,
        change: impl FnOnce(&mut Option<Record>) + Send + 'static,
    ) -> Result<Registration> {
        let Answer::Done = self.ask(query).await? else { return Err(out_of_turn()) };
        keep(client, change).await
    }

    /// `sought` are the facts of a search.
    async fn find(self, query: Query, sought: &[Fact]) -> Result<Vec<(Address, DirectoryEntry)>> {
        let Answer::Listings(listings) = self.ask(query).await? else { return Err(out_of_turn()) };
        listings.iter().take(LOOKUP_ADDRESSES).map(|listing| verify(listing, sought).ok_or_else(forged)).collect()
    }
}

async fn keep(client: &Client, change: impl FnOnce(&mut Option<Record>) + Send + 'static) -> Result<Registration> {
    let keep = |account: &mut Account| {
        let mut record = sql::get(&account.store)?;
        change(&mut record);
        sql::put(&account.store, record.as_ref()).and_then(|()| get(account))
    };
    client.run(keep).await
}

fn forged() -> Error {
    Error::network("the directory has given an entry that was not asked for, or that its owner has not signed")
}

fn username(value: &str) -> Result<Fact> {
    Fact { kind: FactKind::Username, value: value.into() }.listable()
}

fn verify(listing: &Listing, sought: &[Fact]) -> Option<(Address, DirectoryEntry)> {
    let name = username(&listing.username).ok().filter(|name| digest_of(name) == listing.entry.digest)?;
    let owner = listing.entry.owner()?;
    let matched = |entry: &Entry| {
        let fact =
            sought.iter().find(|fact| digest_of(fact) == entry.digest).filter(|_| entry.owner() == Some(owner))?;
        Some(if fact.kind == FactKind::Username { &name } else { fact }.clone())
    };
    let facts: Vec<_> = match sought {
        [] => vec![name.clone()],
        _ => listing.matches.iter().take(sought.len()).map(matched).collect::<Option<_>>()?,
    };
    let contact = contact_with(&owner, Some(&listing.entry.relay), &facts);
    (!facts.is_empty())
        .then(|| (owner, DirectoryEntry { address: owner.to_string(), contact, username: name.value, facts }))
}

pub(crate) fn get(account: &mut Account) -> Result<Registration> {
    let (relay, facts) = sql::get(&account.store)?.map(|record| (record.relay.to_string(), record.facts)).unzip();
    Ok(Registration { relay, facts: facts.unwrap_or_default() })
}

pub(crate) async fn register(client: &Client, params: RegisterParams) -> Result<Registration> {
    let name = username(&params.username)?;
    let enquiry = Enquiry::begin(client, params.relay.as_deref(), params.timeout_ms).await?;
    if enquiry.record.as_ref().is_some_and(|record| !record.relay.is_same_relay(&enquiry.relay)) {
        let detail = "this account is registered at another relay; call `directory.delete` first";
        return Err(Error::new(ErrorCode::AlreadyExists, detail));
    }
    // A directory that has been restored from a backup may have lost some.
    let facts = enquiry.record.iter().flat_map(|record| &record.facts).skip(1).map(digest_of).collect();
    let (relay, entry) = (enquiry.relay.clone(), enquiry.entry(&name));
    let Answer::Held(held) = enquiry.ask(Query::Register { username: name.value.clone(), entry, facts }).await? else {
        return Err(out_of_turn());
    };
    let renew = move |record: &mut Option<Record>| {
        let others =
            record.take().into_iter().flat_map(|record| record.facts).filter(|fact| held.contains(&digest_of(fact)));
        *record = Some(Record { relay, facts: [name].into_iter().chain(others).collect() });
    };
    keep(client, renew).await
}

fn confirmable(fact: &Fact) -> Result<Fact> {
    match fact.kind {
        FactKind::Email | FactKind::Phone => fact.listable(),
        _ => Err(Error::invalid(
            "fact must be an email or a phone; `directory.register` and `directory.delete` set the username",
        )),
    }
}

pub(crate) async fn add_fact(client: &Client, params: FactParams) -> Result<Confirmation> {
    let (fact, enquiry) = (confirmable(&params.fact)?, Enquiry::begin(client, None, params.timeout_ms).await?);
    enquiry.registered()?;
    let key = enquiry.outing.note_key.clone();
    let Answer::Ticket(ticket) = enquiry.ask(Query::Propose(fact.clone())).await? else { return Err(out_of_turn()) };
    Ok(Confirmation { id: BASE64.encode(key.seal(b"confirmation", &pack::encode(&(fact, ticket))?)?) })
}

pub(crate) async fn confirm_fact(client: &Client, params: ConfirmFactParams) -> Result<Registration> {
    let enquiry = Enquiry::begin(client, None, params.timeout_ms).await?;
    enquiry.registered()?;
    let opened =
        BASE64.decode(pasted(&params.id)).ok().and_then(|id| enquiry.outing.note_key.open(b"confirmation", &id));
    let (fact, ticket): (Fact, ByteBuf) = opened
        .and_then(|bytes| pack::decode(&bytes).ok())
        .ok_or_else(|| Error::invalid("id is not one that `directory.addFact` has given to this account"))?;
    // People type a code in groups.
    let code = pasted(&params.code).chars().filter(|c| !c.is_whitespace() && *c != '-').take(64).collect();
    let query = Query::Confirm { ticket, code, entry: enquiry.entry(&fact) };
    let keep = move |record: &mut Option<Record>| {
        if let Some(Record { facts, .. }) = record {
            facts.retain(|known| digest_of(known) != digest_of(&fact));
            facts.push(fact);
        }
    };
    enquiry.change(client, query, keep).await
}

/// It asks even for a fact that the store lacks, as one restored from an older backup may.
pub(crate) async fn remove_fact(client: &Client, params: FactParams) -> Result<Registration> {
    let (digest, enquiry) =
        (digest_of(&confirmable(&params.fact)?), Enquiry::begin(client, None, params.timeout_ms).await?);
    enquiry.registered()?;
    let forget = move |record: &mut Option<Record>| {
        record.iter_mut().for_each(|record| record.facts.retain(|fact| digest_of(fact) != digest));
    };
    enquiry.change(client, Query::Remove(digest), forget).await
}

pub(crate) async fn delete(client: &Client, params: DeleteRegistrationParams) -> Result<()> {
    let digest = digest_of(&username(&params.username)?);
    let enquiry = Enquiry::begin(client, params.relay.as_deref(), params.timeout_ms).await?;
    let relay = enquiry.relay.clone();
    let forget = move |record: &mut Option<Record>| drop(record.take_if(|record| record.relay.is_same_relay(&relay)));
    enquiry.change(client, Query::Delete(digest), forget).await.map(drop)
}

pub(crate) async fn look_up(client: &Client, params: LookUpParams) -> Result<DirectoryEntries> {
    if params.addresses.len() > LOOKUP_ADDRESSES {
        let detail = format!("addresses has {} items; the limit is {LOOKUP_ADDRESSES}", params.addresses.len());
        return Err(Error::new(ErrorCode::TooLarge, detail));
    }
    let mut asked = Vec::new();
    for (index, text) in params.addresses.iter().enumerate() {
        let (address, _) = parse_contact(text).map_err(|failure| failure.at(format_args!("addresses[{index}]")))?;
        asked.extend(Some(address).filter(|address| !asked.contains(address)));
    }
    let enquiry = Enquiry::begin(client, params.relay.as_deref(), params.timeout_ms).await?;
    let (found, entries): (Vec<_>, _) = enquiry.find(Query::LookUp(asked.clone()), &[]).await?.into_iter().unzip();
    if !found.iter().all(|address| asked.contains(address)) {
        return Err(forged());
    }
    let missing = asked.iter().filter(|address| !found.contains(address)).map(Address::to_string).collect();
    Ok(DirectoryEntries { entries, missing })
}

pub(crate) async fn search(client: &Client, params: SearchParams) -> Result<DirectoryEntries> {
    let sought = check_all(&params.facts, Fact::listable)?;
    if sought.is_empty() {
        return Err(Error::invalid("facts is empty; give a username, an email address or a phone number"));
    }
    let mut digests: Vec<_> = sought.iter().map(digest_of).collect();
    digests.sort();
    digests.dedup();
    let enquiry = Enquiry::begin(client, params.relay.as_deref(), params.timeout_ms).await?;
    let entries = enquiry.find(Query::Search(digests), &sought).await?.into_iter().map(|(_, entry)| entry).collect();
    Ok(DirectoryEntries { entries, missing: Vec::new() })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::client::world::{ANN, BEN, World};

    #[test]
    fn a_directory_cannot_make_up_move_or_mix_entries() {
        let mut world = World::strangers(2);
        let [ann, ben] = [ANN, BEN].map(|who| world.account(who).keys.prover());
        let home = RelayUrl::parse("hushwire://home.test:1").unwrap();
        let (name, email) = (username("ann1").unwrap(), Fact { kind: FactKind::Email, value: "a@example.org".into() });
        let listing = |matches| Listing { username: "ann1".into(), entry: Entry::new(&name, &home, &ann), matches };
        let sought = std::slice::from_ref(&email);
        assert_eq!(verify(&listing(vec![Entry::new(&email, &home, &ann)]), sought).unwrap().0, ann.address);

        let mut moved = listing(Vec::new());
        moved.entry.relay.port = 2;
        assert!(verify(&moved, &[]).is_none());
        assert!(verify(&Listing { username: "ben1".into(), ..listing(Vec::new()) }, &[]).is_none());
        for matches in [Vec::new(), vec![Entry::new(&email, &home, &ben)], vec![Entry::new(&name, &home, &ann)]] {
            assert!(verify(&listing(matches), sought).is_none());
        }
    }
}
