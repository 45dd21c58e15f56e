//! `names.*` and `wallet.changeName`.

use super::{
    MIN_CAPACITY, MONTH_BLOCKS, POOL, ascii,
    instruction::{Action, Change, Instruction},
    price,
    record::{DataRecord, NameRecord},
    record_key,
    types::*,
    value_key,
};
use crate::{
    crypto::aes::{self, AesMode},
    error::{Error, ErrorCode, Result},
    ledger::{address, amount::Amount, json::IxianJson, transaction::types::TransactionOutput, unhex, wallet::Wallet},
    limits::{PAGE_ITEMS, TRANSACTION_BYTES},
    wire::link::url::pasted,
};

pub(crate) fn id(params: NameIdParams) -> Result<NameId> {
    let name = pasted(&params.name);
    Ok(NameId {
        id: super::id(name, "name", params.network)?.into(),
        ascii: ascii(name, "name")?,
        record_key: params.key.map(|key| record_key(name, pasted(&key), params.network).map(Into::into)).transpose()?,
    })
}

pub(crate) fn encrypt_value(params: NameValueParams) -> Result<NameValue> {
    let key = value_key(pasted(&params.name), pasted(&params.key));
    Ok(NameValue { data: aes::encrypt(AesMode::Gcm, &key, &params.data)?.into() })
}

pub(crate) fn decrypt_value(params: NameValueParams) -> Result<NameValue> {
    let data = aes::decrypt(AesMode::Gcm, &value_key(pasted(&params.name), pasted(&params.key)), &params.data);
    let wrong = |_| Error::invalid("cannot decrypt: the name or the key is wrong, if only in its case");
    Ok(NameValue { data: data.map_err(wrong)?.into() })
}

pub(crate) fn decode_data(params: DecodeNameDataParams) -> Result<DecodedNameData> {
    Ok(DecodedNameData { instruction: Instruction::decode(&unhex(&params.hex, "hex", TRANSACTION_BYTES)?)?.to_json() })
}

pub(crate) fn decode_record(params: DecodeNameParams) -> Result<RegisteredName> {
    let name = NameRecord::decode(&unhex(&params.hex, "hex", TRANSACTION_BYTES)?)?;
    let records: Vec<_> = params.data_records.iter().map(|bytes| DataRecord::decode(bytes)).collect::<Result<_>>()?;
    Ok(RegisteredName { record: if records.is_empty() { name } else { name.with_records(records)? }.to_json() })
}

/// The id of the name whose record this is.
pub(in crate::ledger) fn id_in(record: &IxianJson) -> Result<Vec<u8>> {
    NameRecord::from_json(record).map(|name| name.id)
}

fn priced(instruction: &Instruction, price: &Amount) -> NameInstruction {
    let output =
        TransactionOutput { address: POOL.into(), amount: price.to_string(), data: Some(instruction.encode().into()) };
    NameInstruction { instruction: instruction.to_json(), output }
}

fn term(blocks: u32) -> Result<u32> {
    let fits = u64::from(blocks).is_multiple_of(MONTH_BLOCKS) && (6..=24).contains(&(u64::from(blocks) / MONTH_BLOCKS));
    fits.then_some(blocks).ok_or_else(|| Error::invalid(format!("blocks must be 6 to 24 times {MONTH_BLOCKS}")))
}

fn capacity(given: u32) -> Result<u32> {
    (given >= MIN_CAPACITY)
        .then_some(given)
        .ok_or_else(|| Error::invalid(format!("capacity must be at least {MIN_CAPACITY}")))
}

pub(crate) fn register(params: RegisterNameParams) -> Result<NameInstruction> {
    let name = pasted(&params.name);
    let labels = ascii(name, "name")?;
    if labels.ends_with('.') || labels.split('.').count() > 2 {
        return Err(Error::invalid("name must have one label or two, and no dot at its end"));
    }
    let (blocks, capacity) = (term(params.blocks)?, capacity(params.capacity.unwrap_or(MIN_CAPACITY))?);
    let (owner, recovery) = (address(&params.owner, "owner")?, address(&params.recovery, "recovery")?);
    let action = Action::Register { blocks, capacity, recovery, owner };
    Ok(priced(&Instruction { id: super::id(name, "name", params.network)?, action }, &price(blocks.into(), capacity)))
}

pub(crate) fn extend(params: ExtendNameParams) -> Result<NameInstruction> {
    let (name, blocks) =
        (NameRecord::from_json(&params.record).map_err(|failure| failure.at("record"))?, term(params.blocks)?);
    Ok(priced(&Instruction { id: name.id, action: Action::Extend { blocks } }, &price(blocks.into(), name.capacity)))
}

fn data_record(given: &NameRecordUpdate) -> Result<DataRecord> {
    if given.record_key.len() != 64 || given.ttl_seconds < 0 {
        return Err(Error::invalid(
            "a record needs the recordKey of `names.id`, and a ttlSeconds that is not below zero",
        ));
    }
    let [value, checksum] = [&given.data, &given.replaces].map(|bytes| bytes.as_deref().unwrap_or_default().to_vec());
    Ok(DataRecord { key: given.record_key.to_vec(), ttl: given.ttl_seconds, value, checksum })
}

fn subnames(terms: SubnameTerms) -> Result<Change> {
    let price = Amount::given(terms.price.as_deref().unwrap_or("0"), "subnames.price")?;
    let recipient = terms.recipient.map(|text| address(&text, "subnames.recipient")).transpose()?;
    if recipient.is_none() && price != Amount::default() {
        return Err(Error::invalid("subnames.price needs subnames.recipient"));
    }
    if price.is_beyond_money() {
        return Err(Error::invalid("subnames.price is more money than there is"));
    }
    Ok(Change::Subnames { allow: terms.allow, price, recipient })
}

pub(crate) fn change(Wallet(wallet): &Wallet, params: ChangeNameParams) -> Result<NameInstruction> {
    let (name, mut cost) =
        (NameRecord::from_json(&params.record).map_err(|failure| failure.at("record"))?, Amount::default());
    if params.records.len() > PAGE_ITEMS as usize {
        return Err(Error::new(ErrorCode::TooLarge, format!("one change holds {PAGE_ITEMS} records at most")));
    }
    let change = match (&params.records[..], params.capacity, params.recovery, params.subnames) {
        (records @ [_, ..], None, None, None) => {
            Change::Records(records.iter().map(data_record).collect::<Result<_>>()?)
        }
        ([], Some(given), None, None) => {
            let height = params.block_height.filter(|height| *height >= name.updated);
            let height =
                height.ok_or_else(|| Error::invalid("capacity needs the chain's present height as blockHeight"))?;
            cost = price(name.expires.saturating_sub(height), given.saturating_sub(name.capacity));
            Change::Capacity(capacity(given)?)
        }
        ([], None, Some(recovery), None) => Change::Recover(address(&recovery, "recovery")?),
        ([], None, None, Some(terms)) => subnames(terms)?,
        _ => return Err(Error::invalid("give exactly one of records, capacity, recovery and subnames")),
    };
    let owner = params.owner.map_or(Ok(wallet.address), |owner| address(&owner, "owner"))?;
    Ok(priced(&Instruction::signed(name, change, owner, wallet.key()?)?, &cost))
}
