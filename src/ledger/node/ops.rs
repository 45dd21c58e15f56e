//! `node.*`.

use std::fmt;

use serde::{
    Deserialize, Deserializer,
    de::{IgnoredAny, MapAccess, Visitor},
};

use super::{Node, nonsense, types::*};
use crate::{
    crypto::{
        address::{Address, ExtendedAddress},
        rsa::PublicKey,
    },
    error::{Error, ErrorCode, Result},
    ledger::{
        address,
        amount::Amount,
        block::{self, types::EncodedBlock},
        json::IxianJson,
        names::{self, types::*},
        transaction::{
            Transaction,
            building::check_payable,
            id::TransactionId,
            ops::{describe, from_hex},
            types::{DecodedTransaction, TransactionOutput},
        },
        unhex,
        wallet::{ops::signed_bytes, types::*},
    },
    limits::{DEFAULT_PAGE_ITEMS, PAGE_ITEMS, TRANSACTION_BYTES},
    record::MAX_JSON_INTEGER,
    runtime,
    wire::link::url::pasted,
};

pub(crate) fn open(params: OpenNodeParams) -> Result<Node> {
    Node::new(&params)
}

pub(crate) async fn ask(node: &Node, params: AskNodeParams) -> Result<NodeReply> {
    let pairs: Vec<_> = params.params.iter().map(|param| (&*param.name, &*param.value)).collect();
    node.exchange(&params.method, &pairs).await
}

pub(crate) async fn block_height(node: &Node) -> Result<BlockHeight> {
    let height = Some(node.ask("blockHeight", &[]).await?).filter(|height| *height <= MAX_JSON_INTEGER);
    Ok(BlockHeight { height: height.ok_or_else(|| nonsense("no height"))? })
}

pub(crate) async fn balance(node: &Node, address: &Address) -> Result<Amount> {
    let text: String = node.ask("getBalance", &[("address", &address.to_string())]).await?;
    Amount::given(&text, "").map_err(|_| nonsense("no balance"))
}

pub(crate) async fn get_balance(node: &Node, params: BalanceParams) -> Result<Balance> {
    Ok(Balance { amount: balance(node, &address(&params.address, "address")?).await?.to_string() })
}

/// Its bytes, which must have this id, with the two things that only the JSON form tells.
pub(crate) async fn transaction(node: &Node, id: &TransactionId) -> Result<Transaction> {
    #[derive(Deserialize)]
    struct Form {
        id: String,
        applied: String,
        timestamp: String,
    }
    let text = id.to_string();
    let form: Form = node.ask("getTransaction", &[("id", &text)]).await?;
    let hex: String = node.ask("getTransaction", &[("id", &text), ("hex", "true")]).await?;
    let read = || {
        let mut transaction = from_hex(&hex).ok()?;
        (transaction.applied, transaction.timestamp) = (form.applied.parse().ok()?, form.timestamp.parse().ok()?);
        (form.id == text && transaction.identify(node.network()).ok()?.0 == *id).then_some(transaction)
    };
    read().ok_or_else(|| nonsense("not the transaction with that id"))
}

pub(crate) async fn get_transaction(node: &Node, params: TransactionIdParams) -> Result<DecodedTransaction> {
    describe(&transaction(node, &TransactionId::parse(&params.id)?).await?, node.network(), None)
}

/// The values of an object, in its order.
struct InOrder(Vec<IxianJson>);

impl<'de> Deserialize<'de> for InOrder {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self(Vec::new()))
    }
}

impl<'de> Visitor<'de> for InOrder {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<M: MapAccess<'de>>(mut self, mut map: M) -> Result<Self, M::Error> {
        while let Some((IgnoredAny, value)) = map.next_entry()? {
            self.0.push(value);
        }
        Ok(self)
    }
}

pub(crate) async fn list_transactions(node: &Node, params: ListTransactionsParams) -> Result<NodeTransactions> {
    let limit = params.limit.unwrap_or(DEFAULT_PAGE_ITEMS);
    if !(1..=PAGE_ITEMS).contains(&limit) || i32::try_from(params.offset).is_err() {
        return Err(Error::invalid(format!("limit must be from 1 to {PAGE_ITEMS}, and offset below 2^31")));
    }
    let method = match params.set.unwrap_or_default() {
        TransactionSet::All => "tx",
        TransactionSet::Applied => "txa",
        TransactionSet::Pending => "txu",
    };
    let InOrder(transactions) =
        node.ask(method, &[("fromIndex", &params.offset.to_string()), ("count", &limit.to_string())]).await?;
    let are_objects = transactions.iter().all(|transaction| transaction.json.starts_with('{'));
    are_objects.then_some(NodeTransactions { transactions }).ok_or_else(|| nonsense("no list of transactions"))
}

/// As `address_amount`, joined by `-`. Both are parsed and written again, so neither can bring a separator along.
fn amounts(list: &[TransactionOutput], name: &str) -> Result<String> {
    let entry = |(index, given): (usize, &TransactionOutput)| {
        let name = |field| format!("{name}[{index}].{field}");
        if given.data.is_some() {
            return Err(Error::invalid(format!("a node takes no {}; use `transaction.build`", name("data"))));
        }
        let address = ExtendedAddress::parse(pasted(&given.address)).map_err(|failure| failure.at(name("address")))?;
        let amount = Amount::given(&given.amount, &name("amount"))?;
        check_payable(&amount, &name("amount")).map(|()| format!("{address}_{amount}"))
    };
    list.iter().enumerate().map(entry).collect::<Result<Vec<_>>>().map(|entries| entries.join("-"))
}

pub(crate) async fn create_raw_transaction(
    node: &Node,
    params: CreateRawTransactionParams,
) -> Result<DecodedTransaction> {
    let mut given = vec![("to", amounts(&params.to, "to")?)];
    if !params.from.is_empty() {
        given.extend([("from", amounts(&params.from, "from")?), ("autofee", "true".into())]);
    }
    if let Some(wallet) = &params.wallet {
        given.push(("wallet", address(wallet, "wallet")?.to_string()));
    }
    if let Some(price) = &params.price_per_kb {
        given.push(("fee", Amount::given(price, "pricePerKb")?.to_string()));
    }
    given.extend(params.sign.then(|| ("sign", "true".into())));
    let given: Vec<_> = given.iter().map(|(name, value)| (*name, &**value)).collect();
    let built =
        from_hex(&node.ask::<String>("createRawTransaction", &given).await?).map_err(|_| nonsense("no transaction"))?;
    describe(&built, node.network(), None)
}

/// Gives whether the node had it already. It refuses such a one as it does a bad one, so it is asked.
pub(crate) async fn send(node: &Node, signed: &Transaction) -> Result<bool> {
    let (id, checksum) = signed.identify(node.network())?;
    if !signed.is_signed() || signed.verify(&checksum, None) == Some(false) {
        return Err(Error::invalid(format!("the transaction is not signed, or not for {}", node.network().name())));
    }
    // It demands two addresses. A DLT node ignores the first, and tries to notify the second.
    let recipient = signed.outputs.first().map(|output| output.address.to_string()).unwrap_or_default();
    let (hex, sender) = (hex::encode(signed.encode()), signed.sender.address()?.to_string());
    let params = [("transaction", &*hex), ("relayNodeAddress", &sender), ("extendedAddresses", &recipient)];

    #[derive(Deserialize)]
    struct Form {
        id: String,
    }
    match node.ask::<Form>("sendRawTransaction", &params).await {
        Ok(form) if form.id == id.to_string() => Ok(false),
        Ok(_) => Err(nonsense("another transaction")),
        Err(refusal) if refusal.code == ErrorCode::NotAllowed => match transaction(node, &id).await {
            Ok(_) => Ok(true),
            Err(failure) => Err(if failure.code == ErrorCode::NotFound { refusal } else { failure }),
        },
        Err(failure) => Err(failure),
    }
}

pub(crate) async fn send_raw_transaction(node: &Node, params: SendTransactionParams) -> Result<SentTransaction> {
    let signed = from_hex(&params.hex)?;
    Ok(SentTransaction { was_known: send(node, &signed).await?, id: signed.identify(node.network())?.0.to_string() })
}

pub(crate) async fn load_wallet(node: &Node, params: LoadWalletParams) -> Result<LoadedWallet> {
    let text: String = node.ask("loadWallet", &[("file", &params.file), ("password", &params.password)]).await?;
    Ok(LoadedWallet { address: Address::parse(&text).map_err(|_| nonsense("no address"))?.to_string() })
}

pub(crate) async fn get_reg_name(node: &Node, params: GetNameParams) -> Result<RegisteredName> {
    let id = names::id(pasted(&params.name), "name", node.network())?;
    let record = node
        .ask("getRegName", &[("id", &hex::encode(&id)), ("useAbsoluteId", &(!params.or_parent).to_string())])
        .await?;
    // A parent's id is the start of its subname's.
    let fits = |found: Vec<u8>| found == id || (params.or_parent && !found.is_empty() && id.starts_with(&found));
    names::ops::id_in(&record)
        .is_ok_and(fits)
        .then_some(RegisteredName { record })
        .ok_or_else(|| nonsense("not that name's record"))
}

pub(crate) async fn decode_name_data(node: &Node, params: DecodeNameDataParams) -> Result<DecodedNameData> {
    let data = hex::encode(unhex(&params.hex, "hex", TRANSACTION_BYTES)?);
    let instruction: Option<IxianJson> = node.ask("decodeNameData", &[("data", &data)]).await?;
    Ok(DecodedNameData {
        instruction: instruction.ok_or_else(|| Error::invalid("the node knows no such name instruction"))?,
    })
}

/// A message goes as its hash, since a node fails on one that looks like a date.
pub(crate) async fn verify(node: &Node, params: VerifyMessageParams) -> Result<MessageVerdict> {
    #[derive(Deserialize)]
    struct Form {
        verified: String,
        address: String,
    }
    let signed = signed_bytes(params.message.as_deref(), params.hash.as_ref())?;
    let [key, signature, hash] = [&params.public_key[..], &params.signature, &signed].map(hex::encode);
    // It would be easy to give the other half by mistake.
    PublicKey::parse(&params.public_key).map_err(|failure| failure.at("publicKey"))?;
    let form: Form = node.ask("verify", &[("publicKey", &key), ("signature", &signature), ("hash", &hash)]).await?;
    Ok(MessageVerdict { valid: form.verified == "ok", address: form.address })
}

/// In Unix milliseconds.
pub(crate) async fn block_time(node: &Node, height: u64) -> Result<u64> {
    #[derive(Deserialize)]
    struct Form {
        #[serde(rename = "Timestamp")]
        seconds: String,
    }
    let form: Form = node.ask("getBlock", &[("num", &height.to_string())]).await?;
    Ok(form.seconds.parse::<u64>().map_err(|_| nonsense("no block"))?.saturating_mul(1000))
}

pub(crate) async fn get_block(node: &Node, GetBlockParams { height }: GetBlockParams) -> Result<EncodedBlock> {
    let (hex, network): (String, _) =
        (node.ask("getBlock", &[("num", &height.to_string()), ("bytes", "1")]).await?, node.network());
    runtime::blocking(move || {
        let found = block::ops::from_hex(&hex, "hex").ok().filter(|block| block.number == height);
        block::ops::encoded(&found.ok_or_else(|| nonsense("not that block"))?, network, true)
    })
    .await
}
