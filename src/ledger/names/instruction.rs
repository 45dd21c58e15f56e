//! The six instructions. One is the data of a name operation's first output.

use super::{
    MIN_CAPACITY, address_bytes, address_json, amount_json, optional_address, present,
    record::{DataRecord, NameRecord},
};
use crate::{
    crypto::{address::Address, rsa::PrivateKey},
    error::{Error, ErrorCode, Result},
    ledger::{
        amount::Amount,
        json::{IxianJson, Object},
    },
    wire::ixian::codec::{Reader, Writer, narrow},
};

/// One label of a name's id.
const LABEL_BYTES: usize = 65;

pub(in crate::ledger) struct Instruction {
    pub id: Vec<u8>,
    pub action: Action,
}

pub(in crate::ledger) enum Action {
    Register { blocks: u32, capacity: u32, recovery: Address, owner: Address },
    Extend { blocks: u32 },
    Change { change: Change, sequence: u64, owner: Address, signer: Vec<u8>, signature: Vec<u8> },
}

/// What takes the owner's signature, or the recovery key's.
pub(in crate::ledger) enum Change {
    Records(Vec<DataRecord>),
    Capacity(u32),
    Recover(Address),
    Subnames { allow: bool, price: Amount, recipient: Option<Address> },
}

impl Instruction {
    fn code(&self) -> u8 {
        match &self.action {
            Action::Register { .. } => 1,
            Action::Change { change: Change::Records(_), .. } => 2,
            Action::Extend { .. } => 3,
            Action::Change { change: Change::Capacity(_), .. } => 4,
            Action::Change { change: Change::Recover(_), .. } => 5,
            Action::Change { change: Change::Subnames { .. }, .. } => 6,
        }
    }

    pub fn decode(bytes: &[u8]) -> Result<Self> {
        if let Some(code @ (0 | 7..)) = bytes.first() {
            return Err(Error::invalid(format!("the name instruction {code} is unknown; it must be 1 to 6")));
        }
        let read = Reader::whole(bytes, |reader| {
            let (code, id) = (reader.u8()?, reader.bytes()?.into());
            Ok(Self { id, action: read_action(code, reader)? })
        });
        read.map_err(|failure| failure.at("not a name instruction"))
    }

    pub fn encode(&self) -> Vec<u8> {
        let writer = Writer::default().raw(&[self.code()]).bytes(&self.id);
        match &self.action {
            Action::Register { blocks, capacity, recovery, owner } => {
                writer
                    .var((*blocks).into())
                    .var((*capacity).into())
                    .bytes(recovery.as_bytes())
                    .bytes(owner.as_bytes())
                    .0
            }
            Action::Extend { blocks } => writer.var((*blocks).into()).0,
            Action::Change { change, sequence, owner, signer, signature } => {
                let writer = match change {
                    Change::Records(records) => writer.list(records, |writer, record| writer.bytes(&record.encode())),
                    Change::Capacity(capacity) => writer.var((*capacity).into()),
                    Change::Recover(recovery) => writer.bytes(recovery.as_bytes()),
                    Change::Subnames { allow, price, recipient } => {
                        writer.raw(&[(*allow).into()]).bytes(&price.encode()).bytes(address_bytes(recipient.as_ref()))
                    }
                };
                writer.var(*sequence).bytes(owner.as_bytes()).bytes(signer).bytes(signature).0
            }
        }
    }

    pub fn to_json(&self) -> IxianJson {
        let object = Object::default();
        let (object, owner, signer, signature): (_, _, &[u8], &[u8]) = match &self.action {
            Action::Register { blocks, capacity, recovery, owner } => {
                let object =
                    object.put("registrationTimeInBlocks", blocks).put("recoveryHash", address_json(Some(*recovery)));
                (object.put("capacity", capacity), Some(*owner), &[], &[])
            }
            Action::Extend { blocks } => (object.put("extensionTimeInBlocks", blocks), None, &[], &[]),
            Action::Change { change, sequence, owner, signer, signature } => {
                let object = match change {
                    Change::Records(records) => {
                        object.put("records", records.iter().map(DataRecord::to_json).collect::<Vec<_>>())
                    }
                    Change::Capacity(capacity) => object.put("newCapacity", capacity),
                    Change::Recover(recovery) => object.put("newRecoveryHash", address_json(Some(*recovery))),
                    Change::Subnames { allow, price, recipient } => object
                        .put("allowSubnames", allow)
                        .put("fee", amount_json(price))
                        .put("feeRecipientAddress", address_json(*recipient)),
                };
                (object.put("sequence", sequence), Some(*owner), signer, signature)
            }
        };
        let object = object
            .put("instruction", self.code())
            .put("name", present(&self.id))
            .put("nextPkHash", address_json(owner));
        object.put("signaturePk", present(signer)).put("signature", present(signature)).end()
    }

    /// The signature is over the name's record as it will be.
    pub fn signed(mut name: NameRecord, change: Change, owner: Address, key: &PrivateKey) -> Result<Self> {
        let (entitled, role) =
            if let Change::Recover(_) = change { (name.recovery, "recovery key") } else { (name.owner, "owner") };
        if key.public().address()? != entitled {
            return Err(Error::new(ErrorCode::NotAllowed, format!("this wallet is not the name's {role}, {entitled}")));
        }
        change.apply(&mut name)?;
        (name.owner, name.sequence) = (owner, name.sequence.saturating_add(1));
        let (signer, signature) = (key.public().as_bytes().into(), key.sign(&name.checksum())?);
        Ok(Self { id: name.id, action: Action::Change { change, sequence: name.sequence, owner, signer, signature } })
    }
}

impl Change {
    fn apply(&self, name: &mut NameRecord) -> Result<()> {
        match self {
            Self::Records(_) | Self::Capacity(_) | Self::Subnames { allow: false, .. } if name.allows_subnames => {
                let detail = "a name that allows subnames does so for good, and takes no records and no capacity";
                return Err(Error::new(ErrorCode::NotAllowed, detail));
            }
            Self::Subnames { .. } if name.id.len() > LABEL_BYTES => {
                return Err(Error::new(ErrorCode::NotAllowed, "a subname can have no subnames"));
            }
            Self::Records(updates) => name.set_records(updates.iter().try_fold(name.records.clone(), update)?),
            Self::Capacity(capacity) => name.capacity = *capacity,
            Self::Recover(recovery) => name.recovery = *recovery,
            Self::Subnames { allow, price, recipient } => {
                (name.allows_subnames, name.subname_price, name.subname_recipient) =
                    (*allow, price.clone(), *recipient);
                if *allow {
                    name.capacity = MIN_CAPACITY;
                    name.set_records(Vec::new());
                }
            }
        }
        Error::check_size(
            "the name's records",
            name.records.iter().map(DataRecord::size).sum(),
            (name.capacity as usize).saturating_mul(1024),
        )
    }
}

fn update(mut records: Vec<DataRecord>, update: &DataRecord) -> Result<Vec<DataRecord>> {
    let place = |checksum: &[u8]| records.iter().position(|record| record.checksum == checksum);
    let new = update.stored();
    match (place(&update.checksum), update.value.is_empty()) {
        (None, _) if !update.checksum.is_empty() => {
            return Err(Error::new(ErrorCode::NotFound, "the name has no record with the checksum in `replaces`"));
        }
        (None, true) => return Err(Error::invalid("a record needs a value, or `replaces` to delete one")),
        (_, false) if place(&new.checksum).is_some() => {
            return Err(Error::new(ErrorCode::AlreadyExists, "the name has that very record already"));
        }
        (None, false) => records.push(new),
        (Some(place), false) => records[place] = new,
        (Some(place), true) => drop(records.remove(place)),
    }
    Ok(records)
}

fn read_action(code: u8, reader: &mut Reader) -> Result<Action> {
    let number = |reader: &mut Reader| narrow(reader.var()?);
    let address = |reader: &mut Reader| Address::from_bytes(reader.bytes()?);
    let change = match code {
        1 => {
            let (blocks, capacity) = (number(reader)?, number(reader)?);
            return Ok(Action::Register { blocks, capacity, recovery: address(reader)?, owner: address(reader)? });
        }
        2 => {
            let count = reader.var()?;
            Change::Records(reader.items(count, |reader| DataRecord::decode(reader.bytes()?))?)
        }
        3 => return Ok(Action::Extend { blocks: number(reader)? }),
        4 => Change::Capacity(number(reader)?),
        5 => Change::Recover(address(reader)?),
        _ => Change::Subnames {
            allow: reader.u8()? != 0,
            price: Amount::decode(reader.bytes()?)?,
            recipient: optional_address(reader.bytes()?)?,
        },
    };
    let (sequence, owner) = (reader.var()?, address(reader)?);
    Ok(Action::Change { change, sequence, owner, signer: reader.bytes()?.into(), signature: reader.bytes()?.into() })
}
