//! Keeping relays up to date with the account's tokens. Each new link gives them again, so that a relay which has lost
//! one gets it back, and one which has an earlier device's drops that.

use super::sql::{MAILBOX, Wake};
use crate::{
    client::{
        Account,
        account::Input,
        network::{errands::Errand, follower::Command},
        topics,
    },
    error::{Error, ErrorCode, Result},
    net::{link::Dial, visit::Visit},
    wire::link::{
        ClientFrame, RelayFrame,
        wake::{Subscribe, Subscribed},
    },
};

/// Gives a relay a token, or takes it back, over a link of its own. Only the mailbox's is logged in.
pub(super) fn tell_relay(
    account: &Account,
    conversation: &str,
    wake: &Wake,
    keeps: bool,
) -> impl Future<Output = Result<()>> + Send + use<> {
    let ((dialler, errand), url) = (account.follower.new_errand(), wake.relay.clone());
    let dial = match wake.bell {
        Some(_) => Dial { url, login: None, dialler: dialler.anonymous() },
        None => Dial { login: Some(account.keys.credentials(&url)), url, dialler },
    };
    let (hint, token) = (account.keys.push_hint(conversation), keeps.then(|| wake.token.clone()));
    let frame = ClientFrame::Subscribe(Subscribe { bell: wake.bell, hint, token });
    let tell = async {
        let pick = |frame| if let RelayFrame::Subscribed(answer) = frame { Ok(answer) } else { Err(frame.into()) };
        match Visit::open(dial).await?.ask(frame, pick).await? {
            Subscribed::Done => Ok(()),
            Subscribed::NoWebhook => {
                Err(Error::new(ErrorCode::Unsupported, "the relay's operator has set no push webhook"))
            }
            Subscribed::Full => Err(Error::new(ErrorCode::RateLimited, "the relay has no room for this token")),
        }
    };
    async move {
        let errand = errand;
        errand.stop.run_until_cancelled(tell).await.unwrap_or_else(|| Err(Errand::stopped()))
    }
}

/// Gives the home relay the mailbox's token, or says that there is none.
pub(in crate::client) fn renew(account: &mut Account) {
    // A copy in memory of a stored identity must not take that one's token away.
    let has_a_say = !account.store.is_in_memory() || account.wakes.token(MAILBOX).is_some();
    if let Some(link) = account.follower.home_link().filter(|_| has_a_say) {
        let (hint, token) = (account.keys.push_hint(MAILBOX), account.wakes.token(MAILBOX).cloned());
        account.follower.command(Command::Send(link, ClientFrame::Subscribe(Subscribe { bell: None, hint, token })));
    }
}

fn is_over(account: &Account, conversation: &str) -> bool {
    conversation != MAILBOX
        && topics::find(&account.store, conversation).is_ok_and(|topic| topic.is_none_or(|topic| !topic.follows))
}

/// Takes back the tokens of groups and channels that the account is no longer in. What fails is tried again later.
pub(in crate::client) fn sweep(account: &mut Account) {
    let over = account.wakes.0.iter().filter(|(conversation, _)| is_over(account, conversation));
    let withdrawals: Vec<_> = over.map(|(id, wake)| (id.clone(), tell_relay(account, id, wake, false))).collect();
    for (id, withdraw) in withdrawals {
        let forget = move |account: &mut Account| match is_over(account, &id) {
            true => account.wakes.set(&account.store, &id, None),
            false => Ok(()),
        };
        account
            .follower
            .command(Command::Errand(Box::pin(async { withdraw.await.ok().map(|()| Input::call(forget, drop)) })));
    }
}
