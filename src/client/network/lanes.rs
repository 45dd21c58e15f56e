//! Reading topics and appending to them. Each relay has one link for channels and one for groups, and neither is
//! logged in. A topic has one read and one append under way at most.

use std::{collections::BTreeMap, time::Duration};

use super::{
    follower::{AFTER_REFUSAL, Command, Culprit, LinkId},
    relays::{LinkState, RelayLink},
    traffic::{explain, isolated},
};
use crate::{
    backoff::Backoff,
    client::{
        Account,
        events::Event,
        messages, push, route,
        session::{Progress, Tracked},
        topics::{self, Kind, Topic, Turn},
    },
    error::{Error, Result, guard},
    net::link::{Dial, LinkEvent},
    wire::link::{
        ClientFrame, Refusal,
        topic::{Append, Appended, Page, Read, TopicId},
        url::RelayUrl,
        wake::Subscribe,
    },
};

/// A commit ends its topic, so more barriers than this in a row are a crowd leaving, or junk.
const HONEST_BARRIERS: u32 = 8;

/// The relay, and whether the link is for channels.
type Lane = (RelayUrl, bool);

/// None of it is stored.
#[derive(Default)]
pub(crate) struct Lanes {
    links: BTreeMap<Lane, RelayLink>,
    /// By the topic's row.
    runs: BTreeMap<u64, Run>,
    /// Topics to look at before this transaction ends, and whether each starts over.
    attention: BTreeMap<u64, bool>,
}

/// The work on one topic over one link.
struct Run {
    lane: Lane,
    topic: TopicId,
    conversation: String,
    session: Session,
    has_posts: bool,
    paused_until: Duration,
    pauses: Backoff,
    wake_at: Option<Duration>,
    /// What the app was last told stands in the way.
    obstacle: Option<Error>,
}

/// What a run forgets when its link breaks. Posts that have not been read back then go again.
#[derive(Default)]
struct Session {
    /// The id of the read under way.
    read: Option<u64>,
    is_caught_up: bool,
    /// The relay's clock, and ours at that time.
    clock: (u64, Duration),
    append: Option<Pending>,
    /// The row of the last post that the relay has taken.
    posted: u64,
    /// The relay has taken a barrier of ours, and nothing goes behind it.
    is_barred: bool,
    /// How often in a row an append was refused for a barrier.
    overtaken: u32,
    /// The push token that the relay has been given over this link.
    push_token: Option<String>,
}

struct Pending {
    id: u64,
    /// The number of the last entry that had been read.
    after: u64,
    posts: Vec<(u64, Option<Tracked>)>,
    ends_with_barrier: bool,
}

impl Session {
    fn relay_ms(&self, now: Duration) -> u64 {
        self.clock.0.saturating_add(now.saturating_sub(self.clock.1).as_millis() as u64)
    }
}

impl Run {
    fn report(&mut self, events: &mut Vec<Event>, error: Error) {
        if self.obstacle.replace(error.clone()).as_ref() != Some(&error) {
            events.push(Event::ConversationUnreachable { conversation: self.conversation.clone(), error });
        }
    }

    fn is_sending(&self) -> bool {
        self.has_posts || self.session.append.is_some() || self.session.is_barred
    }
}

impl Lanes {
    pub fn attend(&mut self, row: u64, restarts: bool) {
        *self.attention.entry(row).or_default() |= restarts;
    }

    /// Whether a post may be on its way to the relay.
    pub fn is_appending(&self, row: u64) -> bool {
        self.runs.get(&row).is_some_and(|run| run.session.append.is_some())
    }

    /// The link that a topic has been read over to its end, and the relay's clock.
    pub fn live_link(&self, row: u64, now: Duration) -> Option<(LinkId, u64)> {
        let run = self.runs.get(&row).filter(|run| run.session.is_caught_up)?;
        Some((self.links.get(&run.lane)?.up()?.0, run.session.relay_ms(now)))
    }

    pub(super) fn count(&self) -> usize {
        self.runs.len()
    }

    pub(super) fn links(&self) -> impl Iterator<Item = &RelayLink> {
        self.links.values()
    }

    pub(super) fn owns(&self, link: LinkId) -> bool {
        self.links.values().any(|relay| relay.id() == Some(link))
    }

    pub(super) fn clear(&mut self, commands: &mut Vec<Command>) {
        std::mem::take(self).links.values_mut().for_each(|link| link.reset(commands));
    }

    /// Whether all is read and posted that can be.
    pub(super) fn is_settled(&self) -> bool {
        self.runs.values().all(|run| run.obstacle.is_some() || (run.session.is_caught_up && !run.is_sending()))
    }

    pub(super) fn has_unsent(&self) -> bool {
        self.runs.values().any(|run| run.has_posts)
    }

    pub(super) fn deadline(&self) -> Option<Duration> {
        let dials = self.links.values().filter_map(RelayLink::dial_at);
        dials.chain(self.runs.values().filter_map(|run| run.wake_at)).min()
    }
}

pub(super) fn on_link(account: &mut Account, id: LinkId, event: LinkEvent) -> Result<()> {
    let (follower, now) = (&mut account.follower, account.now.steady);
    let Lanes { links, runs, attention } = &mut follower.lanes;
    let Some((lane, link)) = links.iter_mut().find(|(_, link)| link.id() == Some(id)) else { return Ok(()) };
    let runs = runs.iter_mut().filter(|(_, run)| run.lane == *lane);
    let topic = match &event {
        LinkEvent::Page(Page { topic, .. })
        | LinkEvent::Appended(Appended { topic, .. })
        | LinkEvent::Signal { topic, .. } => *topic,
        LinkEvent::Up(_) | LinkEvent::Down(_) => {
            match event {
                LinkEvent::Up(welcome) => (link.state, link.error) = (LinkState::Up { id, welcome, since: now }, None),
                LinkEvent::Down(failure) => link.fail(failure, now, &mut follower.commands),
                _ => {}
            }
            for (row, run) in runs {
                run.session = Session::default();
                run.obstacle.take_if(|_| link.error.is_none());
                attention.entry(*row).or_default();
            }
            return Ok(());
        }
        _ => return Ok(()),
    };
    let found = runs.into_iter().find(|(row, run)| run.topic == topic && attention.get(row) != Some(&true));
    let Some(row) = found.map(|(row, _)| *row) else { return Ok(()) };
    on_topic(account, row, |account, topic, run| match &event {
        LinkEvent::Page(page) => on_page(account, topic, run, page),
        LinkEvent::Appended(appended) => on_appended(account, topic, run, appended),
        LinkEvent::Signal { bytes, .. } => route::signal(account, topic, bytes, run.session.relay_ms(now)),
        _ => Ok(()),
    })
}

/// A topic that fails for good loses its run, and so holds up no other.
fn on_topic(
    account: &mut Account,
    row: u64,
    work: impl FnOnce(&mut Account, &mut Topic, &mut Run) -> Result<()>,
) -> Result<()> {
    let Some(mut run) = account.follower.lanes.runs.remove(&row) else { return Ok(()) };
    isolated(
        account,
        || Culprit::Topic(row),
        |account| {
            if let Some(mut topic) = topics::get(&account.store, row)? {
                guard(|| work(account, &mut topic, &mut run)).inspect_err(|failure| {
                    if !failure.retryable {
                        let error = failure.clone().at("it is set aside until the client is opened again");
                        run.report(&mut account.follower.alarms, error);
                    }
                })?;
            }
            account.follower.lanes.runs.insert(row, run);
            Ok(())
        },
    )
}

/// The entries and the cursor behind them commit together.
fn on_page(account: &mut Account, topic: &mut Topic, run: &mut Run, page: &Page) -> Result<()> {
    let session = &mut run.session;
    if session.read.take_if(|read| *read == page.id).is_none() {
        return Ok(());
    }
    tracing::trace!("read {} entries", page.entries.len());
    if page.rewound {
        tracing::warn!("a relay has lost entries that were read, as when it is restored; others may never get them");
    }
    (session.is_caught_up, session.clock) = (!page.more, (page.now, account.now.steady));
    account.follower.lanes.attend(topic.row, false);
    topic.cursor = page.position;
    route::take(account, topic, page)
}

fn on_appended(account: &mut Account, topic: &mut Topic, run: &mut Run, appended: &Appended) -> Result<()> {
    let session = &mut run.session;
    let Some(pending) = session.append.take_if(|pending| pending.id == appended.id) else { return Ok(()) };
    account.follower.lanes.attend(topic.row, false);
    let stored = &pending.posts[..appended.stored.min(pending.posts.len())];
    session.posted = stored.iter().fold(session.posted, |last, (row, _)| last.max(*row));
    let tracked: Vec<_> = stored.iter().filter_map(|(_, tracked)| *tracked).collect();
    messages::rules::advance(account, &topic.conversation, Progress::Sent, &tracked)?;

    if stored.len() == pending.posts.len() {
        (session.is_barred, session.overtaken, run.obstacle) = (pending.ends_with_barrier, 0, None);
        run.pauses.reset();
        return if topic.kind == Kind::Welcome { route::uploaded(account, topic) } else { Ok(()) };
    }
    let is_behind = appended.refusal == Some(Refusal::Behind);
    // Unless it has come already, the read that waits brings the barrier.
    session.is_caught_up &= !is_behind || topic.cursor.number != pending.after;
    session.overtaken += u32::from(is_behind);
    if !is_behind || session.overtaken > HONEST_BARRIERS {
        run.paused_until = account.now.steady + run.pauses.next();
        let obstacle = explain(appended.refusal).at(format_args!("relay {}", topic.relay.authority()));
        run.report(&mut account.events, obstacle);
    }
    Ok(())
}

/// The end of every transaction.
pub(super) fn tend(account: &mut Account) -> Result<()> {
    let (lanes, now) = (&mut account.follower.lanes, account.now.steady);
    for (row, _) in lanes.runs.iter().filter(|(_, run)| run.wake_at.is_some_and(|at| at <= now)) {
        lanes.attention.entry(*row).or_default();
    }
    let (mut has_dropped_one, mut has_ended_one) = (false, false);
    while let Some((row, restarts)) = account.follower.lanes.attention.pop_first() {
        let mut wanted = None;
        isolated(
            account,
            || Culprit::Topic(row),
            |account| {
                let Some(topic) = topics::get(&account.store, row)? else { return Ok(()) };
                let has_posts = topics::has_posts(&account.store, &topic)?;
                wanted = (topic.follows || has_posts).then_some((topic, has_posts));
                Ok(())
            },
        )?;
        let follower = &mut account.follower;
        if (restarts || wanted.is_none())
            && let Some(run) = follower.lanes.runs.remove(&row)
        {
            let link = follower.lanes.links.get(&run.lane).and_then(RelayLink::up);
            follower.commands.extend(link.map(|(link, _)| Command::Send(link, ClientFrame::Unread(run.topic))));
            has_dropped_one = true;
        }
        match wanted {
            Some((topic, has_posts)) => {
                follower.lanes.runs.entry(row).or_insert_with(|| new_run(topic)).has_posts = has_posts;
                on_topic(account, row, tend_topic)?;
            }
            None => {
                follower.cards.release(row);
                has_ended_one = true;
            }
        }
    }

    if has_ended_one {
        push::rules::sweep(account);
    }
    let follower = &mut account.follower;
    let (Lanes { links, runs, .. }, commands) = (&mut follower.lanes, &mut follower.commands);
    if has_dropped_one {
        let unused = links.extract_if(.., |lane, _| !runs.values().any(|run| run.lane == *lane));
        unused.for_each(|(_, mut link)| link.reset(commands));
    }
    for link in links.values_mut().filter(|link| link.dial_at().is_some_and(|at| at <= now)) {
        follower.last_id += 1;
        link.state = LinkState::Dialling(follower.last_id);
        let dial = Dial { url: link.url.clone(), login: None, dialler: follower.dialler.clone() };
        commands.push(Command::Dial(follower.last_id, Box::new(dial)));
    }
    Ok(())
}

fn new_run(topic: Topic) -> Run {
    Run {
        lane: (topic.relay, topic.kind == Kind::Channel),
        topic: topic.key.id(),
        conversation: topic.conversation,
        session: Session::default(),
        has_posts: false,
        paused_until: Duration::ZERO,
        pauses: AFTER_REFUSAL,
        wake_at: None,
        obstacle: None,
    }
}

fn tend_topic(account: &mut Account, topic: &mut Topic, run: &mut Run) -> Result<()> {
    let (follower, now) = (&mut account.follower, account.now.steady);
    let link =
        follower.lanes.links.entry(run.lane.clone()).or_insert_with(|| RelayLink::new(topic.relay.clone(), false));
    run.wake_at = None;
    let Some((link, _)) = link.up() else {
        link.error.clone().into_iter().for_each(|error| run.report(&mut account.events, error));
        return Ok(());
    };

    let session = &mut run.session;
    // It goes before any append, so that the relay knows not to wake this account for its own.
    let token = account.wakes.token(&topic.conversation);
    if let Some(bell) = topic.bell().filter(|_| token != session.push_token.as_ref()) {
        session.push_token = token.cloned();
        let (hint, token) = (account.keys.push_hint(&topic.conversation), token.cloned());
        follower
            .commands
            .push(Command::Send(link, ClientFrame::Subscribe(Subscribe { bell: Some(bell), hint, token })));
    }
    if topic.kind == Kind::Welcome {
        session.is_caught_up = true;
    } else if session.read.is_none() {
        let id = *session.read.insert(follower.next_id());
        let read = Read { id, topic: run.topic, after: topic.cursor, wait: session.is_caught_up };
        follower.commands.push(Command::Send(link, ClientFrame::Read(read)));
    }
    if run.paused_until > now {
        run.wake_at = Some(run.paused_until);
    } else if session.is_caught_up && session.append.is_none() && !session.is_barred {
        let batch = route::seal(account, topic, Turn { after: session.posted, relay_ms: session.relay_ms(now) })?;
        run.wake_at = batch.wake_in.map(|wait| now + wait);
        if let Some(ends_with_barrier) = batch.entries.last().map(|entry| entry.barrier) {
            tracing::trace!("appending {} entries", batch.entries.len());
            let (id, after) = (account.follower.next_id(), topic.cursor.number);
            let unless_barrier_after = (topic.kind == Kind::Group).then_some(after);
            let bell = topic.bell().filter(|_| batch.entries.iter().any(|entry| entry.mark.is_some()));
            let append = Append { id, key: topic.key.clone(), unless_barrier_after, entries: batch.entries, bell };
            account.follower.commands.push(Command::Send(link, ClientFrame::Append(append)));
            session.append = Some(Pending { id, after, posts: batch.posts, ends_with_barrier });
        }
    }
    Ok(())
}
