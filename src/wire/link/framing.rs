//! Frames on a byte stream: a 32-bit big-endian length, then one packed record.

use std::io;

use serde::{Serialize, de::DeserializeOwned};
use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

use crate::{
    error::{Error, Result},
    wire::pack,
};

/// The largest TLS record, and so the most that one read gives.
const READ_BYTES: usize = 16 * 1024;

/// The buffer grows with the bytes that arrive, never with the length that a frame announces.
pub(crate) struct FrameReader<R> {
    stream: R,
    buffer: Vec<u8>,
    start: usize,
    /// The last frame was large. So is the next as a rule, and growing anew for each costs more than decrypting it.
    keeps_room: bool,
}

impl<R: AsyncRead + Unpin> FrameReader<R> {
    pub fn new(stream: R) -> Self {
        Self { stream, buffer: Vec::new(), start: 0, keeps_room: false }
    }

    /// The next frame that has arrived whole. Frames of a kind that we do not know are skipped.
    pub fn buffered<T: DeserializeOwned>(&mut self, limit: usize) -> Result<Option<T>> {
        while let Some((length, rest)) = self.buffer[self.start..].split_first_chunk() {
            let length = u32::from_be_bytes(*length) as usize;
            if length == 0 || length > limit {
                return Err(Error::network(format!(
                    "garbage on the link: a frame of {length} bytes, where {limit} is the limit"
                )));
            }
            let Some(body) = rest.get(..length) else { break };
            self.start += 4 + length;
            self.keeps_room = length > READ_BYTES;
            match pack::decode(body) {
                Ok(frame) => return Ok(Some(frame)),
                Err(_) if is_unknown_kind::<T>(body) => tracing::debug!("skipped a frame of an unknown kind"),
                Err(_) => return Err(Error::network("garbage on the link: a malformed frame")),
            }
        }
        Ok(None)
    }

    /// The bytes that have arrived of frames not yet taken.
    pub fn unread(&self) -> usize {
        self.buffer.len() - self.start
    }

    /// Waits for more bytes. It loses nothing when cancelled.
    pub async fn fill(&mut self) -> Result<()> {
        self.buffer.drain(..std::mem::take(&mut self.start));
        if self.buffer.is_empty() && !self.keeps_room {
            self.buffer.shrink_to(READ_BYTES);
        }
        self.buffer.reserve(if self.buffer.is_empty() { 2048 } else { READ_BYTES });
        match self.stream.read_buf(&mut self.buffer).await {
            Ok(0) => Err(broken(io::ErrorKind::UnexpectedEof.into())),
            Ok(_) => Ok(()),
            Err(cause) => Err(broken(cause)),
        }
    }

    pub async fn next<T: DeserializeOwned>(&mut self, limit: usize) -> Result<T> {
        loop {
            if let Some(frame) = self.buffered(limit)? {
                return Ok(frame);
            }
            self.fill().await?;
        }
    }
}

/// Whether `body` is a well-formed frame of a kind that a later version added. A malformed frame of
/// a known kind is never skipped: acknowledgements are cumulative, so skipped mail would be lost.
fn is_unknown_kind<T: DeserializeOwned>(body: &[u8]) -> bool {
    use std::collections::BTreeMap;

    use serde::de::{Error as _, IgnoredAny, value};

    /// Tells "no such variant" from every other complaint.
    #[derive(Debug, thiserror::Error)]
    #[error("probe")]
    struct Probe(bool);

    impl serde::de::Error for Probe {
        fn custom<M: std::fmt::Display>(_: M) -> Self {
            Self(false)
        }

        fn unknown_variant(_: &str, _: &'static [&'static str]) -> Self {
            Self(true)
        }
    }

    let kinds = pack::decode::<BTreeMap<&str, IgnoredAny>>(body).ok().filter(|kinds| kinds.len() == 1);
    let kind = kinds.and_then(|kinds| kinds.into_keys().next()).or_else(|| pack::decode(body).ok());
    let probed =
        kind.ok_or_else(|| Probe::custom("")).and_then(|kind| T::deserialize(value::StrDeserializer::new(kind)));
    matches!(probed, Err(Probe(true)))
}

pub(crate) fn encode<T: Serialize>(frames: &[T]) -> Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(1024);
    for frame in frames {
        let start = bytes.len();
        bytes.extend([0; 4]);
        pack::append(&mut bytes, frame)?;
        let length = u32::try_from(bytes.len() - start - 4).map_err(Error::internal)?;
        bytes[start..start + 4].copy_from_slice(&length.to_be_bytes());
    }
    Ok(bytes)
}

pub(crate) async fn write_encoded(stream: &mut (impl AsyncWrite + Unpin), bytes: &[u8]) -> Result<()> {
    stream.write_all(bytes).await.map_err(broken)?;
    stream.flush().await.map_err(broken)
}

/// Writes the frames in one go.
pub(crate) async fn write<T: Serialize>(stream: &mut (impl AsyncWrite + Unpin), frames: &[T]) -> Result<()> {
    write_encoded(stream, &encode(frames)?).await
}

pub(crate) fn broken(cause: io::Error) -> Error {
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => Error::network("the other side closed the link"),
        _ => Error::network(format!("the link broke: {cause}")),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::wire::link::RelayFrame;

    fn read(frames: &[serde_json::Value]) -> Result<RelayFrame> {
        pollster::block_on(FrameReader::new(&encode(frames)?[..]).next(1000))
    }

    #[test]
    fn later_kinds_and_fields_are_skipped() {
        let frames = [json!("later"), json!({"later": [1, 2]}), json!({"welcome": {"generation": 5, "later": true}})];
        assert_eq!(read(&frames).unwrap(), RelayFrame::Welcome { generation: 5, ixian: None, file_bytes: None });
    }

    #[test]
    fn a_malformed_frame_of_a_known_kind_ends_the_link() {
        for garbage in [json!({"mail": {"envelopes": 5}}), json!([1, 2]), json!(99)] {
            assert!(read(&[garbage, json!("pong")]).unwrap_err().detail.contains("malformed frame"));
        }
    }

    #[test]
    fn an_announced_length_allocates_nothing() {
        let mut reader = FrameReader::new(&[0, 0x20, 0, 0, 1][..]);
        assert!(pollster::block_on(reader.next::<RelayFrame>(2 << 20)).is_err());
        assert!(reader.buffer.capacity() <= 2 * READ_BYTES);
    }
}
