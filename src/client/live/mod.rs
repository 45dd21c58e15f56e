//! Live frames: typing, app data and audio. The account's thread may be busy with a burst of chat, so once it
//! has given a contact's line to the `Switchboard`, the caller's thread sends them and the link's thread
//! turns them into events. Whatever the switchboard cannot do by itself still goes to the account's thread.

mod listeners;
pub(super) mod ops;
mod window;

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, Weak},
};

use parking_lot::Mutex;

use super::{
    apps::live::Gate,
    events::Event,
    network::follower::LinkId,
    session::{Line, Signal},
};
use crate::{
    crypto::address::Address,
    limits::PAYLOAD_BYTES,
    record::record,
    runtime,
    wire::{
        ixian::{spixi::code, stream::StreamMessage},
        link::url::RelayUrl,
    },
};
pub use listeners::Listener;
pub(super) use listeners::{Interest, Listeners};
use window::Window;

/// Lines kept at most, beside those with a running session.
const LINES: usize = 256;
/// Data can overtake the acceptance of its session. So many frames wait for that, for so many milliseconds.
const HELD_FRAMES: usize = 64;
const HELD_MS: u64 = 5000;

record! {
    /// What became of a live frame.
    pub struct Passed {
        /// Whether it was given to a link. It is false if the contact is not connected, the network is stopped
        /// or the link is too far behind. Nothing says whether it arrives.
        sent: bool,
    }
}

/// What a transaction has for the switchboard, once it is committed and its own events are out.
pub(super) enum Change {
    /// `None` for the sessions leaves them as they are.
    Line(Address, Option<Arc<Line>>, Option<Vec<Gate>>),
    Signal(Signal),
}

/// For each contact, the frames that have gone to the account's thread. While there are any, later ones follow them.
#[derive(Default)]
pub(super) struct Detours(Mutex<HashMap<Address, Weak<()>>>);

impl Detours {
    /// The frame counts until this is dropped.
    fn enter(&self, address: Address) -> Arc<()> {
        let mut detours = self.0.lock();
        detours.get(&address).and_then(Weak::upgrade).unwrap_or_else(|| {
            let token = Arc::new(());
            detours.retain(|_, token| token.strong_count() > 0);
            detours.insert(address, Arc::downgrade(&token));
            token
        })
    }

    fn is_clear(&self, address: &Address) -> bool {
        self.0.lock().get(address).is_none_or(|token| token.strong_count() == 0)
    }
}

/// What the switchboard has done with an envelope.
pub(super) enum Taken {
    Done(Vec<Event>),
    /// It is for the account's thread. With a token, it may be a live frame.
    Left(Option<Arc<()>>),
}

#[derive(Default)]
pub(crate) struct Switchboard {
    state: Mutex<State>,
    pub(super) listeners: Listeners,
    sends: Detours,
    arrivals: Detours,
}

#[derive(Default)]
struct State {
    lines: HashMap<Address, Entry>,
    windows: HashMap<Address, Window>,
    held: Vec<(u64, Signal)>,
    links: Vec<(RelayUrl, LinkId)>,
    /// The relays that frames have gone to since the follower last asked.
    used: HashSet<RelayUrl>,
}

struct Entry {
    line: Arc<Line>,
    gates: Vec<Gate>,
    /// When its call's audio last came.
    audio_at: u64,
}

impl Switchboard {
    pub(super) fn has_line(&self, address: &Address) -> bool {
        self.state.lock().lines.contains_key(address)
    }

    pub(super) fn audio_at(&self, address: &Address) -> u64 {
        self.state.lock().lines.get(address).map_or(0, |entry| entry.audio_at)
    }

    pub(super) fn take_use(&self, relay: &RelayUrl) -> bool {
        self.state.lock().used.remove(relay)
    }

    pub(super) fn set_links<'a>(&self, links: impl Iterator<Item = (&'a RelayUrl, LinkId)> + Clone) {
        let known = &mut self.state.lock().links;
        if !links.clone().map(|(_, id)| id).eq(known.iter().map(|(_, id)| *id)) {
            *known = links.map(|(url, id)| (url.clone(), id)).collect();
        }
    }

    /// Forgets every key. What tells repeats stays.
    pub(super) fn clear(&self) {
        let mut state = self.state.lock();
        *state = State { windows: std::mem::take(&mut state.windows), ..State::default() };
    }

    pub(super) fn apply(&self, changes: Vec<Change>, unix_ms: u64, publish: impl FnOnce(Vec<Event>)) {
        // Frames that have been held must be out before newer ones.
        let (mut events, mut detours) = (Vec::new(), Vec::new());
        for change in changes {
            let mut state = self.state.lock();
            match change {
                Change::Signal(signal) => events.extend(self.admit(&mut state, signal, unix_ms)),
                Change::Line(address, line, gates) => {
                    state.set_line(address, line, gates);
                    let held: Vec<_> = state.held.extract_if(.., |(_, signal)| signal.from == address).collect();
                    detours.extend((!held.is_empty()).then(|| self.arrivals.enter(address)));
                    let timely = held.into_iter().filter(|(since, _)| unix_ms < since + HELD_MS);
                    events.extend(timely.filter_map(|(since, signal)| self.announce(&mut state, signal, since)));
                }
            }
        }
        publish(events);
    }

    pub(super) fn take(&self, bytes: &[u8], unix_ms: u64) -> Taken {
        let Some(envelope) = StreamMessage::decode(bytes).ok().filter(|envelope| !envelope.wants_ack) else {
            return Taken::Left(None);
        };
        let line = self.state.lock().lines.get(&envelope.sender).map(|entry| entry.line.clone());
        let Some(line) = line else { return Taken::Left(Some(self.arrivals.enter(envelope.sender))) };
        match line.open(&envelope).filter(|signal| code::is_live(signal.code)) {
            Some(signal) if self.arrivals.is_clear(&envelope.sender) => {
                Taken::Done(self.admit(&mut self.state.lock(), signal, unix_ms).into_iter().collect())
            }
            signal => Taken::Left(signal.map(|_| self.arrivals.enter(envelope.sender))),
        }
    }

    fn admit(&self, state: &mut State, signal: Signal, unix_ms: u64) -> Option<Event> {
        runtime::note_live_frame();
        let now = unix_ms / 1000;
        if !state.windows.contains_key(&signal.from) {
            state.windows.retain(|_, window| !window.is_spent(now));
        }
        if !state.windows.entry(signal.from).or_default().admit(signal.time, signal.id, now) {
            tracing::debug!("dropped a live frame: it is a repeat, or its time is too far from ours");
            return None;
        }
        self.announce(state, signal, unix_ms)
    }

    fn announce(&self, state: &mut State, signal: Signal, unix_ms: u64) -> Option<Event> {
        use super::apps::live::{Verdict, judge};
        if signal.code == code::TYPING {
            let sender = signal.from.to_string();
            return Some(Event::MessageTyping { conversation: sender.clone(), sender });
        }
        let entry = state.lines.get_mut(&signal.from)?;
        match judge(&signal, &entry.gates, &self.listeners) {
            Verdict::Show(event) => {
                if matches!(*event, Event::CallAudio { .. }) {
                    entry.audio_at = unix_ms;
                }
                return Some(*event);
            }
            Verdict::Hold => {
                state.held.retain(|(since, _)| unix_ms < since + HELD_MS);
                let bytes: usize = state.held.iter().map(|(_, held)| held.data.len()).sum();
                state
                    .held
                    .extend((state.held.len() < HELD_FRAMES && bytes < PAYLOAD_BYTES).then_some((unix_ms, signal)));
            }
            Verdict::Drop(reason) => tracing::debug!("dropped a live frame: {reason}"),
        }
        None
    }
}

impl State {
    fn set_line(&mut self, address: Address, line: Option<Arc<Line>>, gates: Option<Vec<Gate>>) {
        let earlier = self.lines.remove(&address);
        if earlier.is_none() && self.lines.len() >= LINES {
            self.lines.retain(|_, entry| !entry.gates.is_empty());
        }
        let audio_at = earlier.as_ref().map_or(0, |entry| entry.audio_at);
        if let Some((line, gates)) = line.zip(gates.or(earlier.map(|entry| entry.gates))) {
            self.lines.insert(address, Entry { line, gates, audio_at });
        }
    }
}
