-- Every BLOB but the tags and `header.value` is sealed under the data key and bound to its table,
-- column and row. A tag is a keyed hash that a row is looked up by.

-- The data key, wrapped by the password or the raw key.
CREATE TABLE header (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    value BLOB NOT NULL
) STRICT;

-- The last numbers handed out. None is ever used twice.
CREATE TABLE counters (
    id INTEGER PRIMARY KEY CHECK (id = 1),
    last_row INTEGER NOT NULL,
    last_sequence INTEGER NOT NULL,
    last_revision INTEGER NOT NULL
) STRICT;
INSERT INTO counters VALUES (1, 0, 0, 0);

-- Single values: the identity, the settings, the position on each relay, avatars, rooms, facts, push tokens,
-- extra identities, the key of automatic backups, and what a group or a channel keeps beside its topic.
CREATE TABLE settings (
    tag BLOB PRIMARY KEY,
    value BLOB NOT NULL
) STRICT;

-- A contact with its handshake and ratchet.
CREATE TABLE peers (
    id INTEGER PRIMARY KEY,
    tag BLOB NOT NULL UNIQUE,
    asking INTEGER NOT NULL, -- a request that waits for the user
    busy INTEGER NOT NULL, -- something is left to send or to wait for
    record BLOB NOT NULL
) STRICT;
CREATE INDEX peers_asking ON peers (id) WHERE asking;
CREATE INDEX peers_busy ON peers (id) WHERE busy;

-- Plaintext that the peer has not acknowledged.
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY,
    peer INTEGER NOT NULL,
    tag BLOB NOT NULL, -- of the item's id, by which an Ixian peer acknowledges it
    entry BLOB NOT NULL
) STRICT;
CREATE INDEX outbox_by_peer ON outbox (peer);

-- Envelopes that the relay has not given a receipt for, kept so that a retry has the same bytes.
CREATE TABLE parcels (
    id INTEGER PRIMARY KEY,
    peer INTEGER NOT NULL,
    parcel BLOB NOT NULL
) STRICT;
CREATE INDEX parcels_by_peer ON parcels (peer);

-- Every envelope and handshake that was taken in, so that none is taken twice.
CREATE TABLE seen (
    tag BLOB PRIMARY KEY
) STRICT, WITHOUT ROWID;

-- Deposit tokens of removed and blocked contacts, oldest first. A token's id is a keyed hash.
CREATE TABLE revoked (
    id INTEGER PRIMARY KEY,
    token INTEGER NOT NULL UNIQUE
) STRICT;

CREATE TABLE conversations (
    id INTEGER PRIMARY KEY,
    tag BLOB NOT NULL UNIQUE,
    last_sequence INTEGER NOT NULL,
    unread INTEGER NOT NULL DEFAULT 0,
    read_up_to INTEGER NOT NULL DEFAULT 0, -- by this account
    peer_read_up_to INTEGER NOT NULL DEFAULT 0,
    name BLOB NOT NULL
) STRICT;

CREATE TABLE messages (
    sequence INTEGER PRIMARY KEY,
    conversation INTEGER NOT NULL, -- negated for a channel's custom messages, which are in no timeline
    tag BLOB NOT NULL UNIQUE,
    revision INTEGER NOT NULL,
    outgoing INTEGER NOT NULL,
    status INTEGER NOT NULL,
    deleted INTEGER NOT NULL DEFAULT 0,
    expires_at INTEGER, -- until it has disappeared
    transfer INTEGER, -- for a file, until the message is deleted
    body BLOB NOT NULL
) STRICT;
CREATE INDEX messages_by_conversation ON messages (conversation);
CREATE INDEX messages_by_revision ON messages (revision);
CREATE INDEX messages_by_transfer ON messages (transfer) WHERE transfer IS NOT NULL;
CREATE INDEX messages_by_expiry ON messages (expires_at) WHERE expires_at IS NOT NULL;

-- What has come before the thing that it needs: a reaction before its message, a post before its author's key.
CREATE TABLE early (
    id INTEGER PRIMARY KEY,
    conversation_tag BLOB NOT NULL,
    need_tag BLOB NOT NULL,
    value BLOB NOT NULL
) STRICT;
CREATE INDEX early_by_conversation ON early (conversation_tag);
CREATE INDEX early_by_need ON early (need_tag);

-- Typed payloads that the app has not taken.
CREATE TABLE payloads (
    id INTEGER PRIMARY KEY,
    tag BLOB NOT NULL, -- of its id, which another sender could use too
    sender_tag BLOB NOT NULL,
    type_tag BLOB NOT NULL,
    payload BLOB NOT NULL
) STRICT;
CREATE INDEX payloads_by_tag ON payloads (tag);

-- Payments and requests for one. A deleted history leaves a mark of each, so that nothing is paid or counted twice.
CREATE TABLE payments (
    id INTEGER PRIMARY KEY,
    tag BLOB NOT NULL UNIQUE,
    contact_tag BLOB, -- but for a mark
    transaction_tag BLOB UNIQUE, -- if money has moved, or may yet
    watched INTEGER NOT NULL, -- a node has yet to settle it
    entry BLOB NOT NULL
) STRICT;
CREATE INDEX payments_by_contact ON payments (contact_tag);
CREATE INDEX payments_watched ON payments (id) WHERE watched;

-- With each contact, the latest session of each mini-app, and the latest call.
CREATE TABLE app_sessions (
    id INTEGER PRIMARY KEY,
    contact_tag BLOB NOT NULL,
    deadline INTEGER, -- for a call that rings or runs
    session BLOB NOT NULL
) STRICT;
CREATE INDEX app_sessions_by_contact ON app_sessions (contact_tag);
CREATE INDEX app_sessions_by_deadline ON app_sessions (deadline) WHERE deadline IS NOT NULL;

-- The members of bot rooms, with their keys.
CREATE TABLE room_members (
    id INTEGER PRIMARY KEY,
    tag BLOB NOT NULL UNIQUE,
    room_tag BLOB NOT NULL,
    member BLOB NOT NULL
) STRICT;
CREATE INDEX room_members_by_room ON room_members (room_tag);

-- A log at a relay, and how far it has been read: a channel's, a group's, or one that takes a group's welcome.
CREATE TABLE topics (
    id INTEGER PRIMARY KEY,
    tag BLOB NOT NULL UNIQUE,
    kind INTEGER NOT NULL,
    follows INTEGER NOT NULL,
    deadline INTEGER, -- when a pin or a mute ends, or a group's welcome is given up
    record BLOB NOT NULL
) STRICT;
CREATE INDEX topics_by_deadline ON topics (deadline) WHERE deadline IS NOT NULL;

-- Plaintext for a topic, kept until it has been read back from there.
CREATE TABLE posts (
    id INTEGER PRIMARY KEY,
    topic INTEGER NOT NULL,
    tag BLOB NOT NULL UNIQUE,
    post BLOB NOT NULL
) STRICT;
CREATE INDEX posts_by_topic ON posts (topic);

-- What was said in a topic and has no row in `messages`, so that none is taken twice.
CREATE TABLE topic_seen (
    topic INTEGER NOT NULL,
    tag BLOB NOT NULL,
    PRIMARY KEY (topic, tag)
) STRICT, WITHOUT ROWID;

-- What openmls stores: for a group's topic, or with 0 for the account's key packages.
CREATE TABLE mls (
    topic INTEGER NOT NULL,
    tag BLOB NOT NULL,
    value BLOB NOT NULL,
    PRIMARY KEY (topic, tag)
) STRICT;

-- A file that was sent or offered. Its preview is in `settings`, and so are the bytes of one that was given as such.
CREATE TABLE transfers (
    id INTEGER PRIMARY KEY,
    tag BLOB NOT NULL UNIQUE,
    running INTEGER NOT NULL,
    listed INTEGER NOT NULL,
    record BLOB NOT NULL
) STRICT;
CREATE INDEX transfers_running ON transfers (id) WHERE running;
