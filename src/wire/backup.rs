//! A backup's file: a header, and a stream of records that is cut into sealed chunks. An empty chunk ends it, so one
//! that is cut short shows. Reading and writing take constant memory.

use std::io::{self, Read, Write};

use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_bytes::ByteArray;
use unicode_normalization::UnicodeNormalization;
use zeroize::Zeroizing;

use super::pack;
use crate::{
    crypto::{hash, password::Argon2id, random, seal::Key},
    error::{Error, ErrorCode, Result},
};

const MAGIC: &[u8; 15] = b"hushwire backup";
const XX_MAGIC: &[u8] = b"XXACCTBK";
const VERSION: u8 = 1;
const CHUNK_BYTES: usize = 256 * 1024;
/// With the nonce and the tag.
const SEALED_BYTES: usize = CHUNK_BYTES + 40;
/// The largest record is the app's JSON or the list of revoked tokens.
const RECORD_BYTES: usize = 8 << 20;

#[derive(Clone, Serialize, Deserialize)]
struct Recipe {
    memory_kib: u32,
    passes: u32,
    salt: ByteArray<16>,
}

/// What a passphrase gives. Automatic backups store this, and never the passphrase.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct BackupKey {
    recipe: Recipe,
    key: Key,
}

#[derive(Serialize, Deserialize)]
struct Header {
    recipe: Recipe,
    /// Each file has a key of its own, so that chunks of two cannot be mixed.
    file: ByteArray<16>,
    /// Tells a wrong passphrase from damage.
    check: ByteArray<16>,
}

impl BackupKey {
    pub fn new(passphrase: &str) -> Result<Self> {
        let Argon2id { memory_kib, passes, .. } = Argon2id::OWN;
        Self::derive(passphrase, Recipe { memory_kib, passes, salt: random().into() })
    }

    fn derive(passphrase: &str, recipe: Recipe) -> Result<Self> {
        if passphrase.is_empty() {
            return Err(Error::invalid("passphrase is empty"));
        }
        let (passphrase, Recipe { memory_kib, passes, salt }) =
            (Zeroizing::new(passphrase.nfc().collect::<String>()), &recipe);
        let key =
            Argon2id { memory_kib: *memory_kib, passes: *passes, lanes: 1 }.stretch(&passphrase, salt, "the backup")?;
        Ok(Self { recipe, key })
    }

    /// The key of a backup that exists.
    pub fn of(mut source: impl Read, passphrase: &str) -> Result<Self> {
        Self::derive(passphrase, read_header(&mut source)?.recipe)
    }

    /// With the header's check.
    fn for_file(&self, file: &[u8; 16]) -> (Key, ByteArray<16>) {
        (self.key.derive(&[b"backup file", file]), ByteArray::new(self.key.hash(&[b"backup check", file])))
    }
}

fn damaged() -> Error {
    Error::invalid("the backup is damaged; use another copy")
}

fn checksum(header: &[u8]) -> [u8; 8] {
    hash::digest(&[b"backup header", header])
}

fn prefixed(bytes: &[u8]) -> Vec<u8> {
    [&(bytes.len() as u32).to_be_bytes(), bytes].concat()
}

fn read_up_to(source: &mut impl Read, length: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = source.take(length as u64).read_to_end(&mut bytes);
    read.map(|_| bytes).map_err(|cause| Error::new(ErrorCode::Storage, format!("cannot read the backup: {cause}")))
}

fn read_exactly(source: &mut impl Read, length: usize) -> Result<Vec<u8>> {
    let cut_short = || Error::invalid("the backup is truncated; get all of it, or use another copy");
    Some(read_up_to(source, length)?).filter(|bytes| bytes.len() == length).ok_or_else(cut_short)
}

fn read_prefixed(source: &mut impl Read, limit: usize) -> Result<Vec<u8>> {
    let length = read_exactly(source, 4)?.into_iter().fold(0, |length, byte| length << 8 | usize::from(byte));
    if length > limit { Err(damaged()) } else { read_exactly(source, length) }
}

fn read_header(source: &mut impl Read) -> Result<Header> {
    let magic = read_up_to(source, MAGIC.len())?;
    if magic.starts_with(XX_MAGIC) {
        return Err(Error::new(
            ErrorCode::Unsupported,
            "this is a backup of an xx account, whose keys work only on xx's network",
        ));
    }
    if !MAGIC.starts_with(&magic) {
        return Err(Error::invalid("this is not a hushwire backup; a file must hold its bytes, and not their base64"));
    }
    if read_exactly(source, 1)? != [VERSION] {
        return Err(Error::new(ErrorCode::Unsupported, "the backup has a newer format; use a newer hushwire"));
    }
    let header = read_prefixed(source, 1024)?;
    if read_exactly(source, 8)? != checksum(&header) {
        return Err(damaged());
    }
    pack::decode(&header).map_err(|_| damaged())
}

pub(crate) fn cannot_write(cause: io::Error) -> Error {
    Error::new(ErrorCode::Storage, format!("cannot write the backup: {cause}"))
}

/// One record as the stream holds it.
pub(crate) fn record(value: &impl Serialize) -> Result<Zeroizing<Vec<u8>>> {
    let packed = Zeroizing::new(pack::encode(value)?);
    Error::check_size("a record of the backup", packed.len(), RECORD_BYTES).map(|()| prefixed(&packed).into())
}

pub(crate) struct Writer<W> {
    pub sink: W,
    key: Key,
    chunks: u64,
    pending: Zeroizing<Vec<u8>>,
}

impl<W: Write> Writer<W> {
    pub fn new(mut sink: W, key: &BackupKey) -> Result<Self> {
        let file = random();
        let (recipe, (key, check)) = (key.recipe.clone(), key.for_file(&file));
        let header = pack::encode(&Header { recipe, file: file.into(), check })?;
        sink.write_all(&[&MAGIC[..], &[VERSION], &prefixed(&header), &checksum(&header)].concat())
            .map_err(cannot_write)?;
        Ok(Self { sink, key, chunks: 0, pending: Vec::with_capacity(CHUNK_BYTES).into() })
    }

    pub fn write(&mut self, mut records: &[u8]) -> Result<()> {
        while !records.is_empty() {
            let (now, later) = records.split_at(records.len().min(CHUNK_BYTES - self.pending.len()));
            self.pending.extend(now);
            records = later;
            if self.pending.len() == CHUNK_BYTES {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let sealed = self.key.seal(&self.chunks.to_be_bytes(), &self.pending)?;
        self.chunks += 1;
        self.pending.clear();
        self.sink.write_all(&prefixed(&sealed)).map_err(cannot_write)
    }

    pub fn finish(mut self) -> Result<W> {
        if !self.pending.is_empty() {
            self.flush()?;
        }
        self.flush().map(|()| self.sink)
    }
}

pub(crate) struct Reader<R> {
    source: R,
    key: Key,
    chunks: u64,
    /// What has been opened, and how much of it has been taken.
    pending: (Zeroizing<Vec<u8>>, usize),
    has_ended: bool,
}

impl<R: Read> Reader<R> {
    pub fn new(mut source: R, key: &BackupKey) -> Result<Self> {
        let header = read_header(&mut source)?;
        let (key, check) = key.for_file(&header.file);
        if check != header.check {
            return Err(Error::new(ErrorCode::WrongPassword, "the passphrase is wrong"));
        }
        Ok(Self { source, key, chunks: 0, pending: Default::default(), has_ended: false })
    }

    /// `None` if the stream ends before so many bytes.
    fn take(&mut self, length: usize) -> Result<Option<&[u8]>> {
        let (bytes, taken) = &mut self.pending;
        while bytes.len() - *taken < length && !self.has_ended {
            let sealed = read_prefixed(&mut self.source, SEALED_BYTES)?;
            let chunk = self.key.open(&self.chunks.to_be_bytes(), &sealed).ok_or_else(damaged)?;
            (self.chunks, self.has_ended) = (self.chunks + 1, chunk.is_empty());
            *bytes = [&bytes[std::mem::take(taken)..], &chunk].concat().into();
        }
        Ok(bytes[*taken..].get(..length).inspect(|_| *taken += length))
    }

    pub fn next<T: DeserializeOwned>(&mut self) -> Result<Option<T>> {
        let Some(length) = self.take(4)?.and_then(|length| length.try_into().ok()) else { return Ok(None) };
        let length = Some(u32::from_be_bytes(length) as usize).filter(|&length| length <= RECORD_BYTES);
        let record = self.take(length.ok_or_else(damaged)?)?.ok_or_else(damaged)?;
        let newer = |_| {
            Error::new(ErrorCode::Unsupported, "the backup holds what this version cannot read; use a newer hushwire")
        };
        pack::decode(record).map(Some).map_err(newer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn key(passphrase: &str) -> BackupKey {
        BackupKey::derive(passphrase, Recipe { memory_kib: 8, passes: 1, salt: [1; 16].into() }).unwrap()
    }

    fn write(records: &[String]) -> Vec<u8> {
        let mut writer = Writer::new(Vec::new(), &key("caf\u{E9}")).unwrap();
        records.iter().for_each(|text| writer.write(&record(text).unwrap()).unwrap());
        writer.finish().unwrap()
    }

    fn read(bytes: &[u8], passphrase: &str) -> Result<Vec<String>> {
        let mut reader = Reader::new(bytes, &BackupKey::of(bytes, passphrase)?)?;
        std::iter::from_fn(|| reader.next().transpose()).collect()
    }

    #[test]
    fn records_come_back_across_the_edges_of_chunks() {
        for length in [0, CHUNK_BYTES - 10, CHUNK_BYTES - 9, CHUNK_BYTES - 8, 2 * CHUNK_BYTES] {
            for records in [vec!["x".repeat(length)], vec!["x".repeat(length), "y".into()]] {
                assert!(read(&write(&records), "cafe\u{301}").unwrap() == records, "{length}");
            }
        }
    }

    #[test]
    fn every_cut_and_every_changed_byte_is_told_from_a_wrong_passphrase() {
        let whole = write(&["one".into(), "two".into()]);
        assert_eq!(read(&whole, "tea").unwrap_err().code, ErrorCode::WrongPassword);
        for index in 0..whole.len() {
            assert!(read(&whole[..index], "caf\u{E9}").unwrap_err().detail.contains("truncated"), "{index}");
            let mut changed = whole.clone();
            changed[index] ^= 1;
            assert_ne!(read(&changed, "caf\u{E9}").unwrap_err().code, ErrorCode::WrongPassword, "{index}");
        }
    }

    #[test]
    fn chunks_cannot_be_dropped_or_taken_from_another_backup() {
        let [one, other] = ["x", "y"].map(|letter| write(&[letter.repeat(2 * CHUNK_BYTES)]));
        let first =
            read_header(&mut &one[..]).map(|header| MAGIC.len() + 13 + pack::encode(&header).unwrap().len()).unwrap();
        let second = first + 4 + SEALED_BYTES;
        for spliced in [[&one[..first], &one[second..]], [&one[..second], &other[second..]]] {
            assert!(read(&spliced.concat(), "caf\u{E9}").unwrap_err().detail.contains("damaged"));
        }
    }
}
