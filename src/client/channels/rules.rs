//! Who speaks in a channel, what is made of its log, and how posts are sealed.

use std::collections::HashSet;

use rayon::prelude::*;

use super::{
    Channel, ChannelMute, ChannelPin, identities,
    rulings::{self, lasts},
    sql::{self, Record},
};
use crate::{
    client::{
        Account,
        events::Event,
        messages::shared::{self, Arrival},
        refuse,
        topics::{self, Batch, Content, Role, Topic, Turn, Voice},
    },
    crypto::{device::DeviceKey, xx::admin::AdminKey},
    error::{Error, Result},
    store::Store,
    wire::{
        link::{topic::Page, url::RelayUrl},
        saying::{Act, Saying},
        xx::{
            base64,
            channel::Definition,
            identity::{ChannelIdentity, IdentityKey, parse_identity},
            packet::{ChannelKeys, Opened, Signer},
        },
    },
};

/// The `sender` of what the admin key has signed, and xx's nickname for it.
const ADMIN: (&str, &str) = ("admin", "Admin");
/// How far the time that a message was signed at may be from when the relay took it. So nobody can put an old
/// message before those who joined after it had expired.
const SIGNING_SKEW_MS: u64 = 3600 * 1000;
/// Entries that are worth handing to another core.
const ENTRIES_PER_TASK: usize = 32;

pub(super) const NO_ADMIN_KEY: &str = "this needs the channel's admin key; see `channels.importAdminKey`";
pub(super) const NOT_JOINED: &str = "this account has left the channel; join it again first";

pub(super) fn describe(definition: &Definition, relay: Option<&RelayUrl>) -> Result<Channel> {
    Ok(Channel {
        id: base64(&definition.id()?),
        name: definition.name.clone(),
        description: definition.description.clone(),
        level: definition.level,
        invite: definition.string(),
        created_at: (definition.created_ns / 1_000_000).max(0).cast_unsigned(),
        relay: relay.map(RelayUrl::to_string),
        joined: false,
        admin: false,
        identity: None,
        nickname: None,
        pinned: Vec::new(),
        muted: Vec::new(),
    })
}

pub(super) fn view(account: &Account, topic: &Topic, record: &Record) -> Result<Channel> {
    let now = account.now.unix_ms;
    let pins = record.pins.iter().filter(|(_, until)| lasts(**until, now));
    let mutes = record.mutes.iter().filter(|(_, mute)| lasts(mute.until, now));
    Ok(Channel {
        joined: topic.follows,
        admin: sql::admin_key(&account.store, &topic.conversation)?.is_some(),
        identity: Some(ChannelIdentity::of(&identities::in_use(&account.store, Some(record))?)),
        nickname: record.nickname.clone(),
        pinned: pins.map(|(id, &expires_at)| ChannelPin { message: hex::encode(**id), expires_at }).collect(),
        muted: mutes.map(|(key, mute)| ChannelMute { identity: base64(&key[..]), expires_at: mute.until }).collect(),
        ..describe(&record.definition, Some(&topic.relay))?
    })
}

fn voice_of(identity: Option<&IdentityKey>, nickname: Option<String>) -> Voice {
    match identity {
        Some(key) => Voice { sender: base64(key), nickname, is_admin: false },
        None => Voice { sender: ADMIN.0.into(), nickname: Some(ADMIN.1.into()), is_admin: true },
    }
}

pub(in crate::client) fn name(store: &Store, topic: &Topic) -> Result<String> {
    Ok(topics::state::<Record>(store, topic)?.definition.name)
}

pub(in crate::client) fn voice(account: &Account, topic: &Topic, role: Role<'_>) -> Result<Voice> {
    if !topic.follows {
        return refuse(NOT_JOINED);
    }
    let (store, record) = (&account.store, topics::state::<Record>(&account.store, topic)?);
    let identity = match role {
        Role::Member => identities::in_use(store, Some(&record))?,
        Role::Author(sender) if sender != ADMIN.0 => match parse_identity(sender, "the sender")? {
            key if sql::seed(store, &key)?.is_some() => key,
            _ => return refuse("only a message's author can do this"),
        },
        _ if sql::admin_key(store, &topic.conversation)?.is_some() => return Ok(voice_of(None, None)),
        _ => return refuse(NO_ADMIN_KEY),
    };
    if rulings::is_muted(&record, &identity, account.now.unix_ms) {
        return refuse("the channel's admin has muted this identity");
    }
    Ok(voice_of(Some(&identity), record.nickname))
}

fn signer(account: &Account, topic: &Topic, voice: &Voice) -> Result<Signer> {
    let missing = || Error::damaged("a channel's key is missing");
    Ok(if voice.is_admin {
        Signer::Admin(AdminKey::from_pem(&sql::admin_key(&account.store, &topic.conversation)?.ok_or_else(missing)?)?)
    } else {
        let seed = sql::seed(&account.store, &parse_identity(&voice.sender, "the sender")?)?.ok_or_else(missing)?;
        Signer::Member(DeviceKey::from_seed(&seed.0))
    })
}

/// A post is signed anew for each attempt, and readers drop repeats by its id.
pub(in crate::client) fn seal(account: &mut Account, topic: &Topic, turn: Turn) -> Result<Batch> {
    let mut record: Record = topics::state(&account.store, topic)?;
    let mut batch = Batch { wake_in: rulings::renew(account, topic, &mut record, turn.relay_ms)?, ..Batch::default() };
    let keys = ChannelKeys::new(&record.definition)?;
    let mut last: Option<(String, Signer)> = None;
    for post in topics::posts(&account.store, topic, turn.after)? {
        let Content::Say(voice, saying) = &post.content else { return Err(Error::damaged("a channel's post")) };
        let (_, signer) = match last.take().filter(|(sender, _)| *sender == voice.sender) {
            Some(same) => last.insert(same),
            None => last.insert((voice.sender.clone(), signer(account, topic, voice)?)),
        };
        let nickname = voice.nickname.as_deref().unwrap_or_default();
        batch.push(Some(&post), keys.seal(saying, nickname, signer, turn.relay_ms)?, false);
    }
    Ok(batch)
}

pub(in crate::client) fn take(account: &mut Account, topic: &mut Topic, page: &Page) -> Result<()> {
    let mut record: Record = topics::state(&account.store, topic)?;
    let (keys, before) = (ChannelKeys::new(&record.definition)?, rulings::Standing::of(&record, account.now.unix_ms));
    let own: HashSet<_> = sql::identities(&account.store)?.into_iter().map(|key| *key).collect();
    let to_admin = sql::admin_key(&account.store, &topic.conversation)?.is_some();
    let mut is_changed = page.expired && !record.is_replaying;
    if is_changed {
        // Any may have been taken back meanwhile, and the admin posts the others again.
        record.mutes.retain(|_, _| to_admin);
        account
            .events
            .extend(record.has_read.then(|| Event::ConversationMissed { conversation: topic.conversation.clone() }));
    }

    // Signatures are most of the work.
    let opened: Vec<_> = match page.entries.len() {
        ..ENTRIES_PER_TASK => page.entries.iter().map(|entry| keys.open(&entry.bytes)).collect(),
        _ => page.entries.par_iter().with_min_len(ENTRIES_PER_TASK).map(|entry| keys.open(&entry.bytes)).collect(),
    };
    is_changed |= !std::mem::replace(&mut record.has_read, true);
    for (entry, opened) in page.entries.iter().zip(opened) {
        let position = topic.advance(entry);
        let Some(Opened { identity, nickname, signed_at, saying }) = opened else { continue };
        let voice = voice_of(identity.as_ref(), nickname);
        let id = saying.id(&topic.conversation, &voice.sender);
        let Some(position) = position else {
            if record.is_replaying {
                shared::repeat(account, topic, &id, entry.number)?;
            }
            continue;
        };
        let is_own = identity.map_or(to_admin, |key| own.contains(&key));
        let is_muted = identity.is_some_and(|key| rulings::drops(&record, &key, entry));
        let is_heard = !is_muted && signed_at.abs_diff(entry.stored_at) <= SIGNING_SKEW_MS;
        let was_posted = is_own && shared::settle(account, topic, &id, is_heard.then_some(position))?.is_some();

        match saying.act {
            // So that nobody can bring it back after the mute.
            _ if is_muted => drop(topics::first_sight(&account.store, topic, &id)?),
            _ if !is_heard => {}
            Act::Pin { .. } | Act::Mute { .. } => {
                if topics::first_sight(&account.store, topic, &id)? {
                    rulings::apply(account, topic, &mut record, &saying, entry)?;
                    is_changed = true;
                }
            }
            Act::Text { .. } | Act::File { .. } | Act::Invite { .. } | Act::Custom { .. } if was_posted => {}
            // An own change has taken effect already, but another device's may have come between.
            _ => {
                let (age_ms, is_pinned) = (page.now.saturating_sub(entry.stored_at), record.pins.contains_key(&id));
                let arrival = Arrival { position, age_ms, is_own, is_pinned, to_admin };
                let deleted =
                    if let Act::Delete { target } = saying.act { Some((target, voice.is_admin)) } else { None };
                shared::receive(account, topic, id, (voice, saying), arrival)?;
                if let Some((target, by_admin)) = deleted.filter(|(target, _)| record.pins.contains_key(target))
                    && (by_admin || shared::is_deleted(account, topic, &target)?)
                {
                    is_changed |= record.pins.remove(&target).is_some();
                }
            }
        }
    }
    is_changed |= !page.more && std::mem::take(&mut record.is_replaying);
    if is_changed {
        rulings::conclude(account, topic, &record, Some(&before))?;
    }
    topics::save(account, topic)
}

pub(in crate::client) fn typing(account: &Account, topic: &Topic, voice: &Voice, relay_ms: u64) -> Result<Vec<u8>> {
    let keys = ChannelKeys::new(&topics::state::<Record>(&account.store, topic)?.definition)?;
    keys.seal(&Saying::new(Act::Typing, 0), "", &signer(account, topic, voice)?, relay_ms)
}

/// Who a signal says is typing, and when.
pub(in crate::client) fn typist(account: &Account, topic: &Topic, signal: &[u8]) -> Result<Option<(String, u64)>> {
    let record: Record = topics::state(&account.store, topic)?;
    let opened = ChannelKeys::new(&record.definition)?.open(signal).filter(|opened| opened.saying.act == Act::Typing);
    Ok(opened.and_then(|Opened { identity, signed_at, .. }| {
        identity.filter(|key| !rulings::is_muted(&record, key, signed_at)).map(|key| (base64(&key), signed_at))
    }))
}
