//! How a relay reaches the links of the other relays that share its store. The defaults are those of one that is alone.

use std::{future::pending, net::IpAddr};

use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;
use tokio::sync::mpsc;

use crate::{
    crypto::address::Address,
    error::Result,
    wire::link::{
        pipe::{PipeNews, PipeRequest},
        token::Token,
        topic::TopicId,
    },
};

/// A relay passes over a kind that it does not know.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) enum Note {
    /// For a login. Its relay checks the token.
    Live { token: Token, envelope: ByteBuf },
    /// For a login: a link at another relay follows its mailbox now.
    Followed,
    /// For every relay.
    Signal { topic: TopicId, bytes: ByteBuf },
}

/// One end of a pipe's way between two relays. Both halves close when the way does.
pub(super) struct Wire<Out, In> {
    pub outgoing: mpsc::Sender<Out>,
    pub incoming: mpsc::Receiver<In>,
}

pub(super) type GuestWire = Wire<PipeRequest, PipeNews>;
pub(super) type HostWire = Wire<PipeNews, PipeRequest>;

pub(super) trait Peers: Sync {
    /// To the other relays where `to` is logged in, or without it to all. It may be lost.
    fn tell(&self, _to: Option<Address>, _note: Note) -> impl Future<Output = ()> + Send {
        async {}
    }

    /// Takes such notes until it is dropped.
    fn hear(&self, _to: Option<Address>, _take: impl Fn(Note) + Send) -> impl Future<Output = Result<()>> + Send {
        pending()
    }

    /// Waits until `to` listens at another relay.
    fn call(&self, _to: Address, _source: IpAddr) -> impl Future<Output = Result<GuestWire>> + Send {
        pending()
    }

    /// Takes such calls until it is dropped.
    fn answer_calls(
        &self,
        _listener: Address,
        _take: impl Fn(IpAddr, HostWire) + Send,
    ) -> impl Future<Output = Result<()>> + Send {
        pending()
    }
}
