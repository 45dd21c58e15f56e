//! The SQL of push tokens.

use super::tables::{EXPIRY_STEP, Tables};
use crate::{
    error::Result,
    limits::BELL_SUBSCRIPTIONS,
    relay::storage::{
        Subject,
        rules::{TOKEN_LIFETIME_MS, TOKEN_RENEWAL_MS},
    },
    runtime,
    wire::link::wake::Hint,
};

impl Subject {
    /// No address is as short as a bell.
    fn name(&self) -> &[u8] {
        match self {
            Self::Mailbox(owner) => owner.as_bytes(),
            Self::Bell(bell) => &bell[..],
        }
    }
}

impl Tables<'_> {
    pub fn subscribe(&self, subject: &Subject, hint: &Hint, token: Option<&str>) -> Result<bool> {
        let (name, hint, now) = (subject.name(), &hint[..], runtime::unix_ms());
        if let Subject::Mailbox(_) = subject {
            self.execute("DELETE FROM subscriptions WHERE subject = ? AND hint != ?", (name, hint))?;
        }
        let Some(token) = token else {
            return self
                .execute("DELETE FROM subscriptions WHERE subject = ? AND hint = ?", (name, hint))
                .map(|_| true);
        };
        let is_crowded = || {
            self.exists(
                "SELECT 1 FROM subscriptions WHERE subject = ? LIMIT 1 OFFSET ?",
                (name, BELL_SUBSCRIPTIONS - 1),
            )
        };
        if !self.exists("SELECT 1 FROM subscriptions WHERE subject = ? AND hint = ?", (name, hint))?
            && (self.room.get().for_strangers() == 0 || is_crowded()?)
        {
            return Ok(false);
        }
        let sql = "INSERT INTO subscriptions VALUES (?1, ?2, ?3, ?4)
                   ON CONFLICT DO UPDATE SET token = ?3, renewed_at = ?4 WHERE token != ?3 OR renewed_at < ?5";
        self.execute(sql, (name, hint, token, now, now.saturating_sub(TOKEN_RENEWAL_MS))).map(|_| true)
    }

    pub fn subscribers(&self, subject: &Subject) -> Result<Vec<(Hint, String)>> {
        let mut statement = self.db.prepare_cached("SELECT hint, token FROM subscriptions WHERE subject = ?")?;
        let rows = statement.query_map([subject.name()], |row| Ok((Hint::new(row.get(0)?), row.get(1)?)))?;
        Ok(rows.collect::<Result<_, _>>()?)
    }

    pub fn drop_token(&self, subject: &Subject, hint: &Hint, token: &str) -> Result<()> {
        let sql = "DELETE FROM subscriptions WHERE subject = ? AND hint = ? AND token = ?";
        self.execute(sql, (subject.name(), &hint[..], token)).map(drop)
    }

    /// Returns whether more may be left to expire.
    pub fn expire_some_subscriptions(&self) -> Result<bool> {
        let sql =
            "DELETE FROM subscriptions WHERE rowid IN (SELECT rowid FROM subscriptions WHERE renewed_at < ? LIMIT ?)";
        Ok(self.execute(sql, (runtime::unix_ms().saturating_sub(TOKEN_LIFETIME_MS), EXPIRY_STEP))? == EXPIRY_STEP)
    }
}
