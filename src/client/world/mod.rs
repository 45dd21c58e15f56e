//! Real accounts on real stores, with a clock and a relay that do as the test says. Nothing happens
//! between two calls, so every fault lands exactly where it is put.

mod faults;
mod simulation;
mod topics;

use std::{
    collections::HashMap,
    fs,
    path::{Path, PathBuf},
    sync::mpsc,
    time::Duration,
};

use tokio_util::sync::CancellationToken;

use super::{
    Account,
    account::{Input, Now, SKIPS_SYNC},
    contacts::{self, AddContactParams, ContactState},
    events::Event,
    identity::{self, CreateParams, OpenParams},
    messages::{self, ListMessagesParams, Message, SendParams},
    network::{
        self,
        follower::{Command, LinkId},
        traffic::ANSWER_DELAY,
    },
};
use crate::{
    crypto::address::Address,
    error::{Error, Result},
    net::link::{LinkEvent, Pass, Welcome},
    testing,
    wire::link::{ClientFrame, Deposit, Mail, Position, Receipt},
};

use faults::{Death, Image, Point};
pub use topics::Services;

pub type Who = usize;
pub const ANN: Who = 0;
pub const BEN: Who = 1;
pub const CY: Who = 2;
pub const DI: Who = 3;
pub const MAILBOXES: &str = "hushwire://relay.test:1";
pub const S2: &str = "ixian://relay.test:1?network=regtest";
pub const DAY: Duration = Duration::from_secs(24 * 3600);

pub struct User {
    pub account: Option<Account>,
    pub address: Address,
    pub events: Vec<Event>,
    /// Whether the relay answers its dials.
    pub reachable: bool,
    /// Whether its deposits go without a receipt.
    pub loses_receipts: bool,
    /// When it dialled.
    pub dials: Vec<Duration>,
    /// What its wall clock is ahead by.
    pub clock_error_ms: i64,
    /// Its folder at the last sync, and a mark of the store's changes then.
    durable: Option<(u64, Image)>,
    inbox: Vec<Input>,
    link: Option<LinkId>,
    /// Its links for topics.
    lanes: Vec<LinkId>,
    /// The number of the last entry that its link was sent, once it follows its mailbox.
    cursor: Option<u64>,
}

pub struct World {
    dir: tempfile::TempDir,
    pub now: Now,
    pub users: Vec<User>,
    /// The relay's generation.
    pub generation: u64,
    /// Whether the relay has an Ixian side, or is an Ixian relay.
    serves_ixian: bool,
    /// What was passed to someone who is no user, and has not been looked at.
    pub passed: Vec<Pass>,
    /// Every envelope that was passed between users.
    pub live_wire: Vec<(Who, Vec<u8>)>,
    /// The place among those of one that does not arrive.
    pub loses: Option<usize>,
    pub mailboxes: HashMap<Address, Vec<(u64, Vec<u8>)>>,
    /// Every envelope that was deposited, with its sender.
    pub wire: Vec<(Who, Vec<u8>)>,
    pub services: Services,
    last_number: u64,
    copies: usize,
    death: Option<Death>,
    steps: usize,
}

fn copy_folder(from: &Path, to: &Path) {
    let _ = fs::remove_dir_all(to);
    fs::create_dir(to).unwrap();
    for file in fs::read_dir(from).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), to.join(file.file_name())).unwrap();
    }
}

pub fn open_folder(folder: &Path) -> Account {
    identity::ops::open_account(OpenParams {
        data_dir: folder.to_str().unwrap().into(),
        key: Some([7; 32].into()),
        password: None,
    })
    .unwrap()
}

impl World {
    /// Users who are online and strangers to each other.
    pub fn strangers(count: usize) -> Self {
        Self::at(count, MAILBOXES, false)
    }

    pub fn at(count: usize, relay: &str, serves_ixian: bool) -> Self {
        let (dir, now) = (tempfile::tempdir().unwrap(), Now { unix_ms: 1_800_000_000_000, steady: Duration::ZERO });
        let mut world = Self {
            dir,
            now,
            users: Vec::new(),
            generation: 1,
            serves_ixian,
            passed: Vec::new(),
            live_wire: Vec::new(),
            loses: None,
            mailboxes: HashMap::new(),
            wire: Vec::new(),
            services: Services::default(),
            last_number: 0,
            copies: 0,
            death: None,
            steps: 0,
        };
        for who in 0..count {
            let params = CreateParams {
                data_dir: world.folder(who).to_str().unwrap().into(),
                relays: vec![relay.into()],
                key: Some([7; 32].into()),
                private_key: Some(testing::private_key(who)),
                wallet: None,
                password: None,
                open_if_exists: false,
            };
            let account = identity::ops::create_account(params, &CancellationToken::new()).unwrap();
            world.users.push(User {
                address: account.keys.address,
                account: Some(account),
                events: Vec::new(),
                reachable: true,
                loses_receipts: false,
                dials: Vec::new(),
                clock_error_ms: 0,
                durable: None,
                inbox: Vec::new(),
                link: None,
                lanes: Vec::new(),
                cursor: None,
            });
            world.online(who);
        }
        world
    }

    /// Ann and Ben, connected, with no events left.
    pub fn contacts() -> Self {
        let mut world = Self::strangers(2);
        world.connect(ANN, BEN);
        world
    }

    pub fn connect(&mut self, one: Who, other: Who) {
        self.add(one, other).unwrap();
        self.settle();
        self.on_contact(other, one, contacts::ops::accept).unwrap();
        self.settle();
        assert_eq!([self.state(one, other), self.state(other, one)], [Some(ContactState::Connected); 2]);
        self.forget_events();
    }

    pub fn folder(&self, who: Who) -> PathBuf {
        self.dir.path().join(who.to_string())
    }

    pub fn address(&self, who: Who) -> String {
        self.users[who].address.to_string()
    }

    pub fn account(&mut self, who: Who) -> &mut Account {
        self.users[who].account.as_mut().unwrap()
    }

    /// One transaction. What it deposits is at the relay afterwards, but nobody has fetched it.
    pub fn step(&mut self, who: Who, inputs: Vec<Input>) {
        let now = Now { unix_ms: self.now.unix_ms.saturating_add_signed(self.users[who].clock_error_ms), ..self.now };
        let death = self.take_death();
        // Until its commit, a transaction has changed nothing that a later opening would take.
        if let Some(death @ Death { point: Point::BeforeCommit, .. }) = death {
            return self.die(who, death, self.image(who));
        }
        let mut effects = self.account(who).step(now, inputs.into_iter());
        self.note_sync(who);
        let tells = effects.commands.iter().any(|command| matches!(command, Command::Send(..) | Command::Pass(..)))
            || effects.events.iter().any(|event| matches!(event, Event::MessageReceived { .. }));
        assert!(!tells || SKIPS_SYNC.get() || self.account(who).store.is_synced(), "something left ahead of the sync");
        if let Some(Death { point: Point::AfterCommands(count), .. }) = death {
            effects.commands.truncate(count);
            (effects.events, effects.live, effects.replies) = Default::default();
        }
        effects.commands.into_iter().for_each(|command| self.relay(who, command));
        let User { account, events, .. } = &mut self.users[who];
        events.extend(effects.events);
        account.as_ref().unwrap().switchboard.apply(effects.live, now.unix_ms, |live| events.extend(live));
        effects.replies.into_iter().for_each(|reply| reply());
        death.into_iter().for_each(|death| self.die(who, death, self.image(who)));
    }

    pub fn call<T: Send + 'static>(
        &mut self,
        who: Who,
        work: impl FnOnce(&mut Account) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let (sender, reply) = mpsc::channel();
        self.step(who, vec![Input::call(work, move |result| sender.send(result).unwrap())]);
        // Only a death takes the reply.
        reply.try_recv().unwrap_or_else(|_| Err(Error::cancelled()))
    }

    fn relay(&mut self, who: Who, command: Command) {
        let Some(command) = self.serve(who, command) else { return };
        let (user, generation) = (&mut self.users[who], self.generation);
        match command {
            Command::Dial(id, _) => {
                user.dials.push(self.now.steady);
                (user.link, user.cursor) = (user.reachable.then_some(id), None);
                let event = if user.reachable {
                    LinkEvent::Up(Welcome { generation, reaches_ixian: self.serves_ixian, file_bytes: None })
                } else {
                    LinkEvent::Down(Error::network("no signal"))
                };
                user.inbox.push(Input::Link(id, event));
            }
            Command::Close(id) => drop(user.link.take_if(|link| *link == id)),
            Command::Send(id, _) | Command::Pass(id, _) if user.link != Some(id) => {}
            Command::Pass(_, pass) => match self.users.iter().position(|user| user.address == pass.to) {
                Some(to) => {
                    if self.loses != Some(self.live_wire.len()) {
                        self.pass(to, pass.envelope.clone(), None);
                    }
                    self.live_wire.push((who, pass.envelope));
                }
                None => self.passed.push(pass),
            },
            Command::Send(id, ClientFrame::Deposit(Deposit { id: deposit, to, envelopes, .. })) => {
                if !user.loses_receipts {
                    user.inbox.push(Input::Link(
                        id,
                        LinkEvent::Receipt(Receipt { id: deposit, stored: envelopes.len(), refusal: None }),
                    ));
                }
                // Unlike the real relay, this one keeps repeats.
                for parcel in envelopes {
                    self.wire.push((who, parcel.bytes.to_vec()));
                    self.put(to, parcel.bytes.into_vec());
                }
            }
            Command::Send(id, ClientFrame::Follow { after }) => {
                user.cursor = Some(0);
                let mailbox = self.mailboxes.entry(user.address).or_default();
                mailbox.retain(|(number, _)| after.is_none_or(|after| *number > after.number));
                if mailbox.is_empty() {
                    user.inbox.push(Input::Link(id, LinkEvent::Mail(Mail::default())));
                }
            }
            Command::Send(_, ClientFrame::Ack(position)) => {
                self.mailboxes.entry(user.address).or_default().retain(|(number, _)| *number > position.number);
            }
            Command::Send(..) | Command::Errand(_) => {}
            Command::Carry(_) => panic!("this relay has no blobs"),
        }
    }

    /// It is lost if the user has no link.
    pub fn pass(&mut self, to: Who, envelope: Vec<u8>, direct: Option<Address>) {
        let user = &mut self.users[to];
        user.inbox.extend(user.link.map(|link| Input::Link(link, LinkEvent::Live { envelope, direct })));
    }

    fn put(&mut self, to: Address, envelope: Vec<u8>) {
        self.last_number += 1;
        self.mailboxes.entry(to).or_default().push((self.last_number, envelope));
    }

    pub fn inject(&mut self, to: Who, envelope: Vec<u8>) {
        self.put(self.users[to].address, envelope);
    }

    /// Takes out of a mailbox what its owner has not been sent yet.
    pub fn intercept(&mut self, to: Who) -> Vec<Vec<u8>> {
        let user = &self.users[to];
        let cursor = user.link.and(user.cursor).unwrap_or(0);
        let mailbox = self.mailboxes.entry(user.address).or_default();
        mailbox.extract_if(.., |(number, _)| *number > cursor).map(|(_, envelope)| envelope).collect()
    }

    /// What the relay has for a user right now.
    pub fn pending(&mut self, who: Who) -> Vec<Input> {
        self.answer_reads(who);
        let user = &mut self.users[who];
        let mut inputs = std::mem::take(&mut user.inbox);
        if let (Some(link), Some(cursor), Some(mailbox)) =
            (user.link, &mut user.cursor, self.mailboxes.get(&user.address))
            && let Some(&(number, _)) = mailbox.last().filter(|(number, _)| number > cursor)
        {
            let envelopes = mailbox
                .iter()
                .filter(|(number, _)| number > cursor)
                .map(|(_, envelope)| envelope.clone().into())
                .collect();
            *cursor = number;
            let position = Some(Position { generation: self.generation, number });
            inputs.push(Input::Link(link, LinkEvent::Mail(Mail { envelopes, position, ..Mail::default() })));
        }
        inputs
    }

    /// Lets one user take what is there and acknowledge it, and returns whether there was anything.
    pub fn turn(&mut self, who: Who) -> bool {
        let (inputs, now) = (self.pending(who), self.now.steady);
        let busy = !inputs.is_empty() || self.account(who).deadline().is_some_and(|deadline| deadline <= now);
        if busy {
            self.step(who, inputs);
            if let Some(soon) = self.account(who).deadline().filter(|&at| now < at && at <= now + ANSWER_DELAY) {
                self.move_clocks(soon);
                self.step(who, Vec::new());
            }
        }
        busy
    }

    /// Runs until nothing is left to do at this instant.
    pub fn settle(&mut self) {
        let quiet = (0..200).any(|_| (0..self.users.len()).filter(|&who| self.turn(who)).count() == 0);
        assert!(quiet, "the clients never come to rest");
    }

    fn move_clocks(&mut self, to: Duration) {
        self.now.unix_ms = self.now.unix_ms.saturating_add((to.as_millis() - self.now.steady.as_millis()) as u64);
        self.now.steady = to;
    }

    /// Moves both clocks on, stopping at every timer.
    pub fn advance(&mut self, by: Duration) {
        let end = self.now.steady + by;
        self.settle();
        while self.now.steady < end {
            let timers = self.users.iter().filter_map(|user| user.account.as_ref().unwrap().deadline());
            self.move_clocks(timers.min().unwrap_or(end).min(end));
            self.settle();
        }
    }

    pub fn online(&mut self, who: Who) {
        self.call(who, network::ops::start).unwrap();
        self.settle();
    }

    pub fn offline(&mut self, who: Who) {
        self.call(who, network::ops::halt).unwrap();
    }

    pub fn cut_link(&mut self, who: Who) {
        let user = &mut self.users[who];
        let links = user.link.take().into_iter().chain(user.lanes.drain(..));
        user.inbox.extend(links.map(|link| Input::Link(link, LinkEvent::Down(Error::network("cut")))));
    }

    /// The folder as a crash would leave it.
    pub fn copy(&mut self, who: Who) -> PathBuf {
        self.copies += 1;
        let copy = self.dir.path().join(format!("copy-{}", self.copies));
        copy_folder(&self.folder(who), &copy);
        copy
    }

    /// The user runs on from a copy, with the network started but no turn taken yet.
    pub fn restore(&mut self, who: Who, copy: &Path) {
        let (folder, user) = (self.folder(who), &mut self.users[who]);
        (user.account, user.link, user.lanes, user.inbox) = Default::default();
        self.services.forget_reads(who);
        copy_folder(copy, &folder);
        user.account = Some(open_folder(&folder));
        self.call(who, network::ops::start).unwrap();
    }

    pub fn crash(&mut self, who: Who) {
        let copy = self.copy(who);
        self.restore(who, &copy);
    }

    pub fn add(&mut self, who: Who, whom: Who) -> Result<contacts::Contact> {
        let contact = self.address(whom);
        self.call(who, |account| contacts::ops::add(account, AddContactParams { contact, facts: None }))
    }

    pub fn on_contact<P: serde::de::DeserializeOwned + Send + 'static, T: Send + 'static>(
        &mut self,
        who: Who,
        whom: Who,
        operation: fn(&mut Account, P) -> Result<T>,
    ) -> Result<T> {
        let params = serde_json::from_value(serde_json::json!({"address": self.address(whom)})).unwrap();
        self.call(who, move |account| operation(account, params))
    }

    pub fn state(&mut self, who: Who, whom: Who) -> Option<ContactState> {
        self.on_contact(who, whom, contacts::ops::get).ok().map(|contact| contact.state)
    }

    /// Gives the message's id. Nobody takes a turn.
    pub fn send(&mut self, from: Who, to: Who, text: &str) -> String {
        let params = SendParams { conversation: self.address(to), text: text.into(), ..SendParams::default() };
        self.call(from, |account| messages::ops::send(account, params)).unwrap().id
    }

    pub fn say(&mut self, from: Who, to: Who, text: &str) -> String {
        let id = self.send(from, to, text);
        self.settle();
        id
    }

    pub fn history(&mut self, who: Who) -> Vec<Message> {
        let params = ListMessagesParams { limit: Some(1000), ..ListMessagesParams::default() };
        self.call(who, |account| messages::ops::list(account, params)).unwrap().messages
    }

    /// The texts that a user has received.
    pub fn heard(&mut self, who: Who) -> Vec<String> {
        self.history(who).into_iter().filter(|message| !message.outgoing).map(|message| message.text).collect()
    }

    pub fn statuses(&mut self, who: Who) -> Vec<messages::MessageStatus> {
        self.history(who).into_iter().filter(|message| message.outgoing).map(|message| message.status).collect()
    }

    pub fn forget_events(&mut self) {
        self.users.iter_mut().for_each(|user| user.events.clear());
    }

    /// A conversation's messages, in the order that all members share.
    pub fn timeline(&mut self, who: Who, conversation: &str) -> Vec<Message> {
        let mut messages = self.history(who);
        messages.retain(|message| message.conversation == conversation);
        messages.sort_by_key(|message| message.position.unwrap_or(u64::MAX));
        messages
    }

    pub fn texts(&mut self, who: Who, conversation: &str) -> Vec<String> {
        self.timeline(who, conversation).into_iter().map(|message| message.text).collect()
    }

    /// Gives the message's id. Nobody takes a turn.
    pub fn post(&mut self, who: Who, conversation: &str, text: &str) -> Result<String> {
        let params = SendParams { conversation: conversation.into(), text: text.into(), ..SendParams::default() };
        self.call(who, |account| messages::ops::send(account, params)).map(|queued| queued.id)
    }

    pub fn tell(&mut self, who: Who, conversation: &str, text: &str) -> String {
        let id = self.post(who, conversation, text).unwrap();
        self.settle();
        id
    }

    /// A user's events of one JSON `type`, which are taken out.
    pub fn take_events(&mut self, who: Who, kind: &str) -> Vec<serde_json::Value> {
        let json = |event: &Event| serde_json::to_value(event).unwrap();
        self.users[who].events.extract_if(.., |event| json(event)["type"] == kind).map(|event| json(&event)).collect()
    }

    /// Calls an operation with the parameters in JSON, lets all settle, and gives the result in JSON.
    pub fn json<P: serde::de::DeserializeOwned + Send + 'static, T: serde::Serialize + Send + 'static>(
        &mut self,
        who: Who,
        operation: fn(&mut Account, P) -> Result<T>,
        params: serde_json::Value,
    ) -> Result<serde_json::Value> {
        let params = serde_json::from_value(params).unwrap();
        let result = self.call(who, move |account| operation(account, params));
        self.settle();
        result.map(|result| serde_json::to_value(result).unwrap())
    }

    /// How many of a user's events have this JSON `type`.
    pub fn count(&self, who: Who, kind: &str) -> usize {
        self.users[who].events.iter().filter(|event| serde_json::to_value(event).unwrap()["type"] == kind).count()
    }
}
