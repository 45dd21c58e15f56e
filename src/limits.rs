//! Every limit, with its reason. `library.limits` reports the ones that a caller can meet.

use std::time::Duration;

use crate::record::record;

const KIB: usize = 1 << 10;
const MIB: usize = 1 << 20;

/// Room for the largest payload in base64.
pub(crate) const JSON_BYTES: usize = 4 * MIB;
/// Far deeper than any parameter, and shallow enough for a phone's stack.
pub(crate) const JSON_DEPTH: usize = 64;
/// Some thirty pages. Anything longer is a file.
pub(crate) const TEXT_BYTES: usize = 64 * KIB;
/// App data and typed payloads. Anything larger is a file.
pub(crate) const PAYLOAD_BYTES: usize = MIB;
/// Bounds the memory of one page of payloads.
pub(crate) const PAYLOAD_PAGE_BYTES: usize = 8 * MIB;
/// A nickname, a group's name, an app's id or name, a protocol's name, or a call's list of codecs.
pub(crate) const NAME_BYTES: usize = 256;
/// Where to get a mini-app. Browsers take about as much.
pub(crate) const INSTALL_URL_BYTES: usize = 2000;
/// Spixi ignores a larger one.
pub(crate) const AVATAR_BYTES: usize = 499_999;
/// The longest emoji has 35 bytes.
pub(crate) const EMOJI_BYTES: usize = 64;
/// Spixi gives an audio packet's length as an `i16`.
pub(crate) const AUDIO_PACKET_BYTES: usize = i16::MAX as usize;
/// Twenty seconds of Opus in one frame.
pub(crate) const AUDIO_PACKETS: usize = 1000;
/// Mini-app sessions kept for one contact, which can ask for any number.
pub(crate) const APP_SESSIONS: usize = 64;
/// Ten years. It keeps every expiry a number that JSON can hold.
pub(crate) const LIFETIME_MS: u64 = 3650 * 24 * 3600 * 1000;
/// In one conversation: reactions that wait for their message, deletions that do, and posts that wait for a key.
pub(crate) const EARLY_ITEMS: u64 = 1000;
/// A bot can make up any number of channels.
pub(crate) const ROOM_CHANNELS: usize = 256;
/// And of members.
pub(crate) const ROOM_MEMBERS: u64 = 100_000;
/// Reactions kept on one message, each from another sender.
pub(crate) const REACTIONS: usize = 256;
/// Fits a UUID or a database key many times over.
pub(crate) const IDEMPOTENCY_KEY_BYTES: usize = 256;
/// Bounds the memory of one reply.
pub(crate) const PAGE_ITEMS: u32 = 1000;
/// A few screens.
pub(crate) const DEFAULT_PAGE_ITEMS: u32 = 100;
/// An account logs in to each of its relays, so each costs a socket and a keep-alive.
pub(crate) const RELAYS: usize = 8;
/// The longest host name, a port and a pin.
pub(crate) const URL_BYTES: usize = 400;
/// Identities are free, so strangers must not be able to fill the device.
pub(crate) const PENDING_REQUESTS: u64 = 1000;
/// Removed contacts whose tokens the relay is told to refuse. The list travels in one frame.
pub(crate) const REVOKED_TOKENS: usize = 100_000;

/// Ixian's limit.
pub(crate) const TRANSACTION_BYTES: usize = 512_000;
/// Ixian's limit for its oldest blocks, which is the widest.
pub(crate) const BLOCK_BYTES: usize = 49_152_000;
/// Ixian's limit.
pub(crate) const BLOCK_SIGNATURES: usize = 2000;
/// A wallet has 3 KiB, and four times that as text in UTF-16.
pub(crate) const WALLET_BYTES: usize = 64 * KIB;
/// A wallet holds only its last nonce, and a damaged one must not be searched for for ever.
pub(crate) const WALLET_ADDRESSES: u32 = 100_000;
/// From one contact: notices of payments that no node has settled. Each costs requests to one.
pub(crate) const OPEN_NOTICES: usize = 100;
/// The largest block in hex, or a full page of transactions.
pub(crate) const NODE_REPLY_BYTES: usize = 2 * BLOCK_BYTES + KIB;

/// A channel string has under 1 KiB, and an exported admin key under 10.
pub(crate) const PASTED_BYTES: usize = 32 * KIB;
/// What a share URL begins with.
pub(crate) const HOST_BYTES: usize = 2000;
/// Channels that an account is in. Those of one relay share a link.
pub(crate) const CHANNELS: u64 = 1000;
/// The same for groups.
pub(crate) const GROUPS: u64 = 1000;
/// One contact's invitations that wait for an answer. Each holds a group's tree.
pub(crate) const GROUP_INVITATIONS: usize = 256;
/// A commit that adds them all still fits a frame.
pub(crate) const GROUP_MEMBERS: usize = 1000;
/// It is part of the group context, which every message signs. xx allows 256.
pub(crate) const OPENING_MESSAGE_BYTES: usize = KIB;
/// Pinned messages in one channel. Every `Channel` lists them.
pub(crate) const PINS: usize = 100;
/// The same for muted identities.
pub(crate) const MUTES: usize = 1000;
/// Channel identities of one account: one for each channel, and as many former ones.
pub(crate) const CHANNEL_IDENTITIES: usize = 2000;
/// xx's padded rows give their length in two bytes of LEB128.
pub(crate) const CIPHER_BLOCK_BYTES: usize = 16_383;

/// A file's name or type. File systems take no longer name.
pub(crate) const FILE_NAME_BYTES: usize = 255;
/// A thumbnail. It travels in the message.
pub(crate) const PREVIEW_BYTES: usize = 64 * KIB;
/// Spixi's offsets overflow beyond this.
pub(crate) const IXIAN_FILE_BYTES: u64 = i32::MAX as u64;
/// Whatever a relay allows. The list of a file's parts still fits a reply.
pub(crate) const LARGEST_FILE_BYTES: u64 = 256 << 30;
/// Transfers that run at once in each direction. Each has a thread, a link and a few MiB, and the others wait their turn.
pub(crate) const RUNNING_TRANSFERS: usize = 4;
/// Between two reports of progress. A bar still moves smoothly.
pub(crate) const DEFAULT_PROGRESS_MS: u64 = 250;
/// Under a lower cap a link would seem dead.
pub(crate) const SLOWEST_BYTES_PER_SECOND: u64 = 1024;
/// One frame of a blob: a part of a file, encrypted.
pub(crate) const PIECE_BYTES: usize = 257 * KIB;

/// A webhook's, a proxy's or a relay list's URL. Browsers take about as much.
pub(crate) const WEB_URL_BYTES: usize = 2000;
/// What is said in a pipe is padded to one of these. The last has room for a payload and its headers.
pub(crate) const SIZE_CLASSES: [usize; 6] =
    [2 * KIB, 8 * KIB, 32 * KIB, 128 * KIB, 512 * KIB, PAYLOAD_BYTES + 32 * KIB];
/// Requests and connections that are open to one account. Anyone can open them, and each takes a socket of the relay.
pub(crate) const PIPES: usize = if cfg!(test) { 32 } else { 1024 };
/// What a link's pipes have waiting to be sent. A pipe that finds no room is closed.
pub(crate) const PIPE_QUEUE_BYTES: usize = 64 * MIB;
/// The URI, the headers and the error text of a REST-like request or response, together. Web servers take about as much.
pub(crate) const REST_HEAD_BYTES: usize = 16 * KIB;
/// Their encoding must fit the largest size class too.
pub(crate) const REST_HEADERS: usize = 100;
/// xx's limit.
pub(crate) const FACT_BYTES: usize = 64;
/// On one contact string or request, in one search, or of one account in a directory. They still fit a QR code.
pub(crate) const FACTS: usize = 10;
/// Addresses in one look-up. Each answer has a certificate, and the client checks them all.
pub(crate) const LOOKUP_ADDRESSES: usize = 100;
/// Facts that one IP address can search for. An address book takes a while, and a country's numbers take years.
pub(crate) const SEARCHES_PER_MINUTE: u64 = 60;
/// Room for a Web Push subscription in JSON. Apple's and Google's tokens are far shorter.
pub(crate) const PUSH_TOKEN_BYTES: usize = 1024;
/// Phones that one group or channel wakes. Each message costs a call of the webhook for each.
#[cfg(feature = "relay")]
pub(crate) const BELL_SUBSCRIPTIONS: u64 = 10_000;
/// The app's own part of a backup. It is in every automatic one.
pub(crate) const BACKUP_JSON_BYTES: usize = MIB;
/// A backup that is given as bytes. In base64 it still fits the parameters of `client.restore`.
pub(crate) const INLINE_BACKUP_BYTES: usize = 3_000_000;
/// Stored identities beside an account's own. Each is in every backup.
pub(crate) const IDENTITIES: usize = 100;
/// Some five hundred relays.
pub(crate) const RELAY_LIST_BYTES: usize = 256 * KIB;

/// An event queue holds a burst, but an app that never reads it must not grow without bound.
pub(crate) const EVENT_QUEUE_ITEMS: usize = 16_384;
/// The same bound for long texts and data.
pub(crate) const EVENT_QUEUE_BYTES: usize = 16 * MIB;

/// Smaller RSA keys are within reach of factoring.
pub(crate) const RSA_MIN_BITS: u32 = 2048;
/// Larger keys take minutes to make, and Ixian reads no key over 1,023 bytes.
pub(crate) const RSA_MAX_BITS: u32 = 4096;
/// A store's header or an export must not be able to exhaust the device.
pub(crate) const ARGON2_MEMORY_KIB: u32 = 256 * 1024;
/// Nor keep it busy for minutes.
pub(crate) const ARGON2_PASSES: u32 = 16;

/// A login is under 2 KiB, and anyone can open a socket.
pub(crate) const HELLO_FRAME_BYTES: usize = 16 * KIB;
/// Room for a batch that ends with the largest envelope.
pub(crate) const FRAME_BYTES: usize = 2 * MIB;
/// A 1 MiB payload and its layers of encryption.
#[cfg(feature = "relay")]
pub(crate) const ENVELOPE_BYTES: usize = PAYLOAD_BYTES + 64 * KIB;
/// A batch of envelopes is closed at this size, so that a slow link still shows progress.
pub(crate) const BATCH_BYTES: usize = 256 * KIB;
/// Or at this count, which bounds the work of one transaction.
pub(crate) const BATCH_ITEMS: usize = 512;
/// Batches under way to one contact: enough to fill a long link, and 2 MiB of memory.
pub(crate) const BATCHES_IN_FLIGHT: usize = 8;
/// Envelopes encrypted for one contact but not yet at the relay. Olm refuses gaps over 2,000.
pub(crate) const UNRECEIPTED_MESSAGES: u64 = 1000;
/// Texts share envelopes once this many items wait. Fewer gain little, and each wakes a phone for itself.
pub(crate) const BUNDLING_FROM: usize = 8;
/// The items of one envelope. It is part of the protocol, since a receiver refuses more.
pub(crate) const BUNDLE_ITEMS: usize = 64;
/// And their data, so that a batch still has many envelopes.
pub(crate) const BUNDLE_BYTES: usize = 16 * KIB;

/// A thousand key packages, and it still fits a frame.
#[cfg(feature = "relay")]
pub(crate) const TOPIC_ENTRY_BYTES: usize = FRAME_BYTES - 128 * KIB;
/// A page or an append holds this much, or one entry. Each takes a round trip.
pub(crate) const TOPIC_BATCH_BYTES: usize = 512 * KIB;
/// Or this count, which bounds the work of one transaction.
pub(crate) const TOPIC_BATCH_ITEMS: usize = 1024;
/// Each has a read waiting.
#[cfg(feature = "relay")]
pub(crate) const TOPICS_PER_LINK: usize = 2000;
/// "Typing", signed.
pub(crate) const SIGNAL_BYTES: usize = KIB;
/// One with the certificate of an RSA-4096 key has about 1,450.
pub(crate) const KEY_PACKAGE_BYTES: usize = 1600;
/// Packages on one card.
#[cfg(feature = "relay")]
pub(crate) const CARD_PACKAGES: usize = 32;

/// Batches of mail that a relay sends ahead of the acknowledgement. A client has room for them all, so its
/// link never stops reading, and live frames do not wait behind mail.
pub(crate) const MAIL_IN_FLIGHT: usize = 8;
/// Live frames that wait in any one queue. More are dropped.
pub(crate) const LIVE_QUEUE_ITEMS: usize = 2048;
/// The same in bytes.
pub(crate) const LIVE_QUEUE_BYTES: usize = 8 * MIB;
/// Unacknowledged messages on a way that stores nothing. An S2 relay passes about a thousand a second.
pub(crate) const LIVE_WINDOW_ITEMS: u64 = 128;
/// The same in bytes. One message of any size always fits.
pub(crate) const LIVE_WINDOW_BYTES: u64 = 1 << 20;
/// How far a live frame's time may be from ours. Within it, a list in memory tells repeats.
pub(crate) const LIVE_SKEW: Duration = Duration::from_secs(120);
/// The same for typing in a group or a channel, where both sides go by the relay's clock.
pub(crate) const TYPING_SKEW_MS: u64 = 10_000;
/// Ixian resends a message for five days under its first time. An older one is a replay.
pub(crate) const IXIAN_AGE: Duration = Duration::from_secs(7 * 24 * 3600);
/// A clock that is set to the wrong time zone is ahead by less.
pub(crate) const IXIAN_LEAD: Duration = Duration::from_secs(24 * 3600);
/// Links to a relay's Ixian side, which anyone can open. A client holds two.
#[cfg(feature = "relay")]
pub(crate) const IXIAN_LINKS: usize = 10_000;
/// The same from one IP address other than this machine's. A carrier puts many phones behind one.
#[cfg(feature = "relay")]
pub(crate) const IXIAN_LINKS_PER_SOURCE: usize = 250;

/// Under the idle time-outs of mobile carriers' gateways.
pub(crate) const DEFAULT_KEEP_ALIVE: Duration = Duration::from_secs(30);
/// How long a relay keeps a silent link at most.
pub(crate) const MAX_KEEP_ALIVE: Duration = Duration::from_secs(600);
/// For each step of dialling, and for the answer to a ping.
pub(crate) const DEFAULT_LINK_TIMEOUT: Duration = Duration::from_secs(10);

/// xx's, for a request, a connection or a question to a directory.
pub(crate) const DEFAULT_REQUEST_TIMEOUT: Duration = Duration::from_secs(30);
/// iOS gives an extension 30 seconds.
pub(crate) const DEFAULT_PUSH_TIMEOUT: Duration = Duration::from_secs(20);
/// Each connection takes one of the places that its server has.
pub(crate) const DEFAULT_CONNECTION_IDLE: Duration = Duration::from_secs(300);
/// Stands for "no limit", and cannot overflow a clock.
pub(crate) const LONGEST_WAIT: Duration = Duration::from_secs(365 * 24 * 3600);

/// Three weeks away from the network lose nothing.
pub(crate) const RETENTION: Duration = Duration::from_secs(21 * 24 * 3600);
/// Weeks of heavy use by contacts.
pub(crate) const MAILBOX_MESSAGES: u64 = 100_000;
/// The same in bytes.
pub(crate) const MAILBOX_BYTES: u64 = 1 << 30;
/// Strangers have a pool of their own, so that they cannot shut contacts out.
pub(crate) const STRANGER_MESSAGES: u64 = 1000;
/// The same in bytes.
pub(crate) const STRANGER_BYTES: u64 = 64 << 20;
/// Three weeks of a message every other second.
pub(crate) const TOPIC_ENTRIES: u64 = 1_000_000;
/// The same in bytes.
pub(crate) const TOPIC_BYTES: u64 = 1 << 30;
/// A long video.
pub(crate) const FILE_BYTES: u64 = 4 << 30;
/// Files of one account, or of one account in one group or channel.
pub(crate) const FILE_QUOTA_BYTES: u64 = 8 << 30;
/// How long an unfinished upload is kept after its last byte: a weekend without a signal.
#[cfg(feature = "relay")]
pub(crate) const ABANDONED_UPLOAD: Duration = Duration::from_secs(3 * 24 * 3600);
/// Links to one relay. They take about 3 GiB.
pub(crate) const RELAY_LINKS: u64 = 100_000;
/// The same from one IP address, at once and in a minute. A carrier puts many phones behind one.
pub(crate) const SOURCE_LINKS: u64 = 1000;
/// Half of a gigabit line.
pub(crate) const SOURCE_BYTES_PER_SECOND: u64 = 64 << 20;
/// A quarter of that.
pub(crate) const LINK_BYTES_PER_SECOND: u64 = 16 << 20;
/// A sixteenth of a store, and four of the largest files.
pub(crate) const SOURCE_BYTES_PER_DAY: u64 = 4 << 30;
/// A busy bot's, and a tenth of a mailbox.
pub(crate) const SENDER_MESSAGES_PER_MINUTE: u64 = 10_000;
/// Mailboxes are free, so the whole store needs a cap too.
pub(crate) const RELAY_BYTES: u64 = 64 << 30;

record! {
    /// The limits of this build. Past one, the answer is `too_large` or `rate_limited`.
    pub struct Limits {
        /// The size of a call's JSON parameters.
        json_bytes: u64,
        /// Their nesting.
        json_depth: u64,
        /// A message's text, in UTF-8.
        text_bytes: u64,
        /// An idempotency key, in UTF-8.
        idempotency_key_bytes: u64,
        /// Items in one page of a list.
        page_items: u64,
        /// Relays of one account.
        relays: u64,
        /// Contact requests that wait for an answer. More are ignored until there is room.
        pending_requests: u64,
        /// Events in one queue.
        event_queue_items: u64,
        /// Text and data in one queue.
        event_queue_bytes: u64,
        /// The smallest RSA key.
        rsa_min_bits: u64,
        /// The largest RSA key.
        rsa_max_bits: u64,
        /// The most memory that a store's header or an export may ask Argon2 to use.
        argon2_memory_bytes: u64,
        /// The most passes that it may ask for.
        argon2_passes: u64,
        /// The first frame on a link.
        hello_frame_bytes: u64,
        /// Any later frame.
        frame_bytes: u64,
        /// A relay's default for how long it keeps mail.
        retention_ms: u64,
        /// A relay's default for contacts' messages in one mailbox.
        mailbox_messages: u64,
        /// The same in bytes.
        mailbox_bytes: u64,
        /// A relay's default for strangers' messages in one mailbox.
        stranger_messages: u64,
        /// The same in bytes.
        stranger_bytes: u64,
        /// A relay's default for all of its mail.
        relay_bytes: u64,
        /// App data, protocol data, a typed payload, a channel's custom message, a request, a response or a connection's message.
        payload_bytes: u64,
        /// A nickname, a group's name, an app's id or name, a protocol's name, a request's tag, or a call's codecs together, in UTF-8.
        name_bytes: u64,
        /// An avatar.
        avatar_bytes: u64,
        /// One packet of a call's audio.
        audio_packet_bytes: u64,
        /// Packets in one call of `calls.sendAudio`.
        audio_packets: u64,
        /// Mini-app sessions kept for one contact, the call among them.
        app_sessions: u64,
        /// The longest that a disappearing message can last.
        disappear_after_ms: u64,
        /// A relay's default for entries in one topic.
        topic_entries: u64,
        /// The same in bytes.
        topic_bytes: u64,
        /// Channels that an account is in.
        channels: u64,
        /// Channel identities of one account.
        channel_identities: u64,
        /// Pinned messages in one channel.
        pins: u64,
        /// Muted identities in one channel.
        mutes: u64,
        /// The block of a cipher for rows.
        cipher_block_bytes: u64,
        /// Groups that an account is in.
        groups: u64,
        /// Members of one group.
        group_members: u64,
        /// One contact's invitations that wait for an answer. More are ignored.
        group_invitations: u64,
        /// A group's opening message, in UTF-8.
        opening_message_bytes: u64,
        /// A relay's default for one file. `files.limits` has the other limits of files.
        file_bytes: u64,
        /// A relay's default for the files of one account, or of one account in one group or channel.
        file_quota_bytes: u64,
        /// Single-use requests and connections that are open to one account at a time.
        open_requests: u64,
        /// The URI, the headers and the error text of a REST-like request or response, together.
        rest_head_bytes: u64,
        /// Its headers.
        rest_headers: u64,
        /// A fact's value.
        fact_bytes: u64,
        /// Facts on a contact string or a request, in one search, or of one account in a directory.
        facts: u64,
        /// Addresses in one `directory.lookUp`.
        lookup_addresses: u64,
        /// A relay's default for the facts that one IP address can search for in a minute.
        searches_per_minute: u64,
        /// A push token.
        push_token_bytes: u64,
        /// The app's own JSON in a backup.
        backup_json_bytes: u64,
        /// A backup that `backup.export` gives as bytes.
        inline_backup_bytes: u64,
        /// Stored identities beside the account's own.
        identities: u64,
        /// A signed relay list.
        relay_list_bytes: u64,
        /// A relay's default for its links.
        relay_links: u64,
        /// The same for those from one IP address, at once and in a minute.
        source_links: u64,
        /// A relay's default for what one IP address sends and downloads.
        source_bytes_per_second: u64,
        /// The same for one link.
        link_bytes_per_second: u64,
        /// A relay's default for what one IP address stores. Files count a quarter.
        source_bytes_per_day: u64,
        /// A relay's default for what one contact puts into one mailbox, or one IP address into those of strangers.
        sender_messages_per_minute: u64,
    }
}

pub(crate) fn report() -> Limits {
    Limits {
        json_bytes: JSON_BYTES as u64,
        json_depth: JSON_DEPTH as u64,
        text_bytes: TEXT_BYTES as u64,
        idempotency_key_bytes: IDEMPOTENCY_KEY_BYTES as u64,
        page_items: PAGE_ITEMS.into(),
        relays: RELAYS as u64,
        pending_requests: PENDING_REQUESTS,
        event_queue_items: EVENT_QUEUE_ITEMS as u64,
        event_queue_bytes: EVENT_QUEUE_BYTES as u64,
        rsa_min_bits: RSA_MIN_BITS.into(),
        rsa_max_bits: RSA_MAX_BITS.into(),
        argon2_memory_bytes: u64::from(ARGON2_MEMORY_KIB) * 1024,
        argon2_passes: ARGON2_PASSES.into(),
        hello_frame_bytes: HELLO_FRAME_BYTES as u64,
        frame_bytes: FRAME_BYTES as u64,
        retention_ms: RETENTION.as_secs() * 1000,
        mailbox_messages: MAILBOX_MESSAGES,
        mailbox_bytes: MAILBOX_BYTES,
        stranger_messages: STRANGER_MESSAGES,
        stranger_bytes: STRANGER_BYTES,
        relay_bytes: RELAY_BYTES,
        payload_bytes: PAYLOAD_BYTES as u64,
        name_bytes: NAME_BYTES as u64,
        avatar_bytes: AVATAR_BYTES as u64,
        audio_packet_bytes: AUDIO_PACKET_BYTES as u64,
        audio_packets: AUDIO_PACKETS as u64,
        app_sessions: APP_SESSIONS as u64,
        disappear_after_ms: LIFETIME_MS,
        topic_entries: TOPIC_ENTRIES,
        topic_bytes: TOPIC_BYTES,
        channels: CHANNELS,
        channel_identities: CHANNEL_IDENTITIES as u64,
        pins: PINS as u64,
        mutes: MUTES as u64,
        cipher_block_bytes: CIPHER_BLOCK_BYTES as u64,
        groups: GROUPS,
        group_members: GROUP_MEMBERS as u64,
        group_invitations: GROUP_INVITATIONS as u64,
        opening_message_bytes: OPENING_MESSAGE_BYTES as u64,
        file_bytes: FILE_BYTES,
        file_quota_bytes: FILE_QUOTA_BYTES,
        open_requests: PIPES as u64,
        rest_head_bytes: REST_HEAD_BYTES as u64,
        rest_headers: REST_HEADERS as u64,
        fact_bytes: FACT_BYTES as u64,
        facts: FACTS as u64,
        lookup_addresses: LOOKUP_ADDRESSES as u64,
        searches_per_minute: SEARCHES_PER_MINUTE,
        push_token_bytes: PUSH_TOKEN_BYTES as u64,
        backup_json_bytes: BACKUP_JSON_BYTES as u64,
        inline_backup_bytes: INLINE_BACKUP_BYTES as u64,
        identities: IDENTITIES as u64,
        relay_list_bytes: RELAY_LIST_BYTES as u64,
        relay_links: RELAY_LINKS,
        source_links: SOURCE_LINKS,
        source_bytes_per_second: SOURCE_BYTES_PER_SECOND,
        link_bytes_per_second: LINK_BYTES_PER_SECOND,
        source_bytes_per_day: SOURCE_BYTES_PER_DAY,
        sender_messages_per_minute: SENDER_MESSAGES_PER_MINUTE,
    }
}
