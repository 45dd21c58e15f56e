//! xx's protobuf layouts for what is said in a channel. Fields from 16 on, and types from `OURS` on, are hushwire's.
//! A message's id has 16 bytes here, and xx's 32.

use prost::Message;

use super::text::is_reaction;
use crate::wire::{
    pack,
    peer::Id,
    saying::{Act, Saying},
};

const TEXT: u16 = 1;
const ADMIN_TEXT: u16 = 2;
const REACTION: u16 = 3;
// 4, the silent message, has no handler of its own, and so is treated like a custom type.
const INVITATION: u16 = 5;
const DELETE: u16 = 101;
const PIN: u16 = 102;
const MUTE: u16 = 103;
const REPLAY: u16 = 104;
/// xx's link leads into its own network, so the payload is ours.
const FILE: u16 = 40_000;
const OURS: u16 = 0xFF00;
const EDIT: u16 = OURS;
const REPORT: u16 = OURS + 1;
const REFUSAL: u16 = OURS + 2;
const TYPING: u16 = OURS + 3;

const FOREVER: i64 = i64::MAX;
const NS_PER_MS: i64 = 1_000_000;

pub(crate) fn is_custom(kind: u16) -> bool {
    !matches!(kind, 0 | TEXT | ADMIN_TEXT | REACTION | INVITATION | DELETE | PIN | MUTE | REPLAY | FILE | OURS..)
}

#[derive(Message)]
pub(super) struct ChannelMessage {
    #[prost(int64, tag = "1")]
    pub lease_ns: i64,
    /// xx's round. Here it is the relay's clock when the message was signed, in Unix milliseconds.
    #[prost(uint64, tag = "2")]
    pub round: u64,
    /// Where xx had it in 2022, under the signature.
    #[prost(uint32, tag = "3")]
    pub kind: u32,
    #[prost(bytes, tag = "4")]
    pub payload: Vec<u8>,
    #[prost(string, tag = "5")]
    pub nickname: String,
    #[prost(bytes, tag = "6")]
    pub nonce: Vec<u8>,
    #[prost(int64, tag = "7")]
    pub sent_at_ns: i64,
}

/// A text, a reaction or an edit.
#[derive(Message)]
pub(super) struct Text {
    #[prost(string, tag = "2")]
    pub text: String,
    #[prost(bytes, tag = "3")]
    pub target: Vec<u8>,
    #[prost(sint32, tag = "16")]
    pub subchannel: i32,
}

#[derive(Message)]
struct Invitation {
    #[prost(string, tag = "2")]
    text: String,
    #[prost(string, tag = "3")]
    link: String,
    #[prost(string, tag = "4")]
    password: String,
}

/// What is done to a message or an identity.
#[derive(Message)]
pub(super) struct Command {
    #[prost(bytes, tag = "2")]
    pub target: Vec<u8>,
    #[prost(bool, tag = "3")]
    pub undo: bool,
}

fn encode_act(act: &Act, by_admin: bool) -> Option<(u16, Vec<u8>)> {
    let text = |text: &str, target: Option<&Id>, subchannel| {
        Text { text: text.into(), target: target.map_or_else(Vec::new, |id| id.to_vec()), subchannel }.encode_to_vec()
    };
    let command = |target: &[u8], undo| Command { target: target.into(), undo }.encode_to_vec();
    Some(match act {
        Act::Text { text: words, reply_to, subchannel } => {
            (if by_admin { ADMIN_TEXT } else { TEXT }, text(words, reply_to.as_ref(), *subchannel))
        }
        Act::React { target, emoji } => (REACTION, text(emoji, Some(target), 0)),
        Act::Edit { target, text: words } => (EDIT, text(words, Some(target), 0)),
        Act::Delete { target } => (DELETE, command(&target[..], false)),
        Act::Report { target } => (REPORT, command(&target[..], false)),
        Act::Refuse { target } => (REFUSAL, command(&target[..], false)),
        Act::Pin { target, undo } => (PIN, command(&target[..], *undo)),
        Act::Mute { identity, undo } => (MUTE, command(&identity[..], *undo)),
        Act::Invite { text, link, password } => (
            INVITATION,
            Invitation { text: text.clone(), link: link.clone(), password: password.clone() }.encode_to_vec(),
        ),
        Act::Custom { kind, data } => (*kind, data.to_vec()),
        Act::File { offer, reply_to } => (FILE, pack::encode(&(offer, reply_to)).ok()?),
        Act::Typing => (TYPING, Vec::new()),
        Act::Leave => return None,
    })
}

fn id(bytes: &[u8]) -> Option<Id> {
    bytes.try_into().ok().map(Id::new)
}

fn decode_act(kind: u16, payload: &[u8], by_admin: bool) -> Option<Act> {
    let (text, command) = (|| Text::decode(payload).ok(), || Command::decode(payload).ok());
    Some(match (kind, by_admin) {
        (TEXT, false) | (ADMIN_TEXT, true) => {
            text().map(|Text { text, target, subchannel }| Act::Text { text, reply_to: id(&target), subchannel })?
        }
        (REACTION, false) => {
            let reaction = text().filter(|reaction| reaction.text.is_empty() || is_reaction(&reaction.text))?;
            Act::React { target: id(&reaction.target)?, emoji: reaction.text }
        }
        (EDIT, _) => text().and_then(|edit| Some(Act::Edit { target: id(&edit.target)?, text: edit.text }))?,
        (DELETE, _) => Act::Delete { target: id(&command()?.target)? },
        (REPORT, false) => Act::Report { target: id(&command()?.target)? },
        (REFUSAL, false) => Act::Refuse { target: id(&command()?.target)? },
        (PIN, true) => command().and_then(|pin| Some(Act::Pin { target: id(&pin.target)?, undo: pin.undo }))?,
        (MUTE, true) => {
            let Command { target, undo } = command()?;
            Act::Mute { identity: <[u8; 32]>::try_from(target).ok()?.into(), undo }
        }
        (INVITATION, false) => {
            let Invitation { text, link, password } = Invitation::decode(payload).ok()?;
            Act::Invite { text, link, password }
        }
        (FILE, _) => pack::decode(payload).ok().map(|(offer, reply_to)| Act::File { offer, reply_to })?,
        (TYPING, false) => Act::Typing,
        _ if is_custom(kind) => Act::Custom { kind, data: payload.into() },
        _ => return None,
    })
}

impl ChannelMessage {
    pub fn new(saying: &Saying, nickname: &str, by_admin: bool, round: u64) -> Option<Self> {
        let (kind, payload) = encode_act(&saying.act, by_admin)?;
        let ns = |ms: u64| ms.cast_signed().saturating_mul(NS_PER_MS);
        Some(Self {
            lease_ns: saying.lifetime_ms.map_or(FOREVER, ns),
            round,
            kind: kind.into(),
            payload,
            nickname: nickname.into(),
            nonce: saying.nonce.to_vec(),
            sent_at_ns: ns(saying.sent_at),
        })
    }

    /// `None` if it is malformed, of an unknown type, or not its signer's to say.
    pub fn saying(&self, by_admin: bool) -> Option<Saying> {
        let ms = |ns: i64| (ns / NS_PER_MS).max(0).cast_unsigned();
        Some(Saying {
            nonce: id(&self.nonce)?,
            sent_at: ms(self.sent_at_ns),
            lifetime_ms: (self.lease_ns != FOREVER).then(|| ms(self.lease_ns)),
            act: decode_act(self.kind.try_into().ok()?, &self.payload, by_admin)?,
        })
    }
}
