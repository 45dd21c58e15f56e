//! Mini-apps and calls. A session is agreed over the reliable way, and its data goes the live way. A call
//! is, as in Spixi, a session of the app `spixi.voip`.

pub(crate) mod calls;
pub(super) mod live;
pub(crate) mod ops;
pub(super) mod rules;
mod sql;
#[cfg(test)]
mod tests;

use crate::record::{Bytes, choice, params, record};

choice! {
    /// Where a mini-app's session stands.
    #[serde(rename_all = "camelCase")]
    pub enum AppState {
        /// This account has asked.
        Outgoing,
        /// The contact has asked, and waits for `apps.accept`, `apps.decline` or `apps.fail`.
        Incoming,
        /// Data flows.
        Active,
        /// The one who was asked said no.
        Declined,
        /// One side could not run the app.
        Failed,
        /// One side ended it.
        Ended,
    }
}

record! {
    /// The latest session of one mini-app with one contact.
    pub struct AppSession {
        /// The contact's address.
        address: String,
        /// The app's id.
        app: String,
        /// Where it stands.
        state: AppState,
        /// Whether this account asked.
        outgoing: bool,
        /// The app's name, as the one who asked gave it.
        name: Option<String>,
        /// Where to get the app, as the one who asked gave it. Nothing has checked it.
        install_url: Option<String>,
        /// What came with the contact's latest request, answer or end.
        data: Bytes,
        /// When it was asked for.
        started_at: u64,
    }
}

record! {
    /// Sessions, oldest first.
    pub struct AppSessions {
        /// The sessions.
        sessions: Vec<AppSession>,
    }
}

record! {
    /// A protocol that a contact speaks.
    pub struct AppProtocol {
        /// The first 44 bytes of the SHA3-512 of its name. Only this travels.
        id: Bytes,
        /// Its name, if this account listens for it too.
        name: Option<String>,
    }
}

params! {
    /// A mini-app to run with a contact.
    pub struct RequestAppParams {
        /// The contact's address.
        contact: String,
        /// The app's id. Spixi joins it, the name and the URL with `|`, so none may hold that.
        app: String,
        /// Its name, for a contact who does not have it.
        name: Option<String> = None,
        /// Where to get it: 2,000 bytes at most.
        install_url: Option<String> = None,
        /// For the other side's app: `textBytes` of `library.limits` at most.
        data: Option<Bytes> = None,
    }
}

params! {
    /// One session.
    pub struct AppParams {
        /// The contact's address.
        contact: String,
        /// The app's id.
        app: String,
        /// For the other side's app: `textBytes` of `library.limits` at most.
        data: Option<Bytes> = None,
    }
}

params! {
    /// Which sessions or calls to list.
    pub struct ListAppsParams {
        /// Only those with this contact.
        contact: Option<String> = None,
    }
}

params! {
    /// A mini-app's data.
    pub struct AppDataParams {
        /// The contact's address.
        contact: String,
        /// The app's id.
        app: String,
        /// The bytes: `payloadBytes` of `library.limits` at most.
        data: Bytes,
    }
}

params! {
    /// A protocol's data.
    pub struct ProtocolDataParams {
        /// The contact's address.
        contact: String,
        /// The protocol's name.
        protocol: String,
        /// The bytes: `payloadBytes` of `library.limits` at most.
        data: Bytes,
    }
}

params! {
    /// One mini-app.
    pub struct ListenAppParams {
        /// Its id.
        app: String,
    }
}

params! {
    /// One protocol.
    pub struct ListenProtocolParams {
        /// Its name.
        protocol: String,
    }
}

params! {
    /// The other side.
    pub struct PartnerParams {
        /// The contact's address.
        contact: String,
    }
}

choice! {
    /// Where a call stands.
    #[serde(rename_all = "camelCase")]
    pub enum CallState {
        /// It waits for an answer, for a minute at most.
        Ringing,
        /// Audio flows.
        Active,
        /// The one who was called said no.
        Declined,
        /// It ended before it was answered.
        Missed,
        /// One side hung up.
        Ended,
        /// No audio came for ten seconds.
        Lost,
    }
}

record! {
    /// The latest call with one contact.
    pub struct Call {
        /// The same on both sides.
        id: String,
        /// The contact's address.
        address: String,
        /// Where it stands.
        state: CallState,
        /// Whether this account called.
        outgoing: bool,
        /// The codecs that the caller offers, best first.
        codecs: Vec<String>,
        /// The one that was chosen.
        codec: Option<String>,
        /// When it began to ring.
        started_at: u64,
    }
}

record! {
    /// Calls, oldest first.
    pub struct Calls {
        /// The calls.
        calls: Vec<Call>,
    }
}

params! {
    /// Whom to call.
    pub struct RingParams {
        /// The contact's address.
        contact: String,
        /// What the app can encode and decode, best first. The default is `opus`, which Spixi has.
        codecs: Option<Vec<String>> = None,
    }
}

params! {
    /// Whose call to take.
    pub struct AcceptCallParams {
        /// The contact's address.
        contact: String,
        /// One of the call's `codecs`. The default is the first.
        codec: Option<String> = None,
    }
}

params! {
    /// A call's audio.
    pub struct AudioParams {
        /// The contact's address.
        contact: String,
        /// Encoded packets. With none, it only keeps a muted call from being lost.
        packets: Vec<Bytes>,
    }
}
