//! The SQL of topics, and their quotas.

use rusqlite::OptionalExtension;

use super::tables::{EXPIRY_STEP, Tables};
use crate::{
    crypto::hash,
    error::Result,
    limits::{TOPIC_BATCH_BYTES, TOPIC_BATCH_ITEMS},
    relay::storage::rules::{TOMBSTONE_MS, Usage},
    runtime,
    wire::link::{
        Position,
        topic::{Append, Appended, Entry, Page, Read, TopicId},
    },
};

#[derive(Default)]
struct Topic {
    id: i64,
    last_number: u64,
    last_barrier: u64,
    expired_up_to: u64,
    expired_barrier: u64,
    usage: Usage,
}

impl Tables<'_> {
    fn topic(&self, name: &TopicId) -> Result<Topic> {
        let sql = "SELECT id, last_number, last_barrier, expired_up_to, expired_barrier, entries, bytes
                   FROM topics WHERE name = ?";
        let found = self.db.prepare_cached(sql)?.query_row([&name[..]], |row| {
            let (id, last_number, last_barrier, expired_up_to, expired_barrier, items, bytes) = row.try_into()?;
            Ok(Topic { id, last_number, last_barrier, expired_up_to, expired_barrier, usage: Usage { items, bytes } })
        });
        Ok(found.optional()?.unwrap_or_default())
    }

    pub fn append(&self, append: &Append) -> Result<Appended> {
        let (name, now) = (append.key.id(), runtime::unix_ms());
        let mut topic = self.topic(&name)?;
        let is_behind = append.unless_barrier_after.is_some_and(|after| topic.last_barrier > after);
        let (mut stored, mut refusal, first) = (0, None, topic.last_number);
        for entry in &append.entries {
            runtime::make_way();
            let (size, digest) = (entry.bytes.len(), hash::digest::<16>(&[b"entry", &entry.bytes]));
            if !self.exists("SELECT 1 FROM topic_entries WHERE topic = ? AND digest = ?", (topic.id, digest))? {
                refusal = self.quotas.refuse_entry(is_behind, topic.usage, size, self.room.get());
                if refusal.is_some() {
                    break;
                }
                if topic.id == 0 {
                    self.execute("INSERT INTO topics (name) VALUES (?)", [&name[..]])?;
                    topic.id = self.db.last_insert_rowid();
                }
                // Numbers follow the clock, so that a store restored from a backup gives none out twice.
                topic.last_number = (topic.last_number + 1).max(now * 1000);
                if entry.barrier {
                    topic.last_barrier = topic.last_number;
                }
                let row = (topic.id, topic.last_number, self.generation, now, entry.barrier, digest, &entry.bytes[..]);
                self.execute("INSERT INTO topic_entries VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", row)?;
                topic.usage.add(size);
                self.spend(size);
            }
            stored += 1;
        }
        if topic.last_number > first {
            let sql = "UPDATE topics SET last_number = ?2, last_barrier = ?3, entries = ?4, bytes = ?5 WHERE id = ?1";
            self.execute(sql, (topic.id, topic.last_number, topic.last_barrier, topic.usage.items, topic.usage.bytes))?;
            self.grown.borrow_mut().push(name);
        }
        Ok(Appended { id: append.id, topic: name, stored, refusal })
    }

    /// Whether a read from `after` would have news.
    pub fn has_moved(&self, name: &TopicId, after: Position) -> Result<bool> {
        Ok(self.topic(name)?.last_number != after.number)
    }

    pub fn read_topic(&self, read: &Read) -> Result<Page> {
        let (topic, after) = (self.topic(&read.topic)?, read.after);
        let start = Position { generation: 0, number: topic.expired_up_to };
        let position = if after.number <= topic.expired_up_to {
            start
        } else {
            // A backup holds a first part of what each generation wrote.
            let sql = "SELECT number FROM topic_entries WHERE topic = ? AND number <= ? AND generation = ?
                       ORDER BY number DESC LIMIT 1";
            let asked = (topic.id, after.number.cast_signed(), after.generation.cast_signed());
            let shared = self.db.prepare_cached(sql)?.query_row(asked, |row| row.get(0)).optional()?;
            shared.map_or(start, |number| Position { number, ..after })
        };
        let mut page = Page {
            id: read.id,
            topic: read.topic,
            position,
            expired: topic.expired_up_to > after.number,
            expired_barrier: topic.expired_barrier > after.number,
            rewound: position.number < after.number,
            now: runtime::unix_ms(),
            ..Page::default()
        };

        let sql = "SELECT number, generation, stored_at, length(bytes), bytes FROM topic_entries
                   WHERE topic = ? AND number > ? ORDER BY number";
        let (mut statement, mut bytes) = (self.db.prepare_cached(sql)?, 0);
        let mut rows = statement.query((topic.id, position.number))?;
        while let Some(row) = rows.next()? {
            bytes += row.get::<_, usize>(3)?;
            page.more =
                !page.entries.is_empty() && (bytes > TOPIC_BATCH_BYTES || page.entries.len() == TOPIC_BATCH_ITEMS);
            if page.more {
                break;
            }
            page.position = Position { number: row.get(0)?, generation: row.get(1)? };
            let bytes = row.get::<_, Vec<u8>>(4)?.into();
            page.entries.push(Entry { number: page.position.number, stored_at: row.get(2)?, bytes });
        }
        Ok(page)
    }

    /// Returns whether more may be left to expire.
    pub fn expire_some_entries(&self, cutoff: u64) -> Result<bool> {
        let sql = "SELECT topic, max(number), count(*)
                   FROM (SELECT topic, number, stored_at FROM topic_entries ORDER BY id LIMIT ?)
                   WHERE stored_at < ? GROUP BY topic";
        let expired: Vec<(i64, u64, usize)> = self
            .db
            .prepare_cached(sql)?
            .query_map((EXPIRY_STEP, cutoff), |row| row.try_into())?
            .collect::<Result<_, _>>()?;
        for &(topic, number, _) in &expired {
            let sql = "UPDATE topics SET expired_up_to = ?2, expired_barrier = max(expired_barrier, gone.barrier),
                           entries = entries - gone.count, bytes = topics.bytes - gone.size
                       FROM (SELECT count(*) AS count, sum(length(bytes)) AS size, max(barrier * number) AS barrier
                             FROM topic_entries WHERE topic = ?1 AND number <= ?2) AS gone
                       WHERE id = ?1";
            self.execute(sql, (topic, number))?;
            self.execute("DELETE FROM topic_entries WHERE topic = ? AND number <= ?", (topic, number))?;
        }
        let sql =
            "DELETE FROM topics WHERE id IN (SELECT id FROM topics WHERE entries = 0 AND last_number < ? LIMIT ?)";
        let buried = self.execute(sql, (cutoff.saturating_sub(TOMBSTONE_MS) * 1000, EXPIRY_STEP))?;
        Ok(buried == EXPIRY_STEP || expired.iter().map(|&(.., count)| count).sum::<usize>() == EXPIRY_STEP)
    }
}
