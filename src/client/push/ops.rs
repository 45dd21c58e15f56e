//! `push.*` on a client. The relay is told first, and the store only once it has agreed.

use super::{
    PushRegistration, PushRegistrations, RegisterPushParams, WithdrawPushParams, rules,
    sql::{MAILBOX, Wake},
};
use crate::{
    client::{Account, Client, desk::hushwire_relay, messages::ops::parse_conversation, refuse, topics},
    error::{Error, ErrorCode, Result},
    limits::PUSH_TOKEN_BYTES,
    runtime,
};

fn scope(conversation: Option<&str>) -> Result<String> {
    match conversation.map(parse_conversation).transpose()? {
        None => Ok(MAILBOX.into()),
        Some((None, id)) => Ok(id),
        Some((Some(_), _)) => {
            Err(Error::invalid("conversation must be a group or a channel; contacts share the mailbox's token"))
        }
    }
}

/// Where a token belongs, and whether the account is in that conversation.
fn locate(account: &Account, id: &str, token: String) -> Result<(Wake, bool)> {
    if id == MAILBOX {
        let relay = account.keys.home().clone();
        return hushwire_relay(&relay).map(|()| (Wake { token, relay, bell: None }, true));
    }
    let unknown = || Error::new(ErrorCode::NotFound, "conversation is the id of no group or channel of this account");
    let topic = topics::find(&account.store, id)?.ok_or_else(unknown)?;
    Ok((Wake { token, bell: topic.bell(), relay: topic.relay }, topic.follows))
}

fn new_wake(account: &Account, id: &str, token: Option<String>) -> Result<Wake> {
    let token = token.or_else(|| account.wakes.token(MAILBOX).filter(|_| id != MAILBOX).cloned());
    let token = token.filter(|token| !token.is_empty()).ok_or_else(|| Error::invalid("token is missing or empty"))?;
    Error::check_size("token", token.len(), PUSH_TOKEN_BYTES)?;
    match locate(account, id, token)? {
        (wake, true) => Ok(wake),
        (_, false) => refuse("this account is not in that group or channel; join it first"),
    }
}

/// `choose` gives the token, and whether it is to stay.
async fn change(
    client: &Client,
    id: String,
    choose: impl FnOnce(&Account, &str) -> Result<(Wake, bool)> + Send + 'static,
) -> Result<()> {
    // Otherwise the relay and the store could end up with different calls' tokens.
    let _turn = client.push_turn.lock().await;
    let asked = id.clone();
    let begin = move |account: &mut Account| {
        let (wake, keeps) = choose(account, &asked)?;
        Ok((rules::tell_relay(account, &asked, &wake, keeps), keeps.then_some(wake)))
    };
    let (tell, wake) = client.run(begin).await?;
    runtime::spawned(tell).await?;
    let keep = move |account: &mut Account| {
        account.wakes.set(&account.store, &id, wake)?;
        match topics::find(&account.store, &id)? {
            Some(topic) => account.follower.lanes.attend(topic.row, false),
            None => rules::renew(account),
        }
        Ok(())
    };
    client.run(keep).await
}

pub(crate) async fn register(
    client: &Client,
    RegisterPushParams { token, conversation }: RegisterPushParams,
) -> Result<()> {
    change(client, scope(conversation.as_deref())?, |account, id| Ok((new_wake(account, id, token)?, true))).await
}

/// The relay is told even if the store knows of no token, since a restored store or a cancelled call leaves one there.
pub(crate) async fn withdraw(client: &Client, params: WithdrawPushParams) -> Result<()> {
    let present = |account: &Account, id: &str| {
        let unknown = || locate(account, id, String::new()).map(|(wake, _)| wake);
        Ok((account.wakes.0.get(id).cloned().map_or_else(unknown, Ok)?, false))
    };
    change(client, scope(params.conversation.as_deref())?, present).await
}

pub(crate) fn list(account: &mut Account) -> Result<PushRegistrations> {
    let view = |(id, wake): (&String, &Wake)| PushRegistration {
        conversation: (id != MAILBOX).then(|| id.clone()),
        token: wake.token.clone(),
        relay: wake.relay.to_string(),
    };
    Ok(PushRegistrations { registrations: account.wakes.0.iter().map(view).collect() })
}
