//! What a client tells its app, and the queues that carry it.

mod queue;

use std::time::Duration;

use serde::{Serialize, Serializer, ser::Error as _};

use super::{
    Client,
    apps::{AppProtocol, AppSession, Call},
    channels::Channel,
    connections::{ConnectionInfo, ConnectionMessage},
    contacts::Contact,
    files::Transfer,
    groups::Group,
    messages::{Message, MessageStatus},
    payloads::Payload,
    payments::Payment,
    rest::RestRequest,
    rooms::{Room, RoomMember},
};
use crate::{
    error::{Error, Result},
    record::{Bytes, choice, params},
    runtime,
};
pub use queue::Events;
pub(crate) use queue::Hub;

choice! {
    /// How much the library logs. Each level includes those before it.
    #[derive(Default)]
    #[serde(rename_all = "camelCase")]
    pub enum LogLevel {
        /// Nothing.
        Off,
        /// Faults of the store or the library.
        Error,
        /// Faults that the library works around.
        Warn,
        /// Links and relays that come and go.
        #[default]
        Info,
        /// Each envelope that is dropped, with the reason.
        Debug,
        /// Each batch.
        Trace,
    }
}

/// Something that happened. Nothing durable exists only as an event: the `list` methods have it too.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, schemars::JsonSchema)]
#[cfg_attr(feature = "uniffi", derive(uniffi::Enum))]
#[serde(tag = "type", rename_all_fields = "camelCase")]
pub enum Event {
    /// The link to the home relay came up, went down, or failed in a new way.
    #[serde(rename = "network.health")]
    #[non_exhaustive]
    NetworkHealth {
        /// Whether the account is logged in at its home relay.
        healthy: bool,
        /// Why not, unless the network was stopped on purpose.
        error: Option<Error>,
    },
    /// Someone asks to be a contact.
    #[serde(rename = "contact.requested")]
    #[non_exhaustive]
    ContactRequested {
        /// Who asks.
        address: String,
    },
    /// A session with a contact began: the first one, or a new one after a reset or a restored copy.
    #[serde(rename = "contact.connected")]
    #[non_exhaustive]
    ContactConnected {
        /// The contact.
        address: String,
    },
    /// What is queued for a contact or a room cannot leave. If the error is retryable, the client keeps trying.
    #[serde(rename = "contact.unreachable")]
    #[non_exhaustive]
    ContactUnreachable {
        /// The contact.
        address: String,
        /// What stands in the way.
        error: Error,
    },
    /// A contact's nickname, avatar or timer changed.
    #[serde(rename = "contact.updated")]
    #[non_exhaustive]
    ContactUpdated {
        /// The contact as it is now.
        contact: Contact,
    },
    /// A message arrived and is stored.
    #[serde(rename = "message.received")]
    #[non_exhaustive]
    MessageReceived {
        /// The message.
        message: Message,
    },
    /// An outgoing message moved on. A step may be skipped, but none is ever taken back.
    #[serde(rename = "message.status")]
    #[non_exhaustive]
    MessageStatus {
        /// Its conversation.
        conversation: String,
        /// Its id.
        id: String,
        /// Where it stands now.
        status: MessageStatus,
        /// In a group or a channel, once it is `delivered`: its place in the order that all members share.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        #[cfg_attr(feature = "uniffi", uniffi(default = None))]
        position: Option<u64>,
    },
    /// This account's own message for a group or a channel is in the outbox.
    #[serde(rename = "message.queued")]
    #[non_exhaustive]
    MessageQueued {
        /// The message.
        message: Message,
    },
    /// A stored message was edited, deleted, pinned, reacted to, reported or refused, or has disappeared.
    #[serde(rename = "message.updated")]
    #[non_exhaustive]
    MessageUpdated {
        /// The message as it is now.
        message: Message,
    },
    /// An envelope did not open: it was forged, or one side is a restored copy. A new session starts
    /// by itself, and the sender then sends again what was not acknowledged. From an Ixian peer it can
    /// also be a text from before the request was accepted, which is lost. In a group it is a change of keys
    /// that did not open here; if nothing arrives after it, an admin must add this account again.
    #[serde(rename = "message.undecryptable")]
    #[non_exhaustive]
    MessageUndecryptable {
        /// The conversation that it claimed to belong to.
        conversation: String,
    },
    /// Someone is typing. Spixi shows that for five seconds.
    #[serde(rename = "message.typing")]
    #[non_exhaustive]
    MessageTyping {
        /// Where.
        conversation: String,
        /// Who.
        sender: String,
    },
    /// The recipient reported a message. In a group or a channel, the admins get this.
    #[serde(rename = "message.reported")]
    #[non_exhaustive]
    MessageReported {
        /// Its conversation.
        conversation: String,
        /// Its id.
        id: String,
    },
    /// The other side could not use a message.
    #[serde(rename = "message.error")]
    #[non_exhaustive]
    MessageError {
        /// Its conversation.
        conversation: String,
        /// Its id, if the error names one that is here.
        id: Option<String>,
    },
    /// A contact asks to run a mini-app.
    #[serde(rename = "app.requested")]
    #[non_exhaustive]
    AppRequested {
        /// The session.
        session: AppSession,
    },
    /// A mini-app's session was accepted or declined, has failed, or has ended.
    #[serde(rename = "app.updated")]
    #[non_exhaustive]
    AppUpdated {
        /// The session as it is now.
        session: AppSession,
    },
    /// Data of an active session, or of an app that is listened for. It is not stored.
    #[serde(rename = "app.data")]
    #[non_exhaustive]
    AppData {
        /// The contact's address.
        address: String,
        /// The app's id.
        app: String,
        /// The bytes.
        data: Bytes,
    },
    /// A contact's answer to `apps.askProtocols`. It is not stored.
    #[serde(rename = "app.protocols")]
    #[non_exhaustive]
    AppProtocols {
        /// The contact's address.
        address: String,
        /// What it speaks.
        protocols: Vec<AppProtocol>,
    },
    /// Data of a protocol that is listened for. It is not stored.
    #[serde(rename = "app.protocolData")]
    #[non_exhaustive]
    AppProtocolData {
        /// The contact's address.
        address: String,
        /// The protocol's name.
        protocol: String,
        /// The bytes.
        data: Bytes,
    },
    /// A contact calls.
    #[serde(rename = "call.ringing")]
    #[non_exhaustive]
    CallRinging {
        /// The call.
        call: Call,
    },
    /// A call was answered or is over.
    #[serde(rename = "call.updated")]
    #[non_exhaustive]
    CallUpdated {
        /// The call as it is now.
        call: Call,
    },
    /// Audio of the active call with a contact. It is not stored.
    #[serde(rename = "call.audio")]
    #[non_exhaustive]
    CallAudio {
        /// The contact's address.
        address: String,
        /// Encoded packets.
        packets: Vec<Bytes>,
    },
    /// A room's state, description or channels changed.
    #[serde(rename = "room.updated")]
    #[non_exhaustive]
    RoomUpdated {
        /// The room as it is now.
        room: Room,
    },
    /// A room's member became known, or changed its nickname.
    #[serde(rename = "room.memberUpdated")]
    #[non_exhaustive]
    RoomMemberUpdated {
        /// The room's address.
        room: String,
        /// The member.
        member: RoomMember,
    },
    /// A payload that is listened for is stored, and waits for `payloads.take`.
    #[serde(rename = "payload.received")]
    #[non_exhaustive]
    PayloadReceived {
        /// The payload.
        payload: Payload,
    },
    /// A group's or a channel's relay cannot be reached, or takes nothing more. If the error is retryable, the client
    /// keeps trying.
    #[serde(rename = "conversation.unreachable")]
    #[non_exhaustive]
    ConversationUnreachable {
        /// The group or the channel.
        conversation: String,
        /// What stands in the way.
        error: Error,
    },
    /// Part of a group's or a channel's log expired at the relay before this account had read it.
    #[serde(rename = "conversation.missed")]
    #[non_exhaustive]
    ConversationMissed {
        /// The group or the channel.
        conversation: String,
    },
    /// A contact has added this account to a group. Answer with `groups.join` or `groups.decline`.
    #[serde(rename = "group.invited")]
    #[non_exhaustive]
    GroupInvited {
        /// The group.
        group: Group,
    },
    /// A group's state, name, members, admins or timer changed.
    #[serde(rename = "group.updated")]
    #[non_exhaustive]
    GroupUpdated {
        /// The group as it is now.
        group: Group,
    },
    /// A change to a group was not made. If the error is retryable, the client keeps trying.
    #[serde(rename = "group.error")]
    #[non_exhaustive]
    GroupError {
        /// The group's id.
        id: String,
        /// The contact that could not be added, if that was the change.
        address: Option<String>,
        /// Why.
        error: Error,
    },
    /// This account has created or joined a channel.
    #[serde(rename = "channel.joined")]
    #[non_exhaustive]
    ChannelJoined {
        /// The channel.
        channel: Channel,
    },
    /// This account has left a channel.
    #[serde(rename = "channel.left")]
    #[non_exhaustive]
    ChannelLeft {
        /// The channel's id.
        id: String,
    },
    /// A channel's pins or mutes changed.
    #[serde(rename = "channel.updated")]
    #[non_exhaustive]
    ChannelUpdated {
        /// The channel as it is now.
        channel: Channel,
    },
    /// A channel's message of a type that is listened for arrived and is stored.
    #[serde(rename = "channel.custom")]
    #[non_exhaustive]
    ChannelCustom {
        /// The message.
        message: Message,
    },
    /// A file can be fetched with `files.accept`. Its message has come just before.
    #[serde(rename = "file.offered")]
    #[non_exhaustive]
    FileOffered {
        /// The transfer as it is now.
        transfer: Transfer,
    },
    /// More of a file has arrived. It comes once in a period at most, and once more before a change of state.
    #[serde(rename = "file.progress")]
    #[non_exhaustive]
    FileProgress {
        /// The transfer as it is now.
        transfer: Transfer,
    },
    /// A file is at its place and verified. For the sender: the relay has it, or an Ixian peer.
    #[serde(rename = "file.completed")]
    #[non_exhaustive]
    FileCompleted {
        /// The transfer as it is now.
        transfer: Transfer,
    },
    /// A transfer has ended in an error.
    #[serde(rename = "file.failed")]
    #[non_exhaustive]
    FileFailed {
        /// The transfer as it is now.
        transfer: Transfer,
    },
    /// A transfer has changed to another state, or is held up or no longer so.
    #[serde(rename = "file.updated")]
    #[non_exhaustive]
    FileUpdated {
        /// The transfer as it is now.
        transfer: Transfer,
    },
    /// A single-use request for a tag that is listened for waits for `requests.respond`. It is not stored.
    #[serde(rename = "request.received")]
    #[non_exhaustive]
    RequestReceived {
        /// Its id.
        id: String,
        /// Its tag.
        tag: String,
        /// The question.
        payload: Bytes,
        /// The largest answer that the asker takes.
        max_response_bytes: u64,
    },
    /// A REST-like request that fits a route waits for `rest.respond`. It is not stored.
    #[serde(rename = "rest.received")]
    #[non_exhaustive]
    RestReceived {
        /// The request.
        request: RestRequest,
    },
    /// A client has connected to this account.
    #[serde(rename = "connection.opened")]
    #[non_exhaustive]
    ConnectionOpened {
        /// The connection.
        connection: ConnectionInfo,
    },
    /// The other end of a connection has sent something. It is not stored.
    #[serde(rename = "connection.received")]
    #[non_exhaustive]
    ConnectionReceived {
        /// What it has sent.
        message: ConnectionMessage,
    },
    /// A connection has ended.
    #[serde(rename = "connection.closed")]
    #[non_exhaustive]
    ConnectionClosed {
        /// Its id.
        id: String,
        /// Why, unless one of its ends has closed it.
        error: Option<Error>,
    },
    /// A contact has asked for money or says that it has paid, or a payment has changed. Only `paid` means money.
    #[serde(rename = "payment.updated")]
    #[non_exhaustive]
    PaymentUpdated {
        /// The payment as it is now.
        payment: Payment,
    },
    /// An automatic backup, for the app to keep in the place of the last.
    #[serde(rename = "backup.updated")]
    #[non_exhaustive]
    BackupUpdated {
        /// What `client.restore` takes.
        backup: Bytes,
    },
    /// Work in the background has failed. The same fault is reported once a minute at most.
    #[serde(rename = "client.error")]
    #[non_exhaustive]
    ClientError {
        /// Where: `store`, `backup`, `contact`, `conversation`, `envelope`, `card` or `payment`. More may be added.
        source: String,
        /// The fault. If it is retryable, the client keeps trying.
        error: Error,
    },
    /// The queue overflowed and its oldest events are gone. Catch up with the `list` methods.
    #[serde(rename = "events.lagged")]
    #[non_exhaustive]
    EventsLagged {
        /// How many are gone.
        dropped: u64,
    },
    /// A line of the library's log. Only a subscription to handle 0 gets these.
    #[serde(rename = "log")]
    #[non_exhaustive]
    Log {
        /// How much it matters.
        level: LogLevel,
        /// The module that wrote it.
        target: String,
        /// The line. It holds no secret, message text or address.
        text: String,
    },
    /// A kind of event that is newer than this enum. In JSON it appears as itself.
    #[serde(untagged)]
    #[schemars(skip)]
    Other {
        /// Its `type`.
        #[serde(skip)]
        r#type: String,
        /// The whole event.
        #[serde(flatten, serialize_with = "as_object")]
        json: String,
    },
}

fn as_object<S: Serializer>(json: &str, serializer: S) -> Result<S::Ok, S::Error> {
    serde_json::from_str::<serde_json::Value>(json).map_err(S::Error::custom)?.serialize(serializer)
}

params! {
    /// How long to wait.
    pub struct WaitParams {
        /// The longest wait.
        timeout_ms: u64,
    }
}

pub(crate) async fn next(client: &Client, params: WaitParams) -> Result<Option<Event>> {
    let next = async {
        let _turn = client.turn.lock().await;
        client.unread.next().await.ok_or_else(Error::closed)
    };
    runtime::within(Duration::from_millis(params.timeout_ms), next).await?.transpose()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_later_kind_of_event_is_itself_in_json() {
        let json = r#"{"size":3,"type":"later.kind"}"#;
        assert_eq!(
            serde_json::to_string(&Event::Other { r#type: "later.kind".into(), json: json.into() }).unwrap(),
            json
        );
    }
}
