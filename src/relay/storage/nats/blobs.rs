//! Blobs in the cluster: a value that says how much of each is stored, and its bytes in chunks of one size.

use std::{collections::BTreeMap, sync::atomic::Ordering};

use futures_util::future::try_join_all;
use serde::{Deserialize, Serialize};
use serde_bytes::ByteBuf;

use super::{
    NatsStorage,
    jet::{CHUNKS, FILES, Place, STATE},
    values::{Change, name, value},
};
use crate::{
    crypto::random,
    error::Result,
    limits::ABANDONED_UPLOAD,
    relay::storage::rules::DAY_MS,
    runtime,
    wire::link::blob::{BlobId, BlobReply, Pool},
};

const CHUNK_BYTES: u64 = 256 << 10;
const ABANDONED_MS: u64 = ABANDONED_UPLOAD.as_millis() as u64;

#[derive(Clone, Serialize, Deserialize)]
struct Blob {
    /// Names its chunks, and differs for a blob that is made again.
    nonce: String,
    pool: Pool,
    /// The day under which the pool was charged.
    day: u64,
    size: u64,
    stored: u64,
    touched_at: u64,
}

/// A pool's bytes, by the day on which they were opened. Old days are forgotten, so a charge that a dying relay did not
/// give back goes by itself.
type Charges = BTreeMap<u64, u64>;

fn file(id: &BlobId) -> Place {
    FILES.at(name(&id[..]))
}

impl Blob {
    fn chunk(&self, index: impl std::fmt::Display) -> Place {
        CHUNKS.at(format_args!("{}.{index}", self.nonce))
    }
}

impl NatsStorage {
    async fn charge<T>(&self, pool: &Pool, change: impl Fn(&mut Charges) -> T) -> Result<T> {
        let life = self.quotas.retention_ms.saturating_add(ABANDONED_MS + DAY_MS).min(100 * 365 * DAY_MS);
        let charge = |charges: Option<Charges>| {
            let mut charges =
                charges.unwrap_or_default().split_off(&(runtime::unix_ms().saturating_sub(life) / DAY_MS));
            let outcome = change(&mut charges);
            charges.retain(|_, bytes| *bytes > 0);
            Ok((if charges.is_empty() { Change::Remove } else { Change::PutFor(charges, life) }, outcome))
        };
        let place = STATE.at(format_args!("pool.{}", name(&pool[..])));
        self.jet.change(&place, charge).await
    }

    async fn refund(&self, blob: &Blob) -> Result<()> {
        self.charge(&blob.pool, |charges| {
            charges.entry(blob.day).and_modify(|bytes| *bytes = bytes.saturating_sub(blob.size));
        })
        .await
    }

    /// `is_moving` is for a blob that another store has admitted.
    pub(super) async fn open_file(&self, id: &BlobId, pool: Pool, size: u64, is_moving: bool) -> Result<BlobReply> {
        let state = |blob: &Blob| match blob.size == size {
            true => self.quotas.blob_state(blob.stored, blob.touched_at),
            false => BlobReply::Gone,
        };
        if let Some(blob) = self.jet.value(&file(id)).await? {
            return Ok(state(&blob));
        }
        let (room, now) = (self.measured().await?, runtime::unix_ms());
        let new =
            Blob { nonce: hex::encode(random::<12>()), pool, day: now / DAY_MS, size, stored: 0, touched_at: now };
        let charge = |charges: &mut Charges| {
            let refusal = self.quotas.refuse_blob(size, charges.values().sum(), room).filter(|_| !is_moving);
            *charges.entry(new.day).or_default() += if refusal.is_none() { size } else { 0 };
            refusal
        };
        if let Some(refusal) = self.charge(&pool, charge).await? {
            return Ok(refusal);
        }
        let create = |known| {
            Ok(Option::map_or_else(known, || (Change::Put(new.clone()), new.clone()), |known| (Change::Keep, known)))
        };
        let blob = self.jet.change(&file(id), create).await?;
        if blob.nonce != new.nonce {
            self.refund(&new).await?;
        }
        Ok(state(&blob))
    }

    /// A chunk only ever grows, so a write that comes late cannot undo a newer one. False if there would be a gap.
    async fn grow_chunk(&self, blob: &Blob, at: u64, bytes: &[u8]) -> Result<bool> {
        let grow = |chunk: Option<ByteBuf>| {
            let mut chunk = chunk.unwrap_or_default();
            let Some(overlap) = chunk.len().checked_sub((at % CHUNK_BYTES) as usize) else {
                return Ok((Change::Keep, false));
            };
            chunk.extend_from_slice(bytes.get(overlap..).unwrap_or_default());
            Ok((Change::Put(chunk), true))
        };
        self.jet.change(&blob.chunk(at / CHUNK_BYTES), grow).await
    }

    pub(super) async fn write_file(
        &self,
        id: &BlobId,
        offset: u64,
        bytes: &[u8],
        is_moving: bool,
    ) -> Result<BlobReply> {
        let end = offset.saturating_add(bytes.len() as u64);
        let fits = |blob: &Blob| offset <= blob.stored && end <= blob.size;
        let Some(blob) = self.jet.value(&file(id)).await?.filter(fits) else { return Ok(BlobReply::Gone) };
        if end <= blob.stored {
            return Ok(self.quotas.blob_state(blob.stored, blob.touched_at));
        }
        if !is_moving && end - blob.stored > self.measured().await?.for_blobs() {
            return Ok(BlobReply::RelayFull);
        }
        let (mut writes, mut at) = (Vec::new(), blob.stored);
        while at < end {
            let next = end.min((at / CHUNK_BYTES + 1) * CHUNK_BYTES);
            writes.push(self.grow_chunk(&blob, at, &bytes[(at - offset) as usize..(next - offset) as usize]));
            at = next;
        }
        if try_join_all(writes).await?.contains(&false) {
            self.delete_file(&file(id), |known| known.nonce == blob.nonce).await?;
        }
        self.spend((end - blob.stored) as usize, true);
        let grow = |known: Option<Blob>| {
            Ok(known.filter(|known| known.nonce == blob.nonce).map_or((Change::Keep, None), |known| {
                let grown = Blob { stored: known.stored.max(end), touched_at: runtime::unix_ms(), ..known };
                (Change::Put(grown.clone()), Some(grown))
            }))
        };
        match self.jet.change(&file(id), grow).await? {
            Some(grown) => Ok(self.quotas.blob_state(grown.stored, grown.touched_at)),
            None => self.jet.purge(&blob.chunk("*"), None).await.map(|()| BlobReply::Gone),
        }
    }

    pub(super) async fn read_file(&self, id: &BlobId, offset: u64, length: usize) -> Result<BlobReply> {
        let end = offset.saturating_add(length as u64);
        let is_there = |blob: &Blob| blob.stored == blob.size && end <= blob.size;
        let Some(blob) = self.jet.value(&file(id)).await?.filter(is_there) else { return Ok(BlobReply::Gone) };
        let places: Vec<_> = (offset / CHUNK_BYTES..end.div_ceil(CHUNK_BYTES)).map(|index| blob.chunk(index)).collect();
        let asked: Vec<_> = places.iter().map(|place| self.jet.value::<ByteBuf>(place)).collect();
        let chunks: Vec<_> =
            try_join_all(asked).await?.into_iter().map_while(|chunk| chunk.map(ByteBuf::into_vec)).collect();
        let (bytes, start) = (chunks.concat(), (offset % CHUNK_BYTES) as usize);
        Ok(bytes.get(start..start + length).map_or(BlobReply::Gone, |piece| BlobReply::Piece(piece.to_vec().into())))
    }

    async fn delete_file(&self, file: &Place, fits: impl Fn(&Blob) -> bool) -> Result<()> {
        let Some(blob) = self.jet.take(file, fits).await? else { return Ok(()) };
        self.refund(&blob).await?;
        self.jet.purge(&blob.chunk("*"), None).await?;
        self.remeasure();
        Ok(())
    }

    pub(super) async fn delete_blob_now(&self, id: &BlobId) -> Result<()> {
        self.delete_file(&file(id), |_| true).await
    }

    /// Blobs stand in the order in which they were last touched. Gives the sequence from which to go on.
    async fn sweep(&self, mut from: u64, before: u64, is_due: impl Fn(&Blob) -> bool) -> Result<u64> {
        let mut cursor = self.jet.cursor(FILES.at(">"), from);
        while let Some(stored) = cursor.next().await?.filter(|stored| stored.at < before) {
            if let Ok(Some(blob)) = value::<Blob>(&stored.bytes)
                && is_due(&blob)
            {
                self.delete_file(&stored.place, |now| (&now.nonce, now.stored) == (&blob.nonce, blob.stored)).await?;
            }
            from = stored.sequence + 1;
        }
        Ok(from)
    }

    pub(super) async fn expire_files(&self, cutoff: u64) -> Result<()> {
        self.sweep(1, cutoff, |_| true).await?;
        let (from, abandoned) = (self.swept.load(Ordering::Relaxed), runtime::unix_ms().saturating_sub(ABANDONED_MS));
        self.swept.store(self.sweep(from, abandoned, |blob| blob.stored < blob.size).await?, Ordering::Relaxed);
        // A relay that died while it deleted a blob has left chunks. No upload takes this long.
        let (stray, all) = (cutoff.saturating_sub(30 * DAY_MS), CHUNKS.at(">"));
        while let Some(chunk) = self.jet.first(&all, 1).await?.filter(|chunk| chunk.at < stray) {
            self.jet.purge(&chunk.place, None).await?;
        }
        Ok(())
    }
}
