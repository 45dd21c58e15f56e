//! `network.*`.

use std::time::Duration;

use super::{ConfigureNetworkParams, FetchParams, Fetched, NetworkStatus, follower::Goal, traffic};
use crate::{
    client::{Account, Client, account::Input, events::WaitParams},
    error::{Error, ErrorCode, Result},
    limits::{LONGEST_WAIT, MAX_KEEP_ALIVE, RELAYS},
    wire::link::access,
};

const SHORTEST_TIMING: Duration = Duration::from_millis(100);

pub(crate) fn start(account: &mut Account) -> Result<NetworkStatus> {
    account.follower.start();
    status(account)
}

pub(in crate::client) fn halt(account: &mut Account) -> Result<NetworkStatus> {
    traffic::halt(account, Error::new(ErrorCode::Cancelled, "the network was stopped"))?;
    status(account)
}

pub(crate) async fn stop(client: &Client) -> Result<NetworkStatus> {
    let status = client.run(halt).await?;
    client.links_closed().await;
    Ok(status)
}

pub(crate) fn status(account: &mut Account) -> Result<NetworkStatus> {
    Ok(account.follower.status())
}

pub(crate) fn changed(account: &mut Account) -> Result<()> {
    account.follower.restart();
    Ok(())
}

pub(crate) fn configure(account: &mut Account, params: ConfigureNetworkParams) -> Result<()> {
    let choose = |name: &str, given: Option<u64>, present: Duration| match given.map_or(present, Duration::from_millis)
    {
        chosen if (SHORTEST_TIMING..=MAX_KEEP_ALIVE).contains(&chosen) => Ok(chosen),
        _ => Err(Error::invalid(format!(
            "{name} must be from {} to {}",
            SHORTEST_TIMING.as_millis(),
            MAX_KEEP_ALIVE.as_millis()
        ))),
    };
    let dialler = &mut account.follower.dialler;
    let access = match params.access_tokens {
        Some(tokens) if tokens.len() > RELAYS => {
            return Err(Error::new(ErrorCode::TooLarge, format!("accessTokens has more than {RELAYS}")));
        }
        Some(tokens) => tokens.iter().map(|token| access::key_of(token)).collect::<Result<_>>()?,
        None => dialler.access.clone(),
    };
    (dialler.keep_alive, dialler.timeout, dialler.access) = (
        choose("keepAliveMs", params.keep_alive_ms, dialler.keep_alive)?,
        choose("timeoutMs", params.timeout_ms, dialler.timeout)?,
        access,
    );
    changed(account)
}

async fn wait_for(client: &Client, goal: Goal, timeout_ms: u64) -> Result<Fetched> {
    /// Has the follower notice at once that the caller is gone, so that a cancelled fetch stops.
    struct Poke<'a>(&'a Client);

    impl Drop for Poke<'_> {
        fn drop(&mut self) {
            let _ = self.0.submit(Input::call(|_| Ok(()), drop));
        }
    }

    let _poke = Poke(client);
    let wait = Duration::from_millis(timeout_ms).min(LONGEST_WAIT);
    let answer = client.run(move |account| Ok(account.follower.wait_for(goal, account.now.steady + wait))).await?;
    answer.await.unwrap_or_else(|_| Err(Error::closed()))
}

pub(crate) async fn wait_ready(client: &Client, params: WaitParams) -> Result<()> {
    wait_for(client, Goal::Ready, params.timeout_ms).await.map(drop)
}

fn scrub(account: &mut Account) -> Result<()> {
    account.scrub_now();
    Ok(())
}

pub(crate) async fn fetch(client: &Client, params: FetchParams) -> Result<Fetched> {
    let fetched = wait_for(client, Goal::Fetch, params.timeout_ms).await;
    // This fails if the client has been suspended or closed since, and those scrub too.
    let _ = client.run(scrub).await;
    client.links_closed().await;
    fetched
}
