-- The first is the TLS key, whose hash is the pin in the relay's URL. Then one RSA key for each Ixian endpoint.
CREATE TABLE identity (
    id INTEGER PRIMARY KEY,
    private_key BLOB NOT NULL
) STRICT;

CREATE TABLE mailboxes (
    id INTEGER PRIMARY KEY,
    address BLOB NOT NULL UNIQUE,
    token_key BLOB, -- NULL until the owner logs in
    revoked_digest BLOB, -- of the list in `revoked`, which most logins repeat unchanged
    last_number INTEGER NOT NULL DEFAULT 0,
    expired_up_to INTEGER NOT NULL DEFAULT 0, -- the last entry that expired since the last acknowledgement
    contact_messages INTEGER NOT NULL DEFAULT 0,
    contact_bytes INTEGER NOT NULL DEFAULT 0,
    stranger_messages INTEGER NOT NULL DEFAULT 0,
    stranger_bytes INTEGER NOT NULL DEFAULT 0
) STRICT;

CREATE TABLE revoked (
    mailbox INTEGER NOT NULL,
    token INTEGER NOT NULL,
    PRIMARY KEY (mailbox, token)
) STRICT, WITHOUT ROWID;

CREATE TABLE entries (
    id INTEGER PRIMARY KEY, -- the order of arrival, and so of expiry
    mailbox INTEGER NOT NULL,
    number INTEGER NOT NULL,
    generation INTEGER NOT NULL,
    stored_at INTEGER NOT NULL,
    from_contact INTEGER NOT NULL,
    digest INTEGER NOT NULL,
    envelope BLOB NOT NULL
) STRICT;
-- The only index, since a deposit writes a page of each. So repeats are looked for among the latest entries alone.
CREATE INDEX entries_in_order ON entries (mailbox, number, digest);

-- A row outlasts its entries, to tell a reader who comes back what it has missed.
CREATE TABLE topics (
    id INTEGER PRIMARY KEY,
    name BLOB NOT NULL UNIQUE, -- the hash of the key that writes it
    last_number INTEGER NOT NULL DEFAULT 0,
    last_barrier INTEGER NOT NULL DEFAULT 0,
    expired_up_to INTEGER NOT NULL DEFAULT 0,
    expired_barrier INTEGER NOT NULL DEFAULT 0,
    entries INTEGER NOT NULL DEFAULT 0,
    bytes INTEGER NOT NULL DEFAULT 0
) STRICT;
CREATE INDEX empty_topics ON topics (last_number) WHERE entries = 0;

CREATE TABLE topic_entries (
    id INTEGER PRIMARY KEY, -- the order of arrival, and so of expiry
    topic INTEGER NOT NULL,
    number INTEGER NOT NULL, -- at least the time of arrival in microseconds
    generation INTEGER NOT NULL,
    stored_at INTEGER NOT NULL,
    barrier INTEGER NOT NULL,
    digest BLOB NOT NULL,
    bytes BLOB NOT NULL,
    UNIQUE (topic, number),
    UNIQUE (topic, digest)
) STRICT;

-- The cards' key packages.
CREATE TABLE packages (
    id INTEGER PRIMARY KEY,
    mailbox INTEGER NOT NULL,
    name BLOB NOT NULL,
    last_resort INTEGER NOT NULL,
    bytes BLOB NOT NULL,
    UNIQUE (mailbox, name)
) STRICT;

-- The directory. An account's first row is its username.
CREATE TABLE facts (
    digest BLOB PRIMARY KEY,
    owner BLOB NOT NULL,
    username TEXT, -- NULL for an email address or a phone number, of which only the digest is kept
    entry BLOB NOT NULL -- as its owner has signed it
) STRICT;
CREATE INDEX facts_by_owner ON facts (owner);

-- Push tokens.
CREATE TABLE subscriptions (
    subject BLOB NOT NULL, -- a mailbox's address, or the bell of a group or a channel
    hint BLOB NOT NULL,
    token TEXT NOT NULL,
    renewed_at INTEGER NOT NULL,
    PRIMARY KEY (subject, hint)
) STRICT;
CREATE INDEX subscriptions_by_age ON subscriptions (renewed_at);

-- The bytes are in the folder `blobs`, under the name in hex.
CREATE TABLE blobs (
    name BLOB PRIMARY KEY, -- the hash of the key that writes it
    pool BLOB NOT NULL,
    size INTEGER NOT NULL,
    stored INTEGER NOT NULL, -- the bytes that have been synced
    touched_at INTEGER NOT NULL
) STRICT, WITHOUT ROWID;
CREATE INDEX blobs_by_pool ON blobs (pool, size);
CREATE INDEX blobs_by_age ON blobs (stored = size, touched_at);

-- The sum of `blobs.stored`, and a block of the disk for each.
CREATE TABLE blob_bytes (total INTEGER NOT NULL) STRICT;
INSERT INTO blob_bytes VALUES (0);
CREATE TRIGGER blob_made AFTER INSERT ON blobs BEGIN
    UPDATE blob_bytes SET total = total + 4096;
END;
CREATE TRIGGER blob_grown AFTER UPDATE ON blobs BEGIN
    UPDATE blob_bytes SET total = total + new.stored - old.stored;
END;
CREATE TRIGGER blob_deleted AFTER DELETE ON blobs BEGIN
    UPDATE blob_bytes SET total = total - old.stored - 4096;
END;
