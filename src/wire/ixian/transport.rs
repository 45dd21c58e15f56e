//! Ixian's frames on plain TCP: a marker, a code, a length and two checksums. Pings and clock readings
//! stand between them.

use std::time::Duration;

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite},
    sync::mpsc,
    time::timeout,
};

use crate::{
    error::{Error, Result},
    wire::link::{
        allowance::Metered,
        framing::{broken, write_encoded},
    },
};

const PING: u8 = 1;
const TIME: u8 = 2;
const TIME_BYTES: usize = 9;
const FRAME: u8 = 0xEA;
const HEADER_BYTES: usize = 12;
const READ_BYTES: usize = 16 * 1024;

/// Ixian closes a link that has been silent for ten seconds.
const PING_AFTER: Duration = Duration::from_secs(4);
/// Ixian pings every two.
const DEAD_AFTER: Duration = Duration::from_secs(15);
/// Enough for the largest frame at ten kilobytes a second.
const STUCK_AFTER: Duration = Duration::from_secs(210);

fn header_checksum(header: &[u8]) -> u8 {
    header.iter().fold(0x7F, |sum, byte| sum ^ byte)
}

/// Every payload that gets here has passed a limit far below 4 GiB.
pub(super) fn encode(code: u16, payload: &[u8]) -> Vec<u8> {
    let mut frame = Vec::with_capacity(HEADER_BYTES + payload.len());
    frame.push(FRAME);
    frame.extend(code.to_le_bytes());
    frame.extend((payload.len() as u32).to_le_bytes());
    frame.extend(crc32c::crc32c(payload).to_le_bytes());
    frame.push(header_checksum(&frame));
    frame.extend(payload);
    frame
}

/// The buffer grows with the bytes that arrive, never with the length that a frame announces.
pub(crate) struct Receiver<R> {
    stream: R,
    buffer: Vec<u8>,
    start: usize,
    /// What has yet to pass of a frame that is too large.
    skipping: usize,
}

impl<R: AsyncRead + Unpin> Receiver<R> {
    pub fn new(stream: R) -> Self {
        Self { stream, buffer: Vec::new(), start: 0, skipping: 0 }
    }

    /// The next frame's code and payload. A frame that is damaged or over `limit` is passed over, and so
    /// are clock readings: no relay moves our clock. It loses nothing when cancelled.
    pub async fn next(&mut self, limit: usize) -> Result<(u16, Vec<u8>)> {
        loop {
            if let Some(frame) = self.buffered(limit) {
                return Ok(frame);
            }
            self.buffer.drain(..std::mem::take(&mut self.start));
            if self.buffer.is_empty() {
                self.buffer.shrink_to(READ_BYTES);
            }
            self.buffer.reserve(READ_BYTES);
            match timeout(DEAD_AFTER, self.stream.read_buf(&mut self.buffer)).await {
                Ok(Ok(0)) => return Err(broken(std::io::ErrorKind::UnexpectedEof.into())),
                Ok(read) => read.map_err(broken)?,
                Err(_) => return Err(Error::network(format!("silent for {DEAD_AFTER:?}; the link is dead"))),
            };
        }
    }

    fn buffered(&mut self, limit: usize) -> Option<(u16, Vec<u8>)> {
        loop {
            let skipped = self.skipping.min(self.buffer.len() - self.start);
            (self.start, self.skipping) = (self.start + skipped, self.skipping - skipped);
            let rest = &self.buffer[self.start..];
            let header: &[u8; HEADER_BYTES] = match *rest.first()? {
                FRAME => rest.first_chunk()?,
                marker => {
                    self.skipping = if marker == TIME { TIME_BYTES } else { 1 };
                    continue;
                }
            };
            if header_checksum(header) != 0 {
                self.skipping = 1;
                continue;
            }
            let number = |at: usize| u32::from_le_bytes(std::array::from_fn(|index| header[at + index]));
            let (code, length) = (u16::from_le_bytes([header[1], header[2]]), number(3) as usize);
            let payload = if length <= limit { Some(rest[HEADER_BYTES..].get(..length)?) } else { None };
            self.skipping = length.saturating_add(HEADER_BYTES);
            match payload {
                Some(payload) if crc32c::crc32c(payload) == number(7) => {
                    self.start += std::mem::take(&mut self.skipping);
                    return Some((code, payload.to_vec()));
                }
                _ => tracing::debug!("skipped an Ixian frame with the code {code}: it is damaged or too large"),
            }
        }
    }
}

/// Writes frames, and a ping when there are none, until the queue is closed.
pub(crate) async fn write_all(
    stream: &mut (impl AsyncWrite + Unpin),
    queue: &mut mpsc::UnboundedReceiver<Metered<Vec<u8>>>,
) -> Result<()> {
    loop {
        let Some(frame) = timeout(PING_AFTER, queue.recv()).await.unwrap_or_else(|_| Some(vec![PING].into())) else {
            return Ok(());
        };
        let written = timeout(STUCK_AFTER, write_encoded(stream, &frame.value)).await;
        written.map_err(|_| Error::network("the other side does not read"))??;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn whatever_is_not_a_sound_frame_is_passed_over() {
        let good = |code| encode(code, b"payload");
        let (mut bad_header, mut bad_payload) = (good(5), good(6));
        (bad_header[11], bad_payload[13]) = (0, 0);
        let time = [TIME, FRAME, FRAME, 0, 0, 0, 0, 0, FRAME];
        let stream = [&[PING][..], &time, &good(1), b"junk", &bad_payload, &encode(7, &[FRAME; 101]), &good(2)];
        let stream = [stream.concat(), bad_header, good(3)].concat();

        // One byte at a time, so that every partial state occurs.
        let (mut near, far) = tokio::io::duplex(1);
        tokio::spawn(async move { write_encoded(&mut near, &stream).await });
        let mut receiver = Receiver::new(far);
        for code in 1..=3 {
            assert_eq!(receiver.next(100).await.unwrap(), (code, b"payload".to_vec()));
        }
        assert!(receiver.next(100).await.unwrap_err().detail.contains("closed"));
    }

    #[tokio::test]
    async fn an_announced_length_allocates_nothing() {
        for length in [1_000_000, u32::MAX] {
            let mut header = [&[FRAME, 0, 0][..], &length.to_le_bytes(), &[0; 4]].concat();
            header.push(header_checksum(&header));
            let mut receiver = Receiver::new(&header[..]);
            assert!(receiver.next(2 << 20).await.is_err());
            assert!(receiver.buffer.capacity() <= 2 * READ_BYTES);
        }
    }
}
