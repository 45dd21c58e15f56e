//! Push tokens in the cluster. Each is one value, which the server removes unless it is renewed.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::{
    NatsStorage,
    jet::{Place, STATE},
    values::{Change, name, value},
};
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

#[derive(Serialize, Deserialize)]
struct Subscription {
    hint: Hint,
    token: String,
    renewed_at: u64,
}

/// Without a hint, all of the subject's.
fn place(subject: &Subject, hint: Option<&Hint>) -> Place {
    match subject {
        Subject::Mailbox(owner) => STATE.at(format_args!("phone.{}", name(owner.as_bytes()))),
        Subject::Bell(bell) => {
            STATE.at(format_args!("bell.{}.{}", name(&bell[..]), hint.map_or("*".into(), |hint| hex::encode(**hint))))
        }
    }
}

impl NatsStorage {
    pub(super) async fn keep_token(&self, subject: Subject, hint: Hint, token: Option<String>) -> Result<bool> {
        let own = place(&subject, Some(&hint));
        let Some(token) = token else { return self.jet.take(&own, |_: &Subscription| true).await.map(|_| true) };
        let now = runtime::unix_ms();
        match self.jet.value::<Subscription>(&own).await? {
            Some(known)
                if (known.hint, &known.token) == (hint, &token) && now < known.renewed_at + TOKEN_RENEWAL_MS =>
            {
                return Ok(true);
            }
            Some(_) => {}
            None => {
                let (first, others) = self.jet.batch(&place(&subject, None), 1, 1).await;
                if self.measured().await?.for_strangers() == 0 || first.len() as u64 + others >= BELL_SUBSCRIPTIONS {
                    return Ok(false);
                }
            }
        }
        let renewed =
            || Change::PutFor(Subscription { hint, token: token.clone(), renewed_at: now }, TOKEN_LIFETIME_MS);
        self.jet.set(&own, renewed).await.map(|()| true)
    }

    pub(super) async fn tokens(&self, subject: Subject) -> Result<Vec<(Hint, String)>> {
        let mut found = HashMap::<_, Option<Subscription>>::new();
        if let Subject::Mailbox(_) = subject {
            found.insert(String::new(), self.jet.value(&place(&subject, None)).await?);
        } else {
            let mut cursor = self.jet.cursor(place(&subject, None), 1);
            while let Some(stored) = cursor.next().await? {
                // A replica that is behind may give a value that a later message replaces.
                found.insert(stored.place.subject, value(&stored.bytes)?);
            }
        }
        Ok(found.into_values().flatten().map(|known| (known.hint, known.token)).collect())
    }

    pub(super) async fn forget_token(&self, subject: Subject, hint: Hint, token: &str) -> Result<()> {
        let is_same = |known: &Subscription| known.hint == hint && known.token == token;
        self.jet.take(&place(&subject, Some(&hint)), is_same).await.map(drop)
    }
}
