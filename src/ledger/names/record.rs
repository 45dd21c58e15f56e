//! A name's state on the chain, and its data records.

use serde::Deserialize;

use super::{address_bytes, address_json, amount_json, optional_address, present};
use crate::{
    crypto::{
        address::Address,
        hash::{self, Hash, sha3_twice},
    },
    error::{Error, ErrorCode, Result},
    ledger::{
        amount::Amount,
        json::{IxianJson, Object},
    },
    record::Bytes,
    wire::ixian::codec::{Reader, Writer, narrow},
};

const VERSION: u64 = 1;

/// In an update, `checksum` is that of the record to replace, or to delete if there is no value.
#[derive(Clone)]
pub(in crate::ledger) struct DataRecord {
    pub key: Vec<u8>,
    pub ttl: i32,
    pub value: Vec<u8>,
    pub checksum: Vec<u8>,
}

impl DataRecord {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        Reader::whole(bytes, |reader| {
            let (key, ttl, value) = (reader.bytes()?.into(), narrow(reader.signed()?)?, reader.bytes()?.into());
            Ok(Self { key, ttl, value, checksum: reader.optional(Reader::bytes)?.unwrap_or_default().into() })
        })
    }

    fn body(&self) -> Writer {
        Writer::default().bytes(&self.key).signed(self.ttl.into()).bytes(&self.value)
    }

    pub fn encode(&self) -> Vec<u8> {
        self.body().bytes(&self.checksum).0
    }

    pub fn size(&self) -> usize {
        self.body().0.len()
    }

    /// With its own checksum, as the chain keeps it.
    pub fn stored(&self) -> Self {
        Self { checksum: sha3_twice(&self.body().0).into(), ..self.clone() }
    }

    pub fn to_json(&self) -> IxianJson {
        let object =
            Object::default().put("name", present(&self.key)).put("ttl", self.ttl).put("data", present(&self.value));
        object.put("checksum", present(&self.checksum)).put("recordSize", self.size()).end()
    }
}

#[derive(Clone)]
pub(in crate::ledger) struct NameRecord {
    pub id: Vec<u8>,
    registered: u64,
    pub capacity: u32,
    pub owner: Address,
    pub recovery: Address,
    pub sequence: u64,
    pub allows_subnames: bool,
    pub subname_price: Amount,
    pub subname_recipient: Option<Address>,
    /// The bytes hold only their root.
    pub records: Vec<DataRecord>,
    root: Vec<u8>,
    signer: Vec<u8>,
    signature: Vec<u8>,
    pub expires: u64,
    pub updated: u64,
}

fn root_of(records: &[DataRecord]) -> Vec<u8> {
    hash::merkle_root(records.iter().map(|record| record.checksum.clone()).collect()).unwrap_or_default()
}

fn check_version(version: u64) -> Result<()> {
    let unknown = || Error::new(ErrorCode::Unsupported, format!("the name's record has the unknown version {version}"));
    (version == VERSION).then_some(()).ok_or_else(unknown)
}

impl NameRecord {
    pub fn decode(bytes: &[u8]) -> Result<Self> {
        Reader::whole(bytes, |reader| {
            check_version(reader.var()?)?;
            Ok(Self {
                id: reader.bytes()?.into(),
                registered: reader.var()?,
                capacity: narrow(reader.var()?)?,
                owner: Address::from_bytes(reader.bytes()?)?,
                recovery: Address::from_bytes(reader.bytes()?)?,
                sequence: reader.var()?,
                allows_subnames: reader.u8()? != 0,
                subname_price: Amount::decode(reader.bytes()?)?,
                subname_recipient: optional_address(reader.bytes()?)?,
                records: Vec::new(),
                root: reader.bytes()?.into(),
                signer: reader.bytes()?.into(),
                signature: reader.bytes()?.into(),
                expires: reader.var()?,
                updated: reader.var()?,
            })
        })
    }

    /// Gives it the data records that it has the root of.
    pub fn with_records(self, records: Vec<DataRecord>) -> Result<Self> {
        let records: Vec<_> = records.iter().map(DataRecord::stored).collect();
        let fits = root_of(&records) == self.root;
        fits.then_some(Self { records, ..self })
            .ok_or_else(|| Error::invalid("the data records are not all of this name's"))
    }

    pub fn set_records(&mut self, records: Vec<DataRecord>) {
        (self.root, self.records) = (root_of(&records), records);
    }

    /// What the change that has led to this state signs.
    pub fn checksum(&self) -> Hash {
        let head = Writer::default().var(VERSION).bytes(&self.id).var(self.registered).var(self.capacity.into());
        let head = head.bytes(self.owner.as_bytes()).bytes(self.recovery.as_bytes()).var(self.sequence);
        let head = head.raw(&[self.allows_subnames.into()]).bytes(&self.subname_price.encode());
        sha3_twice(&head.bytes(address_bytes(self.subname_recipient.as_ref())).bytes(&self.root).raw(&[0, 0]).0)
    }

    pub fn to_json(&self) -> IxianJson {
        Object::default()
            .put("version", VERSION)
            .put("name", present(&self.id))
            .put("registrationBlockHeight", self.registered)
            .put("capacity", self.capacity)
            .put("nextPkHash", address_json(Some(self.owner)))
            .put("recoveryHash", address_json(Some(self.recovery)))
            .put("sequence", self.sequence)
            .put("allowSubnames", self.allows_subnames)
            .put("subnamePrice", amount_json(&self.subname_price))
            .put("subnameFeeRecipient", address_json(self.subname_recipient))
            .put("dataRecords", self.records.iter().map(DataRecord::to_json).collect::<Vec<_>>())
            .put("dataMerkleRoot", present(&self.root))
            .put("signaturePk", present(&self.signer))
            .put("signature", present(&self.signature))
            .put("expirationBlockHeight", self.expires)
            .put("updatedBlockHeight", self.updated)
            .end()
    }

    pub fn from_json(json: &IxianJson) -> Result<Self> {
        let form: Form =
            serde_json::from_str(&json.json).map_err(|_| Error::invalid("not a name's record in Ixian's JSON form"))?;
        check_version(form.version)?;
        let address = |form: &AddressForm| Address::parse(&form.base58_address);
        let plain = |bytes: Option<Bytes>| bytes.unwrap_or_default().to_vec();
        let record = |form: DataForm| DataRecord {
            key: form.name.to_vec(),
            ttl: form.ttl,
            value: plain(form.data),
            checksum: Vec::new(),
        };
        let name = Self {
            id: form.name.to_vec(),
            registered: form.registration_block_height,
            capacity: form.capacity,
            owner: address(&form.next_pk_hash)?,
            recovery: address(&form.recovery_hash)?,
            sequence: form.sequence,
            allows_subnames: form.allow_subnames,
            subname_price: Amount(form.subname_price.amount.into()),
            subname_recipient: form.subname_fee_recipient.as_ref().map(address).transpose()?,
            records: Vec::new(),
            root: plain(form.data_merkle_root),
            signer: plain(form.signature_pk),
            signature: plain(form.signature),
            expires: form.expiration_block_height,
            updated: form.updated_block_height,
        };
        name.with_records(form.data_records.into_iter().map(record).collect())
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Form {
    version: u64,
    name: Bytes,
    registration_block_height: u64,
    capacity: u32,
    next_pk_hash: AddressForm,
    recovery_hash: AddressForm,
    sequence: u64,
    allow_subnames: bool,
    subname_price: AmountForm,
    subname_fee_recipient: Option<AddressForm>,
    data_records: Vec<DataForm>,
    data_merkle_root: Option<Bytes>,
    signature_pk: Option<Bytes>,
    signature: Option<Bytes>,
    expiration_block_height: u64,
    updated_block_height: u64,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct AddressForm {
    base58_address: String,
}

#[derive(Deserialize)]
struct AmountForm {
    amount: i128,
}

#[derive(Deserialize)]
struct DataForm {
    name: Bytes,
    ttl: i32,
    data: Option<Bytes>,
}
