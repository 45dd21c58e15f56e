//! One link's requests for blobs.

use tokio::sync::mpsc;

use super::storage::Storage;
use crate::{
    error::{Error, ErrorCode, Result},
    limits::PIECE_BYTES,
    wire::link::blob::{BlobReply, BlobRequest},
};

/// Requests that wait for the store, and so the most that share a sync.
pub(super) const WAITING: usize = 16;

/// It bounds the memory of a link.
pub(super) fn check(request: BlobRequest) -> Result<BlobRequest> {
    match &request {
        BlobRequest::Put { bytes, .. } if bytes.len() > PIECE_BYTES => {}
        BlobRequest::Get { length, .. } if *length > PIECE_BYTES => {}
        _ => return Ok(request),
    }
    Err(Error::new(ErrorCode::TooLarge, "too large a piece of a blob"))
}

pub(super) async fn serve<Sent: Future<Output = Result<()>>>(
    storage: &impl Storage,
    mut requests: mpsc::Receiver<Box<BlobRequest>>,
    may_store: impl Fn(usize) -> bool,
    send: impl Fn(BlobReply) -> Sent,
) -> Result<()> {
    let mut batch = Vec::new();
    while requests.recv_many(&mut batch, WAITING).await > 0 {
        let mut batch = batch.drain(..).map(|request| *request).peekable();
        while let Some(request) = batch.next() {
            let reply = match request {
                BlobRequest::Open { key, pool, size } => storage.open_blob(key.id(), pool, size).await,
                BlobRequest::Put { key, offset, bytes } => {
                    let (mut end, mut pieces) = (offset.saturating_add(bytes.len() as u64), vec![bytes]);
                    while let Some(BlobRequest::Put { bytes, .. }) = batch.next_if(|next| {
                        matches!(next, BlobRequest::Put { key: same, offset, .. } if *same == key && *offset == end)
                    }) {
                        end = end.saturating_add(bytes.len() as u64);
                        pieces.push(bytes);
                    }
                    // A file has room of its own, and is there for all its recipients.
                    match may_store((end - offset) as usize / 4) {
                        true => storage.put_blob(key.id(), offset, pieces).await,
                        false => Ok(BlobReply::RelayFull),
                    }
                }
                BlobRequest::Get { id, offset, length } => storage.get_blob(id, offset, length).await,
                BlobRequest::Delete(key) => storage.delete_blob(key.id()).await.map(|()| BlobReply::Gone),
            };
            let reply = reply.inspect_err(|failure| tracing::error!("cannot serve a blob: {failure}"));
            send(reply.unwrap_or(BlobReply::Unavailable)).await?;
        }
    }
    Ok(())
}
