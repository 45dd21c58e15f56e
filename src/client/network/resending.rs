//! Sending where no relay stores anything: to Ixian peers, to rooms, and to hushwire peers whose home is an
//! Ixian relay. The sender repeats what is unanswered, and may leave it with Ixian's push service.

use std::time::Duration;

use super::{
    follower::{Command, Flow, LinkId},
    traffic::report,
};
use crate::{
    backoff::Backoff,
    client::{
        Account,
        session::{Pushed, Standing, Tracked, Unanswered},
    },
    crypto::address::Address,
    error::{Error, Result},
    limits::LIVE_WINDOW_ITEMS,
    net::link::{Pass, Way},
    wire::{
        ixian::spixi::code,
        link::{ClientFrame, Deposit, Parcel, Receipt},
    },
};

/// Ixian's own queue waits for a sweep every 2.5 or 5 seconds, and its acknowledgements wait with it.
const PAUSES: Backoff = Backoff::new(Duration::from_secs(3), Duration::from_secs(30));
/// A peer that speaks is sent what it missed at once, but not more often than this.
const SHORTEST_PAUSE: Duration = Duration::from_secs(1);
/// What each byte under way adds to the pause, so that a slow link is not filled with copies.
const PER_BYTE: Duration = Duration::from_micros(30);
/// The window for a peer that has not answered the last time.
const PROBE_ITEMS: u64 = 8;
/// How often the connection to a room's bot is made again if it has broken.
const ROOM_PAUSE: Duration = Duration::from_secs(15);

/// How far the push service has come once it has an envelope, and the message that this is.
type Meaning = (Pushed, Option<Tracked>);

pub(super) struct Resend {
    /// What was unanswered when the pauses began: the step, and the head of the outbox.
    subject: (Option<u64>, Option<u64>),
    heard: u64,
    /// The last outbox row that has left in this round.
    cursor: u64,
    /// How often the time has run out.
    rounds: u32,
    pauses: Backoff,
    round_began: Duration,
    late_at: Option<Duration>,
    call_room_at: Option<Duration>,
    /// The deposit that the push service has yet to answer, with what each of its envelopes stands for.
    pushing: Option<(u64, Vec<Meaning>)>,
    push_refused: bool,
    /// Whether something is under way that only an answer ends.
    pub is_sending: bool,
}

impl Default for Resend {
    fn default() -> Self {
        Self {
            subject: (None, None),
            heard: 0,
            cursor: 0,
            rounds: 0,
            pauses: PAUSES,
            round_began: Duration::ZERO,
            late_at: None,
            call_room_at: None,
            pushing: None,
            push_refused: false,
            is_sending: false,
        }
    }
}

impl Resend {
    pub fn timers(&self) -> [Option<Duration>; 2] {
        [self.late_at, self.call_room_at]
    }

    /// The link to the push service has broken or come up.
    pub fn forget_push(&mut self) {
        self.pushing = None;
    }

    fn is_pushing(&self, deposit: u64) -> bool {
        self.pushing.as_ref().is_some_and(|(id, _)| *id == deposit)
    }

    /// Moves the timer on, and gives whether the step is new and whether the time has run out.
    fn advance(&mut self, state: &Unanswered, now: Duration) -> (bool, bool) {
        let (stamp, head) = std::mem::replace(&mut self.subject, (state.stamp, state.head));
        let (is_new, has_spoken) =
            (stamp != state.stamp, std::mem::replace(&mut self.heard, state.heard) != state.heard);
        if is_new {
            self.cursor = 0;
        }
        if is_new || head != state.head {
            (self.rounds, self.pauses, self.round_began) = (0, PAUSES, now);
            self.late_at = (self.subject != (None, None)).then(|| now + self.pauses.next());
        } else if has_spoken && self.rounds > 0 && !state.is_parked {
            self.late_at = self.late_at.map(|at| at.min(self.round_began + SHORTEST_PAUSE));
        }
        let is_late = self.late_at.is_some_and(|at| at <= now);
        if is_late {
            self.late_at = Some(now + self.pauses.next());
            (self.rounds, self.round_began, self.cursor, self.push_refused) = (self.rounds + 1, now, 0, false);
        }
        (is_new, is_late)
    }
}

fn pass(account: &mut Account, link: LinkId, to: Address, envelope: Vec<u8>, way: Way) {
    account.follower.commands.push(Command::Pass(link, Pass { to, envelope, way }));
}

fn deposit(account: &mut Account, link: LinkId, to: Address, envelopes: Vec<Parcel>) -> u64 {
    let id = account.follower.next_id();
    let deposit = Deposit { id, to, token: None, resume: true, envelopes };
    account.follower.commands.push(Command::Send(link, ClientFrame::Deposit(deposit)));
    id
}

pub(super) fn tend(account: &mut Account, address: Address, flow: &mut Flow) -> Result<()> {
    let (now, peer) = (account.now.steady, account.peer(&address)?);
    let (is_live, is_unknown, searching) = (peer.is_live(), peer.is_unknown(), peer.searching);
    let (uses_push, is_room) = (peer.uses_push(), peer.is_room());
    // Until someone answers, a request also goes to a hushwire relay's Ixian side.
    let main =
        account.follower.link_to(&flow.relay).and_then(|relay| relay.ixian_link()).filter(|_| is_live || is_unknown);
    let others = account.follower.ixian_links().filter(|&link| searching && Some(link) != main);
    let (others, push): (Vec<_>, _) = (others.collect(), account.follower.push_link().filter(|_| uses_push));
    if !is_live && main.is_none() && others.is_empty() && push.is_none() {
        flow.resend = Resend::default();
        return Ok(());
    }

    let has_flushed = is_live && flush(account, address, main)?;
    let state = account.unanswered(&address)?;
    let is_sending = is_live && (state.head.is_some() || (state.stamp.is_some() && !state.is_parked));
    if main.is_none() && others.is_empty() && push.is_none() {
        flow.resend = Resend { is_sending, ..Resend::default() };
        if is_sending && account.follower.link_to(&flow.relay).is_some_and(|relay| relay.up().is_some()) {
            report(&mut account.events, &address, flow, Error::network("its relay no longer serves Ixian clients"));
        }
        return Ok(());
    }
    let is_first_look = flow.resend.subject == (None, None);
    let (is_new, is_late) = flow.resend.advance(&state, now);
    flow.resend.is_sending = is_sending;

    // A new step has just left as a parcel.
    let links = main.filter(|_| is_late || !has_flushed).into_iter().chain(others);
    for link in links.filter(|_| is_new || is_late) {
        state.steps.iter().for_each(|step| pass(account, link, address, step.to_vec(), Way::Ixian));
    }
    if let Some(link) = main {
        send_items(account, address, &mut flow.resend, link, is_late || (is_first_look && !has_flushed), &state)?;
        if is_room && flow.resend.call_room_at.is_none_or(|at| at <= now) {
            pass(account, link, address, Vec::new(), Way::Ixian);
            flow.resend.call_room_at = Some(now + ROOM_PAUSE);
        }
    } else {
        flow.resend.call_room_at = None;
    }
    if let Some(link) = push.filter(|_| flow.resend.rounds > 0 && !state.is_parked) {
        send_to_push(account, address, &mut flow.resend, link, &state)?;
    }

    // One pause can pass while an Ixian peer waits for its sweep.
    if is_sending && flow.resend.rounds > 1 {
        let silence = "no answer: it is offline, and its relay keeps nothing for it; sending goes on";
        report(&mut account.events, &address, flow, Error::network(silence));
    } else if is_live && main.is_some() {
        flow.obstacle = None;
    }
    Ok(())
}

/// Sends the parcels, which are acknowledgements, steps and ratchet messages. Returns whether there were any.
fn flush(account: &mut Account, address: Address, link: Option<LinkId>) -> Result<bool> {
    let (now, push) = (account.now, account.follower.push_link());
    let peer = account.peer(&address)?;
    let (push, way) = (
        push.filter(|_| peer.wrote_via_push()),
        if peer.standing == Standing::Approved { Way::Ixian } else { Way::Back },
    );
    if !peer.due(now, None).deposit || link.or(push).is_none() {
        return Ok(false);
    }
    let parcels = account.change_peer(&address, |peer, cx| peer.take_parcels(cx))?;
    // Steps go to the push service when they are not answered.
    let receipts: Vec<_> = parcels.iter().filter(|parcel| push.is_some() && !parcel.wake).cloned().collect();
    if let Some(push) = push.filter(|_| !receipts.is_empty()) {
        deposit(account, push, address, receipts);
    }
    for (link, parcel) in link.into_iter().cycle().zip(parcels) {
        pass(account, link, address, parcel.bytes.into_vec(), way);
    }
    Ok(true)
}

fn send_items(
    account: &mut Account,
    address: Address,
    resend: &mut Resend,
    link: LinkId,
    starts_over: bool,
    state: &Unanswered,
) -> Result<()> {
    if state.head.is_none() {
        return Ok(());
    }
    if account.peer(&address)?.is_hushwire() {
        // Each ratchet message that is lost widens a gap, so a knock asks whether anyone is there.
        if starts_over && let Some(line) = account.line(&address)? {
            account.follower.commands.push(Command::Pass(link, line.seal(code::KNOCK, &[], account.now.unix_ms)?));
        }
        return Ok(());
    }
    let (cursor, size) = (resend.cursor, if resend.rounds > 0 { PROBE_ITEMS } else { LIVE_WINDOW_ITEMS });
    let room = account.window_room(&address, cursor, size)?;
    if room > 0 {
        for (row, _, parcel) in account.change_peer(&address, |peer, cx| peer.wrap_items(cursor, room, cx))? {
            resend.cursor = row;
            resend.late_at = resend.late_at.map(|at| at + PER_BYTE * parcel.bytes.len() as u32);
            pass(account, link, address, parcel.bytes.into_vec(), Way::Ixian);
        }
    }
    Ok(())
}

/// Each step and item goes there once. The item stays in the outbox until the peer acknowledges it.
fn send_to_push(
    account: &mut Account,
    address: Address,
    resend: &mut Resend,
    link: LinkId,
    state: &Unanswered,
) -> Result<()> {
    if resend.pushing.is_some() || resend.push_refused {
        return Ok(());
    }
    let pushed = account.peer(&address)?.pushed;
    let envelopes: Vec<_> = match state.stamp {
        Some(stamp) if stamp == pushed.stamp => return Ok(()),
        Some(stamp) => {
            let parcel = |step: &[u8]| Parcel { bytes: step.to_vec().into(), wake: true, mark: None };
            state.steps.iter().map(|step| ((Pushed { stamp, ..pushed }, None), parcel(step))).collect()
        }
        None => {
            let items = account.change_peer(&address, |peer, cx| peer.wrap_items(pushed.row, LIVE_WINDOW_ITEMS, cx))?;
            items.into_iter().map(|(row, tracked, parcel)| ((Pushed { row, ..pushed }, tracked), parcel)).collect()
        }
    };
    if !envelopes.is_empty() {
        let (meanings, parcels) = envelopes.into_iter().unzip();
        resend.pushing = Some((deposit(account, link, address, parcels), meanings));
    }
    Ok(())
}

pub(super) fn on_push_receipt(account: &mut Account, receipt: &Receipt) -> Result<()> {
    let Some((&address, flow)) = account.follower.flows.iter_mut().find(|(_, flow)| flow.resend.is_pushing(receipt.id))
    else {
        return Ok(());
    };
    let mut meanings = flow.resend.pushing.take().map(|(_, meanings)| meanings).unwrap_or_default();
    flow.resend.push_refused = receipt.stored < meanings.len();
    meanings.truncate(receipt.stored);
    let Some(&(pushed, _)) = meanings.last().filter(|_| account.find_peer(&address).is_ok_and(|peer| peer.is_some()))
    else {
        return Ok(());
    };
    let tracked = meanings.into_iter().filter_map(|(_, tracked)| tracked).collect();
    account.attempt(|account| {
        account.change_peer(&address, |peer, cx| {
            peer.on_pushed(pushed, tracked, cx);
            Ok(())
        })
    })
}
