//! Asks the node about the payments that are open, and sends this account's own again until it has them.

use std::time::Duration;

use super::{
    Payment, PaymentState, rules,
    sql::{self, Record},
};
use crate::{
    client::{
        Account, Client,
        account::Input,
        messages,
        network::{errands::Errand, follower::Command},
    },
    error::{Error, ErrorCode, Result},
    ledger::{
        amount::Amount,
        node::{Node, ops as node, types::OpenNodeParams},
        transaction::{LIFE_BLOCKS, Transaction, id::TransactionId},
        wallet::Wallet,
    },
    record::MAX_JSON_INTEGER,
};

/// A block takes 30 seconds. The pause starts short and grows by half each time.
const PAUSES: [Duration; 2] = [Duration::from_secs(2), Duration::from_secs(300)];

/// A transaction that a node took at the last moment is in a block soon after.
const GRACE_BLOCKS: u64 = 100;
/// Between this account's clock and that of a block's maker.
const CLOCK_SKEW_MS: u64 = 600_000;

/// When the next round is.
pub(in crate::client) struct Watch {
    /// None while nothing is open.
    next: Option<Duration>,
    pause: Duration,
    is_asking: bool,
    /// A signature may be in the store and not on the disk, so none may leave.
    pub is_unsynced: bool,
}

impl Default for Watch {
    fn default() -> Self {
        Self { next: Some(Duration::ZERO), pause: PAUSES[0], is_asking: false, is_unsynced: false }
    }
}

impl Watch {
    pub(super) fn hurry(&mut self) {
        (self.next, self.pause) = (Some(Duration::ZERO), PAUSES[0]);
    }

    pub(super) fn soon(&mut self, now: Duration) {
        (self.next, self.pause) = (Some(now + PAUSES[0]), PAUSES[0]);
    }

    /// The round that a transaction began has not left if its commit or its sync has failed.
    pub fn recover(&mut self, now: Duration) {
        self.is_asking = false;
        self.soon(now);
    }

    pub fn count(&self) -> usize {
        usize::from(self.is_asking || self.next.is_some_and(|at| !at.is_zero()))
    }
}

pub(in crate::client) fn deadline(account: &Account) -> Option<Duration> {
    account.payments.next.filter(|_| account.follower.is_running() && !account.payments.is_asking)
}

/// What the node has shown of a payment.
pub(super) enum Finding {
    /// It has the transaction, or it is too early to tell.
    Waiting,
    Paid {
        block: u64,
        amount: Option<Amount>,
    },
    Wrong(Error),
}

/// What asks the node, away from the account's thread.
pub(super) struct Teller {
    pub node: Node,
    wallet: Wallet,
    errand: Errand,
}

impl Teller {
    pub fn of(account: &Account) -> Result<Self> {
        if account.payments.is_unsynced {
            return Err(Error::new(ErrorCode::Storage, "the store cannot be synced, so no payment may leave").passing());
        }
        let missing = || Error::new(ErrorCode::NotAllowed, "this account has no node; call `payments.configure` first");
        let params: OpenNodeParams = account.store.setting(sql::NODE)?.ok_or_else(missing)?;
        let (dialler, errand) = account.follower.new_errand();
        Ok(Self { node: Node::through(&params, dialler)?, wallet: account.keys.wallet(true)?, errand })
    }

    pub async fn run<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        self.errand.stop.run_until_cancelled(work).await.unwrap_or_else(|| Err(Errand::stopped()))
    }

    /// `height` is the chain's from before this was called, or is asked for.
    pub async fn ask_about(&self, record: &Record, height: &mut Option<u64>) -> Result<Finding> {
        self.run(async {
            if record.signed.as_ref().is_some_and(|signed| signed.network != self.node.network()) {
                return Err(Error::invalid("the payment was signed for another network than the node's"));
            }
            let id = TransactionId::parse(record.transaction.as_deref().unwrap_or_default())?;
            let height = match *height {
                Some(height) => height,
                None => *height.insert(node::block_height(&self.node).await?.height),
            };
            let is_late = height > id.height.saturating_add(LIFE_BLOCKS + GRACE_BLOCKS);
            // This node may lag, but not by that much.
            let is_early = !record.outgoing && id.height > height.saturating_add(LIFE_BLOCKS);
            match (node::transaction(&self.node, &id).await, &record.signed) {
                (Ok(found), None) => self.judge(&found, record).await,
                (Ok(found), Some(_)) if found.applied > 0 => Ok(Finding::Paid { block: found.applied, amount: None }),
                (Ok(_), Some(_)) => Ok(Finding::Waiting),
                // A contact may have named an id that the node cannot even look for.
                (Err(failure), None) if failure.code == ErrorCode::InvalidArgument && (is_late || is_early) => {
                    Ok(expired())
                }
                (Err(failure), _) if failure.code != ErrorCode::NotFound => Err(failure),
                _ if is_late || is_early => Ok(expired()),
                (_, Some(signed)) => {
                    node::send(&self.node, &Transaction::decode(&signed.bytes)?).await.map(|_| Finding::Waiting)
                }
                (_, None) => Ok(Finding::Waiting),
            }
        })
        .await
    }

    async fn judge(&self, found: &Transaction, record: &Record) -> Result<Finding> {
        let (amount, block) = (self.wallet.0.received(found), found.applied);
        let problem = match &record.amount {
            _ if !found.is_payment() || found.sender.address().ok() != Some(record.contact) => {
                "is no payment by this contact".into()
            }
            _ if amount <= Amount::default() || amount.is_beyond_money() => "pays this account nothing".into(),
            Some(expected) if amount < *expected => format!("pays {amount}, and not {expected}"),
            _ if block == 0 => return Ok(Finding::Waiting),
            _ if node::block_time(&self.node, block).await? < record.since.saturating_sub(CLOCK_SKEW_MS) => {
                "is older than the request, or than the contact".into()
            }
            _ => return Ok(Finding::Paid { block, amount: Some(amount) }),
        };
        Ok(Finding::Wrong(Error::invalid(format!("the transaction {problem}"))))
    }

    /// A node that cannot be reached is not tried for each of them. No contact's notice holds up this account's own.
    async fn round(self, mut records: Vec<Record>) -> Vec<(Record, Result<Finding>)> {
        records.sort_by_key(|record| !record.outgoing);
        let (mut findings, mut height, mut outage) = (Vec::new(), None, None);
        for record in records {
            let finding = match outage.clone() {
                Some(failure) => Err(failure),
                None => self.ask_about(&record, &mut height).await,
            };
            outage = finding
                .as_ref()
                .err()
                .filter(|failure| height.is_none() && failure.retryable || failure.code == ErrorCode::Timeout)
                .cloned();
            findings.push((record, finding));
        }
        findings
    }
}

fn expired() -> Finding {
    Finding::Wrong(Error::new(
        ErrorCode::NotFound,
        "the node has the transaction in no block, and no node will take it now",
    ))
}

/// `asked` is the payment as it was when the node was asked.
pub(super) fn apply(account: &mut Account, asked: &Record, finding: Result<Finding>) -> Result<Payment> {
    let found = sql::find(&account.store, &asked.contact.to_string(), &asked.id)?;
    let before = match found {
        Some(record) if record.is_watched() && record.transaction == asked.transaction => record,
        other => return Ok(other.as_ref().unwrap_or(asked).view()),
    };
    let mut record = Record { error: None, ..before.clone() };
    match finding {
        Ok(Finding::Waiting) => record.state = PaymentState::Pending,
        Ok(Finding::Paid { block, amount }) => {
            (record.state, record.block) = (PaymentState::Paid, Some(block.min(MAX_JSON_INTEGER)));
            record.amount = amount.or(record.amount);
        }
        // The contact may pay this account's request yet.
        Ok(Finding::Wrong(why)) if !record.outgoing && record.asked.is_some() => {
            record.state = if record.was_declined { PaymentState::Declined } else { PaymentState::Requested };
            (record.transaction, record.error) = (None, Some(why));
        }
        Ok(Finding::Wrong(why)) => (record.state, record.error) = (PaymentState::Failed, Some(why)),
        Err(failure) if failure.code == ErrorCode::Cancelled => return Ok(before.view()),
        Err(failure) => record.error = Some(failure),
    }
    match (before.state, record.state) {
        (PaymentState::Sending, PaymentState::Pending | PaymentState::Paid) => rules::notify(account, &record)?,
        (PaymentState::Sending, PaymentState::Failed) => {
            messages::money::give_up(account, &record.contact, &record.id)?
        }
        _ => {}
    }
    if !record.is_watched() {
        record.signed.iter_mut().for_each(|signed| signed.bytes = Default::default());
    }
    if record.view() == before.view() { Ok(before.view()) } else { rules::update(account, &mut record) }
}

fn apply_all(account: &mut Account, findings: Vec<(Record, Result<Finding>)>) -> Result<()> {
    findings.into_iter().try_for_each(|(record, finding)| apply(account, &record, finding).map(drop))
}

pub(crate) async fn check(client: &Client) -> Result<()> {
    let _turn = client.payment_turn.lock().await;
    let (teller, records) =
        client.run(|account| Ok((Teller::of(account)?, sql::watched(&account.store, None)?))).await?;
    let findings = teller.round(records).await;
    let failure = findings.iter().find_map(|(_, finding)| finding.as_ref().err()).cloned();
    client.run(|account| apply_all(account, findings)).await?;
    failure.map_or(Ok(()), Err)
}

pub(in crate::client) fn tend(account: &mut Account) {
    let now = account.now.steady;
    if deadline(account).is_none_or(|at| at > now) {
        return;
    }
    account.payments.next = None;
    let round = sql::watched(&account.store, None).and_then(|records| {
        let has_work = !records.is_empty() && account.store.packed_setting(sql::NODE)?.is_some();
        has_work.then(|| Teller::of(account).map(|teller| teller.round(records))).transpose()
    });
    match round {
        Ok(Some(round)) => account.follower.command(Command::Errand(Box::pin(async {
            let findings = round.await;
            let end = |account: &mut Account| {
                let watch = &mut account.payments;
                watch.next = watch.next.or(Some(account.now.steady + watch.pause));
                (watch.is_asking, watch.pause) = (false, (watch.pause * 3 / 2).min(PAUSES[1]));
                apply_all(account, findings)
            };
            Some(Input::call(end, drop))
        }))),
        Ok(None) => return,
        Err(failure) => {
            account.payments.next = Some(now + PAUSES[1]);
            return account.report_fault("payment", &failure);
        }
    }
    account.payments.is_asking = true;
}
