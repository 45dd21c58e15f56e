//! An open connection: one task that owns the pipe. Each message is acknowledged, and only a window of them is under way,
//! so an honest end never overruns the relay's queue for a slow one.

use std::{
    collections::{HashMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use tokio::{
    sync::{mpsc, oneshot},
    task::{AbortHandle, JoinSet},
    time::{Instant, sleep_until},
};
use tokio_util::sync::CancellationToken;

use super::{Desk, Outing, Wire, accept_reply, explain, out_of_turn};
use crate::{
    client::{
        connections::{ConnectionInfo, ConnectionMessage},
        events::Event,
        network::errands::Errand,
    },
    crypto::address::Address,
    error::{Error, ErrorCode, Result},
    limits::{PAYLOAD_BYTES, PIPES},
    record::Bytes,
    runtime,
    wire::{
        link::allowance::{Allowance, Metered},
        peer::{Id, new_id, parse_id},
        service::{Message, Purpose, Refusal, Request, Response, Target},
    },
};

/// Messages without an acknowledgement. With their padding and one more of any size, they fit a relay's queue.
const WINDOW_ITEMS: usize = 64;
const WINDOW_BYTES: usize = 512 * 1024;

type Done<T> = oneshot::Sender<Result<T>>;

enum Order {
    Send(u32, Bytes, Done<()>),
    Ask(Request, Done<Response>),
    Forget(Id),
    Close,
}

#[derive(Clone)]
pub(in crate::client) struct Handle {
    pub info: ConnectionInfo,
    orders: mpsc::UnboundedSender<Metered<Order>>,
    allowance: Allowance,
}

fn gone() -> Error {
    Error::new(ErrorCode::NotFound, "that is not the id of an open connection")
}

fn cut_off() -> Error {
    Error::network("the connection has ended, and the other side may or may not have got this")
}

impl Handle {
    pub fn find(desk: &Desk, id: &str) -> Result<Self> {
        parse_id(id).and_then(|id| desk.state.lock().connections.get(&id).cloned()).ok_or_else(gone)
    }

    pub fn all(desk: &Desk) -> Vec<ConnectionInfo> {
        desk.state.lock().connections.values().map(|handle| handle.info.clone()).collect()
    }

    fn order(&self, bytes: usize, order: Order) -> Result<()> {
        let full = || Error::new(ErrorCode::RateLimited, "too much waits to be sent; wait for earlier calls to return");
        self.orders.send(self.allowance.admit(bytes, order).ok_or_else(full)?).map_err(|_| gone())
    }

    pub async fn send(&self, kind: u32, payload: Bytes) -> Result<()> {
        let (done, outcome) = oneshot::channel();
        self.order(payload.len(), Order::Send(kind, payload, done))?;
        outcome.await.unwrap_or_else(|_| Err(cut_off()))
    }

    pub async fn ask(&self, request: Request, wait: Duration) -> Result<Response> {
        struct Forget<'a>(&'a Handle, Id);

        impl Drop for Forget<'_> {
            fn drop(&mut self) {
                let _ = self.0.orders.send(Order::Forget(self.1).into());
            }
        }

        let ((done, outcome), id) = (oneshot::channel(), request.id);
        self.order(request.content.len(), Order::Ask(request, done))?;
        let _forget = Forget(self, id);
        let late = || Error::new(ErrorCode::Timeout, format!("no answer within {wait:?}"));
        runtime::within(wait, outcome).await?.ok_or_else(late)?.unwrap_or_else(|_| Err(cut_off()))
    }

    /// What was ordered before still leaves.
    pub fn close(&self, desk: &Desk) {
        let _ = self.orders.send(Order::Close.into());
        parse_id(&self.info.id).map(|id| desk.state.lock().connections.remove(&id));
    }
}

struct Task {
    desk: Arc<Desk>,
    id: Id,
    peer: Option<Address>,
    /// An anonymous client answers nothing, or its routes would tell the server who it is.
    serves: bool,
    wire: Wire,
    /// Each with its size, and who waits for it.
    unacknowledged: VecDeque<(usize, Option<Done<()>>)>,
    /// This end's requests, each with its cap.
    asked: HashMap<Id, (u64, Done<Response>)>,
    /// The other end's.
    answering: (JoinSet<Message>, HashMap<Id, AbortHandle>),
}

fn start(
    desk: &Arc<Desk>,
    wire: Wire,
    info: ConnectionInfo,
    peer: Option<Address>,
    idle: Duration,
    stop: CancellationToken,
) -> Result<Handle> {
    let runtime = runtime::get()?;
    let (id, (orders, ordered)) = (new_id(), mpsc::unbounded_channel());
    let (unacknowledged, asked, answering) = Default::default();
    let mut task = Task {
        desk: desk.clone(),
        id,
        peer,
        serves: !info.outgoing || info.authenticated,
        wire,
        unacknowledged,
        asked,
        answering,
    };
    let handle =
        Handle { info: ConnectionInfo { id: hex::encode(*id), ..info }, orders, allowance: Allowance::default() };
    desk.state.lock().connections.insert(id, handle.clone());
    if !handle.info.outgoing {
        desk.hub.publish(vec![Event::ConnectionOpened { connection: handle.info.clone() }]);
    }
    runtime.spawn(async move {
        let ended = stop.run_until_cancelled(task.run(ordered, idle)).await.unwrap_or_else(|| Err(Errand::stopped()));
        task.desk.state.lock().connections.remove(&id);
        task.desk.hub.publish(vec![Event::ConnectionClosed { id: hex::encode(*id), error: ended.err() }]);
    });
    Ok(handle)
}

pub(super) fn accept(desk: &Arc<Desk>, wire: Wire, caller: Option<Address>, idle: Duration) -> Result<()> {
    let address = caller.map(|caller| caller.to_string());
    let info = ConnectionInfo { id: String::new(), authenticated: caller.is_some(), address, outgoing: false };
    start(desk, wire, info, caller, idle, CancellationToken::new()).map(drop)
}

pub(in crate::client) async fn open(
    desk: &Arc<Desk>,
    outing: Outing,
    contact: &str,
    authenticated: bool,
    [wait, idle]: [Duration; 2],
) -> Result<Handle> {
    let ((to, relay), stop) = (outing.locate(contact)?, outing.stop());
    let greet =
        |outing: Outing| async move { outing.greet((Some(to), &relay), authenticated, Purpose::Connect, wait).await };
    match outing.run(greet).await? {
        // It is started here, so that a caller who has given up leaves none open.
        (wire, Message::Accepted) => {
            let info =
                ConnectionInfo { id: String::new(), address: Some(to.to_string()), authenticated, outgoing: true };
            start(desk, wire, info, Some(to), idle, stop)
        }
        (_, Message::Refused(refusal)) => Err(explain(refusal)),
        _ => Err(out_of_turn()),
    }
}

impl Task {
    async fn run(&mut self, mut orders: mpsc::UnboundedReceiver<Metered<Order>>, idle: Duration) -> Result<()> {
        let (mut is_closing, mut idle_at) = (false, Instant::now() + idle);
        while !(is_closing && self.unacknowledged.is_empty() && self.answering.0.is_empty()) {
            let under_way: usize = self.unacknowledged.iter().map(|(bytes, _)| bytes).sum();
            let has_room = self.unacknowledged.len() < WINDOW_ITEMS && under_way < WINDOW_BYTES;
            tokio::select! {
                // Answers come before orders, so that one given just before `close` leaves.
                biased;
                Some(answered) = self.answering.0.join_next(), if has_room => {
                    self.answering.1.retain(|_, task| !task.is_finished());
                    answered.map_or(Ok(()), |reply| self.send(&reply, None))?;
                }
                Some(order) = orders.recv(), if has_room && !is_closing => is_closing = self.obey(order.value)?,
                message = self.wire.next() => match message? {
                    Message::Bye => return Ok(()),
                    message => self.take(message, is_closing)?,
                },
                () = sleep_until(idle_at) => {
                    self.wire.send(&Message::Bye)?;
                    return Err(Error::new(ErrorCode::Timeout, format!("nothing passed for {idle:?}")));
                }
            }
            idle_at = Instant::now() + idle;
        }
        self.wire.send(&Message::Bye)
    }

    fn send(&mut self, message: &Message, done: Option<Done<()>>) -> Result<()> {
        let sealed = self.wire.conduit.seal(message)?;
        self.unacknowledged.push_back((sealed.len(), done));
        self.wire.pipe.send(sealed)
    }

    /// Returns whether the connection is to close.
    fn obey(&mut self, order: Order) -> Result<bool> {
        match order {
            Order::Send(kind, payload, done) => self.send(&Message::Data(kind, payload), Some(done))?,
            Order::Ask(request, done) => {
                self.asked.insert(request.id, (request.max_response_bytes, done));
                self.send(&Message::Ask(request), None)?;
            }
            Order::Forget(id) if self.asked.remove(&id).is_some() => self.send(&Message::Forget(id), None)?,
            Order::Forget(_) => {}
            Order::Close => {
                let state = self.desk.state.lock();
                self.answering
                    .1
                    .iter()
                    .filter(|(id, _)| state.waiting.contains_key(*id))
                    .for_each(|(_, task)| task.abort());
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn take(&mut self, message: Message, is_closing: bool) -> Result<()> {
        match message {
            Message::Ack => {
                let (_, done) = self.unacknowledged.pop_front().ok_or_else(out_of_turn)?;
                let _ = done.map(|done| done.send(Ok(())));
                return Ok(());
            }
            Message::Data(kind, payload) if payload.len() <= PAYLOAD_BYTES => {
                let message = ConnectionMessage { connection: hex::encode(*self.id), r#type: kind, payload };
                self.desk.hub.publish(vec![Event::ConnectionReceived { message }]);
            }
            Message::Ask(_) if is_closing => {}
            // Replies that wait for the window count too, or an end that acknowledges nothing could pile them up.
            Message::Ask(_) if self.answering.0.len() + self.unacknowledged.len() > 2 * PIPES => {
                return Err(out_of_turn());
            }
            Message::Ask(request) => {
                let (id, is_served) = (request.id, self.serves && matches!(request.target, Target::Route { .. }));
                let submitted =
                    if is_served { self.desk.submit(request, Some(self.id), self.peer) } else { Err(Refusal::NoRoute) };
                // The app does not wait for the window, which the other end could hold shut.
                match submitted {
                    Ok(submitted) => {
                        drop(self.answering.1.insert(id, self.answering.0.spawn(async { submitted.reply().await.0 })))
                    }
                    Err(refusal) => drop(self.answering.0.spawn(async move { Message::Reply(id, Err(refusal)) })),
                }
            }
            Message::Forget(id) => drop(self.answering.1.remove(&id).inspect(AbortHandle::abort)),
            Message::Reply(id, reply) => {
                drop(self.asked.remove(&id).map(|(cap, done)| done.send(accept_reply(reply, cap))))
            }
            _ => return Err(out_of_turn()),
        }
        self.wire.send(&Message::Ack)
    }
}
