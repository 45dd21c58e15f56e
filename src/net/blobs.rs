//! A link for one blob. It is never logged in.

use std::{pin::pin, time::Duration};

use tokio::{
    io::{ReadHalf, WriteHalf},
    time::timeout,
};

use super::{
    dialler::Dialler,
    hushwire::{self, Stream, unexpected},
    link::Dial,
};
use crate::{
    error::{Error, Result},
    limits::FRAME_BYTES,
    wire::link::{
        ClientFrame, RelayFrame,
        blob::{BlobReply, BlobRequest},
        framing::{self, FrameReader},
        url::RelayUrl,
    },
};

/// More than any honest relay sends while one request is being written.
const UNREAD_BYTES: usize = 4 * FRAME_BYTES;

pub(crate) struct BlobLink {
    reader: FrameReader<ReadHalf<Stream>>,
    writer: WriteHalf<Stream>,
    patience: Duration,
}

/// Any byte is a sign of life, and the relay sends some while a slow frame arrives.
async fn hear(reader: &mut FrameReader<ReadHalf<Stream>>, patience: Duration) -> Result<()> {
    if reader.unread() > UNREAD_BYTES {
        return Err(Error::network("garbage on the link: answers that nobody asked for"));
    }
    let dead = |_| Error::network(format!("no answer within {patience:?}; the link is dead"));
    timeout(patience, reader.fill()).await.map_err(dead)?
}

impl BlobLink {
    pub async fn open(url: &RelayUrl, dialler: &Dialler) -> Result<Self> {
        let opened = hushwire::open(&Dial { url: url.clone(), login: None, dialler: dialler.clone() }).await?;
        Ok(Self { reader: opened.reader, writer: opened.writer, patience: dialler.keep_alive + dialler.timeout })
    }

    pub async fn send(&mut self, request: BlobRequest) -> Result<()> {
        let bytes = framing::encode(&[ClientFrame::Blob(request)])?;
        let mut write = pin!(framing::write_encoded(&mut self.writer, &bytes));
        loop {
            tokio::select! {
                biased;
                heard = hear(&mut self.reader, self.patience) => heard?,
                written = &mut write => return written,
            }
        }
    }

    /// One that has arrived while requests were being sent.
    pub fn arrived(&mut self) -> Result<Option<BlobReply>> {
        loop {
            match self.reader.buffered(FRAME_BYTES)? {
                Some(RelayFrame::Pong) => {}
                Some(RelayFrame::Blob(reply)) => return Ok(Some(reply)),
                Some(other) => return Err(unexpected(other)),
                None => return Ok(None),
            }
        }
    }

    pub async fn next(&mut self) -> Result<BlobReply> {
        loop {
            match self.arrived()? {
                Some(reply) => return Ok(reply),
                None => hear(&mut self.reader, self.patience).await?,
            }
        }
    }
}
