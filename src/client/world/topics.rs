//! The scripted relay's topics and cards.

use std::collections::HashMap;

use super::{MAILBOXES, Who, World};
use crate::{
    client::{
        account::Input,
        network::follower::{Command, LinkId},
    },
    crypto::address::Address,
    error::Error,
    net::link::{LinkEvent, Welcome},
    wire::link::{
        ClientFrame, Position, Refusal,
        topic::{Append, Appended, Card, Entry, Package, Page, Read, TopicId},
    },
};

#[derive(Default)]
pub struct Log {
    /// Each with whether it is a barrier.
    pub entries: Vec<(Entry, bool)>,
    expired_up_to: u64,
    expired_barrier: u64,
}

#[derive(Default)]
pub struct Services {
    pub logs: HashMap<TopicId, Log>,
    pub cards: HashMap<Address, Vec<Package>>,
    /// How many entries a page holds.
    pub page_size: Option<usize>,
    /// The answer to every append.
    pub refusal: Option<Refusal>,
    /// Every append that came, with its writer, and whether it was refused as behind.
    pub appends: Vec<(Who, Append, bool)>,
    reads: Vec<(Who, LinkId, Read)>,
    last_number: u64,
}

impl Services {
    pub(super) fn forget_reads(&mut self, who: Who) {
        self.reads.retain(|(reader, ..)| *reader != who);
    }

    /// All that is there now.
    pub fn expire(&mut self) {
        for log in self.logs.values_mut() {
            for (entry, barrier) in log.entries.drain(..) {
                log.expired_up_to = entry.number;
                log.expired_barrier = if barrier { entry.number } else { log.expired_barrier };
            }
        }
    }

    pub fn put(&mut self, topic: TopicId, bytes: Vec<u8>, barrier: bool, stored_at: u64) {
        self.last_number += 1;
        let entry = Entry { number: self.last_number, stored_at, bytes: bytes.into() };
        self.logs.entry(topic).or_default().entries.push((entry, barrier));
    }

    fn append(&mut self, who: Who, append: Append, now: u64) -> Appended {
        let (topic, after) = (append.key.id(), append.unless_barrier_after.unwrap_or(u64::MAX));
        let log = self.logs.entry(topic).or_default();
        let is_behind =
            log.expired_barrier > after || log.entries.iter().any(|(entry, barrier)| *barrier && entry.number > after);
        let refusal = self.refusal.or(is_behind.then_some(Refusal::Behind));
        let entries = if refusal.is_some() { &[][..] } else { &append.entries };
        entries.iter().for_each(|entry| self.put(topic, entry.bytes.to_vec(), entry.barrier, now));
        let appended = Appended { id: append.id, topic, stored: entries.len(), refusal };
        self.appends.push((who, append, is_behind));
        appended
    }

    fn page(&mut self, read: &Read, now: u64) -> Option<Page> {
        let (log, after) = (self.logs.entry(read.topic).or_default(), read.after.number);
        let mut entries: Vec<_> =
            log.entries.iter().map(|(entry, _)| entry).filter(|entry| entry.number > after).cloned().collect();
        let more = self.page_size.is_some_and(|size| entries.len() > size);
        entries.truncate(self.page_size.unwrap_or(usize::MAX));
        let number = entries.last().map_or(after.max(log.expired_up_to), |entry| entry.number);
        (!read.wait || number != after).then_some(Page {
            id: read.id,
            topic: read.topic,
            entries,
            position: Position { generation: 1, number },
            more,
            expired: log.expired_up_to > after,
            expired_barrier: log.expired_barrier > after,
            rewound: false,
            now,
        })
    }
}

impl World {
    /// Gives back what has nothing to do with topics or cards.
    pub(super) fn serve(&mut self, who: Who, command: Command) -> Option<Command> {
        let (user, services) = (&mut self.users[who], &mut self.services);
        let (link, event) = match command {
            Command::Dial(link, dial) if dial.login.is_none() && dial.url.to_string() == MAILBOXES => {
                user.lanes.extend(user.reachable.then_some(link));
                let up = LinkEvent::Up(Welcome { generation: self.generation, ..Welcome::default() });
                (link, if user.reachable { up } else { LinkEvent::Down(Error::network("no signal")) })
            }
            Command::Dial(link, dial) if dial.url.host == "void.test" => {
                (link, LinkEvent::Down(Error::network("void")))
            }
            Command::Close(link) if user.lanes.contains(&link) => {
                user.lanes.retain(|lane| *lane != link);
                return None;
            }
            Command::Send(link, ClientFrame::Publish(publish)) if user.link == Some(link) => {
                let card = services.cards.entry(user.address).or_default();
                card.retain(|package| !publish.withdraw.contains(&package.id) && !publish.packages.contains(package));
                card.extend(publish.packages);
                (link, LinkEvent::Stock(card.iter().map(|package| package.id).collect()))
            }
            Command::Send(link, ClientFrame::Claim(claim)) if user.link == Some(link) => {
                let card = services.cards.entry(claim.address).or_default();
                let once = card.iter().position(|package| !package.last_resort).map(|index| card.remove(index));
                let package = once.or(card.last().cloned()).map(|package| package.bytes);
                (link, LinkEvent::Card(Card { id: claim.id, package }))
            }
            Command::Send(link, frame) if user.lanes.contains(&link) => match frame {
                ClientFrame::Append(append) => {
                    let appended = services.append(who, append, self.now.unix_ms);
                    (link, Some(LinkEvent::Appended(appended)).filter(|_| !user.loses_receipts)?)
                }
                ClientFrame::Read(read) => {
                    services.reads.retain(|(reader, _, old)| (*reader, old.topic) != (who, read.topic));
                    services.reads.push((who, link, read));
                    return None;
                }
                ClientFrame::Unread(topic) => {
                    services.reads.retain(|(reader, _, read)| (*reader, read.topic) != (who, topic));
                    return None;
                }
                ClientFrame::Signal { key, bytes } => {
                    for (reader, link, read) in
                        services.reads.iter().filter(|(reader, _, read)| *reader != who && read.topic == key.id())
                    {
                        let signal = LinkEvent::Signal { topic: read.topic, bytes: bytes.to_vec() };
                        self.users[*reader].inbox.push(Input::Link(*link, signal));
                    }
                    return None;
                }
                other => panic!("a link for topics has carried {other:?}"),
            },
            other => return Some(other),
        };
        user.inbox.push(Input::Link(link, event));
        None
    }

    pub(super) fn answer_reads(&mut self, who: Who) {
        for (reader, link, read) in std::mem::take(&mut self.services.reads) {
            let user = &mut self.users[reader];
            match (reader == who).then(|| self.services.page(&read, self.now.unix_ms)).flatten() {
                _ if !user.lanes.contains(&link) => {}
                Some(page) => user.inbox.push(Input::Link(link, LinkEvent::Page(page))),
                None => self.services.reads.push((reader, link, read)),
            }
        }
    }
}
