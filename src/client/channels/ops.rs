//! `channels.*`, but for identities and what needs the admin key.

use super::{
    Channel, ChannelParams, Channels, CreateChannelParams, InspectChannelParams, InviteToChannelParams,
    JoinChannelParams, LeaveParams, ListChannelsParams, ListenChannelsParams, NicknameParams, SendCustomParams,
    ShareChannelParams, ShareLink,
    rules::{self, NOT_JOINED, view},
    sql::{self, Record},
};
use crate::{
    client::{
        Account, Client,
        events::Event,
        live::{Interest, Listener},
        messages::{Queued, ops::check_lifetime, shared},
        refuse,
        topics::{self, Kind, Role, Topic},
    },
    crypto::xx::admin::{AdminKey, AdminPublicKey},
    error::{Error, ErrorCode, Result},
    limits::{CHANNELS, HOST_BYTES, PASTED_BYTES, PAYLOAD_BYTES, TEXT_BYTES},
    record::Bytes,
    runtime,
    wire::{
        link::{
            Position,
            url::{RelayUrl, pasted},
        },
        saying::{Act, Saying},
        xx::{
            base64,
            channel::{ChannelLevel, Definition, check_texts, is_channel_id},
            link::{self, Link},
            message::is_custom,
            packet::ChannelKeys,
            text::check_nickname,
        },
    },
};

const DEFAULT_HOST: &str = "hushwire://channel";

/// `name` is the parameter.
pub(super) fn known(account: &Account, name: &str, id: &str) -> Result<(Topic, Record)> {
    let id = pasted(id);
    if !is_channel_id(id) {
        return Err(Error::invalid(format!("{name} is not a channel's id; `channels.list` gives them")));
    }
    let unknown = || Error::new(ErrorCode::NotFound, "this account is not in that channel; see `channels.join`");
    let topic = topics::find(&account.store, id)?.ok_or_else(unknown)?;
    topics::state(&account.store, &topic).map(|record| (topic, record))
}

fn joined(account: &Account, name: &str, id: &str) -> Result<(Topic, Record)> {
    let (topic, record) = known(account, name, id)?;
    if topic.follows { Ok((topic, record)) } else { refuse(NOT_JOINED) }
}

fn open_invite(invite: &str, password: Option<&str>) -> Result<(Definition, Option<Link>)> {
    let invite = pasted(invite);
    Error::check_size("invite", invite.len(), PASTED_BYTES)?;
    if invite.starts_with('<') && (invite.starts_with("<Speakeasy") || !invite.contains("://")) {
        return Ok((Definition::parse(invite)?, None));
    }
    let link = Link::parse(invite)?;
    Ok((link.open(pasted(password.unwrap_or_default()))?, Some(link)))
}

pub(crate) fn inspect(params: InspectChannelParams) -> Result<Channel> {
    let (definition, link) = open_invite(&params.invite, params.password.as_deref())?;
    rules::describe(&definition, link.map(|link| link.relay()).transpose()?.flatten().as_ref())
}

pub(in crate::client) fn parse_relay(relay: Option<&str>) -> Result<Option<RelayUrl>> {
    relay.map(|url| RelayUrl::parse(url).map_err(|failure| failure.at("relay"))).transpose()
}

/// One that was left before goes on where it stopped.
fn enter(
    account: &mut Account,
    definition: Definition,
    relay: Option<RelayUrl>,
    admin_key: Option<&Bytes>,
) -> Result<Channel> {
    let (store, id, key) = (&account.store, base64(&definition.id()?), ChannelKeys::new(&definition)?.topic());
    let former = topics::find(store, &id)?;
    let relay = relay.or_else(|| Some(former.as_ref()?.relay.clone())).unwrap_or_else(|| account.keys.home().clone());
    topics::check_relay(&relay)?;
    if let Some(joined) = former.as_ref().filter(|topic| topic.follows) {
        let advice = if joined.relay == relay { "" } else { ", at another relay; leave it with `deleteHistory` first" };
        return Err(Error::new(ErrorCode::AlreadyExists, format!("this account is in that channel already{advice}")));
    }
    if topics::count_followed(store, Kind::Channel)? >= CHANNELS {
        return Err(Error::new(
            ErrorCode::TooLarge,
            format!("this account is in {CHANNELS} channels; leave one first"),
        ));
    }
    let (mut topic, record) = match former {
        Some(mut topic) => {
            let mut record = Record { has_read: false, ..topics::state(store, &topic)? };
            // Another URL of the same relay has the same log.
            if !std::mem::replace(&mut topic.relay, relay).is_same_relay(&topic.relay) {
                topic.move_to(key);
                (topic.last_position, record.pins, record.mutes) = Default::default();
            }
            (Topic { follows: true, ..topic }, record)
        }
        None => (Topic::new(store, Kind::Channel, id, relay, key), Record::new(definition)),
    };
    admin_key.map(|pem| sql::put_admin_key(store, &topic.conversation, pem)).transpose()?;
    topics::put_state(store, &topic, &record)?;
    topics::save(account, &mut topic)?;
    let channel = view(account, &topic, &record)?;
    account.events.push(Event::ChannelJoined { channel: channel.clone() });
    Ok(channel)
}

pub(super) fn create_with(
    account: &mut Account,
    params: CreateChannelParams,
    admin: &AdminPublicKey,
    pem: &Bytes,
) -> Result<Channel> {
    let definition = Definition::new(params.name, params.description, params.level, admin, account.now.unix_ms);
    enter(account, definition, parse_relay(params.relay.as_deref())?, Some(pem))
}

pub(crate) async fn create(client: &Client, params: CreateChannelParams) -> Result<Channel> {
    check_texts(&params.name, &params.description)?;
    parse_relay(params.relay.as_deref())?;
    let key = runtime::cancellable(AdminKey::generate).await?;
    client.run(move |account| create_with(account, params, &key.public(), &key.to_pem()?)).await
}

pub(crate) fn join(account: &mut Account, params: JoinChannelParams) -> Result<Channel> {
    let (definition, link) = open_invite(&params.invite, params.password.as_deref())?;
    let relay = match (parse_relay(params.relay.as_deref())?, link) {
        (None, Some(link)) => link.relay()?,
        (given, _) => given,
    };
    enter(account, definition, relay, None)
}

pub(crate) fn leave(account: &mut Account, params: LeaveParams) -> Result<()> {
    let (mut topic, _) = if params.delete_history { known } else { joined }(account, "id", &params.id)?;
    if std::mem::take(&mut topic.follows) {
        account.events.push(Event::ChannelLeft { id: topic.conversation.clone() });
    }
    if params.delete_history {
        shared::erase(account, &topic)?;
        return topics::delete(account, &topic);
    }
    topics::save(account, &mut topic)
}

pub(crate) fn get(account: &mut Account, params: ChannelParams) -> Result<Channel> {
    let (topic, record) = known(account, "id", &params.id)?;
    view(account, &topic, &record)
}

pub(crate) fn list(account: &mut Account, params: ListChannelsParams) -> Result<Channels> {
    let wanted =
        topics::all(&account.store, Kind::Channel)?.into_iter().filter(|topic| topic.follows || params.include_left);
    let channels = wanted.map(|topic| view(account, &topic, &topics::state(&account.store, &topic)?));
    Ok(Channels { channels: channels.collect::<Result<_>>()? })
}

pub(crate) fn replay(account: &mut Account, params: ChannelParams) -> Result<()> {
    let (topic, record) = joined(account, "id", &params.id)?;
    topics::put_state(&account.store, &topic, &Record { is_replaying: true, ..record })?;
    topics::save(account, &mut Topic { cursor: Position::default(), restarts: true, ..topic })
}

fn link_to(account: &Account, id: &str, host: Option<&str>, max_uses: u16) -> Result<ShareLink> {
    let (topic, Record { definition, .. }) = known(account, "id", id)?;
    let host = host.map_or(DEFAULT_HOST, pasted);
    Error::check_size("host", host.len(), HOST_BYTES)?;
    if !host.starts_with(|c: char| c.is_ascii_alphabetic())
        || !host.contains(':')
        || host.contains(|c: char| c.is_whitespace() || c.is_control())
    {
        return Err(Error::invalid("host must be the beginning of a URL, such as https://example.org/join"));
    }
    let password = if definition.level == ChannelLevel::Public { String::new() } else { link::new_password() };
    Ok(ShareLink { url: link::write(&definition, host, max_uses, &password, Some(&topic.relay))?, password })
}

pub(crate) fn share(account: &mut Account, params: ShareChannelParams) -> Result<ShareLink> {
    link_to(account, &params.id, params.host.as_deref(), params.max_uses.unwrap_or(0))
}

pub(crate) fn set_nickname(account: &mut Account, params: NicknameParams) -> Result<Channel> {
    let (topic, mut record) = known(account, "id", &params.id)?;
    record.nickname = params.nickname.filter(|nickname| !nickname.is_empty());
    record.nickname.as_deref().map_or(Ok(()), check_nickname)?;
    topics::put_state(&account.store, &topic, &record)?;
    view(account, &topic, &record)
}

pub(super) fn say(
    account: &mut Account,
    topic: &Topic,
    role: Role<'_>,
    act: Act,
    lifetime_ms: Option<u64>,
) -> Result<Queued> {
    let voice = rules::voice(account, topic, role)?;
    shared::say(account, topic, voice, Saying { lifetime_ms, ..Saying::new(act, account.now.unix_ms) })
}

pub(crate) fn invite(account: &mut Account, params: InviteToChannelParams) -> Result<Queued> {
    let (text, (topic, _)) = (params.text.unwrap_or_default(), known(account, "conversation", &params.conversation)?);
    Error::check_size("text", text.len(), TEXT_BYTES)?;
    let ShareLink { url: link, password } = link_to(account, &params.id, params.host.as_deref(), 0)?;
    let lifetime_ms = check_lifetime("disappearAfterMs", params.disappear_after_ms)?;
    say(account, &topic, Role::Member, Act::Invite { text, link, password }, lifetime_ms)
}

fn check_type(kind: u16) -> Result<u16> {
    let taken = || {
        Error::invalid(format!(
            "type {kind} is built in; use one that is not 0 to 3, 5, 101 to 104, 40000 or over 65279"
        ))
    };
    is_custom(kind).then_some(kind).ok_or_else(taken)
}

pub(crate) fn send_custom(account: &mut Account, params: SendCustomParams) -> Result<Queued> {
    Error::check_size("data", params.data.len(), PAYLOAD_BYTES)?;
    let (act, (topic, _)) =
        (Act::Custom { kind: check_type(params.r#type)?, data: params.data }, known(account, "id", &params.id)?);
    let lifetime_ms = check_lifetime("disappearAfterMs", params.disappear_after_ms)?;
    say(account, &topic, if params.as_admin { Role::Admin } else { Role::Member }, act, lifetime_ms)
}

pub(crate) fn listen(account: &mut Account, params: ListenChannelsParams) -> Result<Listener> {
    let kind = check_type(params.r#type)?;
    if shared::is_listened_for(account, kind) {
        return Err(Error::new(ErrorCode::AlreadyExists, format!("type {kind} has a listener; close that first")));
    }
    Ok(account.switchboard.listeners.add(Interest::Custom(kind)))
}
