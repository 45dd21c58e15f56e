//! Private messaging for apps: an identity, contacts, end-to-end encrypted chat, groups, channels, files, and a relay.
//!
//! [`client_create`] and [`client_open`] give a [`Client`]; [`relay_start`] gives a [`Relay`]. Every
//! operation is async, runs on the library's own threads, and works with any executor.
//!
//! `examples/quickstart.rs` is a whole conversation, and `ARCHITECTURE.md` is the map of the code.
//!
//! # How the API grows
//!
//! A later release adds methods and fields, and compiles the source that keeps to these rules:
//!
//! - End each record that you build with `..Default::default()`, even a complete one. Allow clippy's `needless_update`.
//! - End each pattern of a record or an event with `..`.
//! - Enums gain no members. Later kinds of event, message, conversation and push arrive as `Other`.
//! - [`untyped`] is part of the API. The impls of schemars's and UniFFI's traits are not, nor is what these pages hide.

#![cfg_attr(not(test), deny(clippy::unwrap_used, clippy::expect_used, clippy::panic))]

mod api;
mod backoff;
mod client;
mod crypto;
mod draft;
mod error;
mod ffi;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzzing;
mod ledger;
mod limits;
mod net;
mod record;
mod relay;
mod runtime;
mod sqlite;
mod store;
#[cfg(test)]
mod testing;
mod wire;

pub use api::{
    library::{BuildInfo, Defaults, LibraryClock, LogLevelParams, Schema, SetClockParams, Version},
    log::log_events,
    stateless::{address::types::*, crypto::types::*, relays::types::*},
    typed::*,
    untyped,
    wording::{DescribeErrorParams, ErrorDescription, ErrorText, ErrorTextsParams},
};
pub use client::{
    Client,
    apps::{
        AcceptCallParams, AppDataParams, AppParams, AppProtocol, AppSession, AppSessions, AppState, AudioParams, Call,
        CallState, Calls, ListAppsParams, ListenAppParams, ListenProtocolParams, PartnerParams, ProtocolDataParams,
        RequestAppParams, RingParams,
    },
    backup::{
        Backup, BackupJsonParams, BackupStatus, ExportBackupParams, LapsedGroup, RestoreParams, RestoreReport,
        StartBackupParams,
    },
    channels::{
        Channel, ChannelIdentities, ChannelMute, ChannelParams, ChannelPin, Channels, CipherOutput,
        CreateChannelParams, DescribeIdentityParams, ExportAdminKeyParams, ExportIdentityParams, Exported,
        IdentityScopeParams, ImportAdminKeyParams, ImportIdentityParams, InspectChannelParams, InviteToChannelParams,
        JoinChannelParams, LeaveParams, ListChannelsParams, ListenChannelsParams, MuteParams, NicknameParams,
        OpenCipherParams, PinParams, RowParams, SendCustomParams, ShareChannelParams, ShareLink, UnmuteParams,
        UnpinParams, UseIdentityParams, cipher::Cipher,
    },
    connections::{
        Connection, ConnectionInfo, ConnectionMessage, ConnectionParams, ConnectionSendParams, Connections,
        ListenConnectionsParams, OpenConnectionParams,
    },
    contacts::{
        AddContactParams, BlockContactParams, Contact, ContactCard, ContactParams, ContactState, Contacts,
        InspectContactParams, ListContactsParams, RemoveContactParams, SafetyNumber, WithFactsParams,
    },
    directory::{
        ConfirmFactParams, Confirmation, DeleteRegistrationParams, DirectoryEntries, DirectoryEntry, FactParams,
        LookUpParams, RegisterParams, Registration, SearchParams,
    },
    events::{Event, Events, LogLevel, WaitParams},
    files::{
        AcceptFileParams, ConfigureFileParams, FileLimits, FileLimitsParams, FileParts, ListFilesParams,
        PostFileParams, RetryFileParams, SendFileParams, Transfer, TransferParams, TransferState, Transfers,
    },
    groups::{
        AddMembersParams, CreateGroupParams, Group, GroupMemberParams, GroupParams, GroupState, Groups,
        ListGroupsParams, RenameGroupParams, SetAdminParams,
    },
    identity::{
        ChangePasswordParams, CreateIdentityParams, CreateParams, Identities, Identity, IdentityParams,
        OpenIdentityParams, OpenParams, StoredIdentity,
    },
    live::{Listener, Passed},
    messages::{
        ChannelInvitation, Conversation, ConversationKind, ConversationParams, Conversations, EditParams,
        ListConversationsParams, ListMessagesParams, MarkReadParams, Message, MessageKind, MessageParams,
        MessageStatus, Messages, Queued, ReactParams, Reaction, ReportMessageParams, SendParams, TimerParams,
    },
    network::{
        ConfigureNetworkParams, FetchParams, Fetched, NetworkState, NetworkStatus, RelayStatus,
        cover::{Cover, CoverParams},
    },
    payloads::{
        ListPayloadsParams, ListenPayloadsParams, Payload, PayloadParams, Payloads, SendPayloadParams, SendSpixiParams,
    },
    payments::{
        ConfigurePaymentsParams, ListPaymentsParams, Payment, PaymentParams, PaymentState, Payments,
        RequestPaymentParams, SendPaymentParams,
    },
    profile::{Profile, ProfileParams},
    push::{
        InspectPushParams, PushKind, PushNotice, PushRegistration, PushRegistrations, RegisterPushParams,
        WithdrawPushParams,
    },
    requests::{ListenRequestsParams, RequestAnswer, RespondParams, SendRequestParams},
    rest::{RestRequest, RestRequestParams, RestRespondParams, RestResponse, RouteParams},
    rooms::{
        LeaveRoomParams, ListMembersParams, ListRoomsParams, Room, RoomMember, RoomMembers, RoomParams, RoomState,
        Rooms, Subchannel,
    },
    settings::{Settings, SettingsParams},
    tasks::{RunningTask, RunningTasks},
};
pub use crypto::aes::AesMode;
pub use error::{Error, ErrorCode, Result};
pub use ledger::{
    block::types::*,
    json::IxianJson,
    names::types::*,
    node::{Node, types::*},
    transaction::types::*,
    wallet::{Wallet, types::*},
};
pub use limits::Limits;
pub use record::Bytes;
pub use relay::{BackUpRelayParams, Relay, RelayParams};
pub use wire::{
    fact::{Fact, FactKind},
    ixian::network::IxianNetwork,
    service::{RestHeader, RestMethod},
    xx::{channel::ChannelLevel, identity::ChannelIdentity},
};

#[cfg(feature = "uniffi")]
uniffi::setup_scaffolding!();
