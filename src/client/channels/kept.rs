//! What a backup holds of channels: all but how far each log has been read.

use serde::{Deserialize, Serialize};

use super::{
    rulings::Standing,
    sql::{self, Record},
};
use crate::{
    client::{
        Account,
        topics::{self, Kind, Topic},
    },
    error::Result,
    store::{SettingName, Store},
    wire::{
        link::url::RelayUrl,
        xx::{base64, packet::ChannelKeys},
    },
};
pub(in crate::client) use sql::kept_names as names;

#[derive(Serialize, Deserialize)]
pub(crate) struct Kept {
    relay: RelayUrl,
    is_joined: bool,
    record: Record,
}

/// Each with the setting that it is read from.
pub(in crate::client) fn all(store: &Store) -> Result<Vec<(SettingName, Kept)>> {
    let keep = |topic: Topic| {
        let record = Record { has_read: false, is_replaying: false, ..topics::state(store, &topic)? };
        Ok((topics::state_name(&topic), Kept { relay: topic.relay, is_joined: topic.follows, record }))
    };
    topics::all(store, Kind::Channel)?.into_iter().map(keep).collect()
}

/// Gives its id if the account is in it.
pub(in crate::client) fn restore(
    account: &mut Account,
    Kept { relay, is_joined, record }: Kept,
) -> Result<Option<String>> {
    let (id, key) = (base64(&record.definition.id()?), ChannelKeys::new(&record.definition)?.topic());
    let mut topic = Topic { follows: is_joined, ..Topic::new(&account.store, Kind::Channel, id, relay, key) };
    topic.deadline = Standing::of(&record, account.now.unix_ms).next_end();
    topics::put_state(&account.store, &topic, &record)?;
    topics::save(account, &mut topic).map(|()| is_joined.then_some(topic.conversation))
}
