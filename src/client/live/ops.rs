//! Sending a live frame, and what a transaction hands to the switchboard.

use std::collections::BTreeSet;

use super::{Change, Passed};
use crate::{
    client::{
        Account, Client,
        apps::live::{Gate, gates},
        session::Signal,
    },
    crypto::address::Address,
    error::Result,
    runtime,
    wire::link::url::parse_contact,
};

/// What has happened in one transaction.
#[derive(Default)]
pub(in crate::client) struct Pending {
    /// Contacts whose line and sessions the switchboard is to have.
    wanted: BTreeSet<Address>,
    signals: Vec<Signal>,
}

impl Pending {
    pub fn want(&mut self, address: Address) {
        self.wanted.insert(address);
    }

    pub fn signal(&mut self, signal: Signal) {
        self.want(signal.from);
        self.signals.push(signal);
    }
}

/// The end of every transaction.
pub(in crate::client) fn changes(account: &mut Account) -> Vec<Change> {
    let Pending { wanted, signals } = std::mem::take(&mut account.live);
    let changed = account.sessions.changed().filter(|address| account.switchboard.has_line(address));
    let addresses: BTreeSet<_> = changed.chain(wanted.iter().copied()).collect();
    // Where a line is known, its sessions are as they were when the frames came, or these are held.
    let (early, late): (Vec<_>, Vec<_>) =
        signals.into_iter().partition(|signal| account.switchboard.has_line(&signal.from));
    let mut read = |address: &Address| -> Result<_> {
        Ok((account.line(address)?, wanted.contains(address).then(|| gates(account, address)).transpose()?))
    };
    let line = |address| {
        let (line, gates) = read(&address).inspect_err(|failure| tracing::error!("{failure}")).unwrap_or_default();
        Change::Line(address, line.map(Into::into), gates)
    };
    let [early, late] = [early, late].map(|signals| signals.into_iter().map(Change::Signal));
    early.chain(addresses.into_iter().map(line)).chain(late).collect()
}

pub(in crate::client) fn send_from_account(
    account: &mut Account,
    to: &Address,
    code: i32,
    data: &[u8],
) -> Result<Passed> {
    let Some(line) = account.line(to)? else { return Ok(Passed { sent: false }) };
    account.live.want(*to);
    let pass = line.seal(code, data, account.now.unix_ms)?;
    Ok(Passed { sent: account.follower.pass(&line.relay, pass, account.now.steady) })
}

/// `make` gives the frame's data, or refuses it, by the contact's sessions.
pub(in crate::client) async fn send(
    client: &Client,
    contact: String,
    code: i32,
    make: impl Fn(&[Gate]) -> Result<Vec<u8>> + Send + 'static,
) -> Result<Passed> {
    let (switchboard, (to, _)) =
        (&client.shared.switchboard, parse_contact(&contact).map_err(|failure| failure.at("contact"))?);
    runtime::note_live_frame();
    let ready = || {
        let mut state = switchboard.state.lock();
        let entry = state.lines.get(&to).filter(|_| switchboard.sends.is_clear(&to))?;
        let (line, gates) = (entry.line.clone(), entry.gates.clone());
        let link = state.links.iter().find(|(url, _)| *url == line.relay)?.1;
        if !state.used.contains(&line.relay) {
            state.used.insert(line.relay.clone());
        }
        Some((line, gates, link))
    };
    // A refusal may be out of date, if a call that changes the session is still on its way.
    if let Some((line, gates, link)) = ready()
        && let Ok(data) = make(&gates)
    {
        return Ok(Passed { sent: client.shared.pass(link, line.seal(code, &data, runtime::unix_ms())?) });
    }
    let detour = switchboard.sends.enter(to);
    let work = move |account: &mut Account| {
        account.person("contact", &contact)?;
        let data = make(&gates(account, &to)?)?;
        send_from_account(account, &to, code, &data)
    };
    client.run_holding(Some(detour), work).await
}
