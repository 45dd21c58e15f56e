//! A TCP socket that cannot kill its host. Writing to a closed connection with `writev`, as TLS would,
//! raises SIGPIPE, which ends a C or Swift program. A plain write is a `send` that suppresses it.
//!
//! It also saves system calls: TLS asks for 4 KiB at a time, and offers its records one by one.

use std::{
    io::{self, IoSlice},
    pin::{Pin, pin},
    task::{Context, Poll, ready},
};

use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, ReadBuf},
    net::TcpStream,
};

const BULK_BYTES: usize = 64 * 1024;

pub(crate) struct Socket {
    stream: TcpStream,
    /// What has been read ahead, and how much of that has been taken. Only a busy socket has it.
    ahead: Option<(Vec<u8>, usize)>,
}

impl Socket {
    pub fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true).map(|()| Self { stream, ahead: None })
    }
}

impl AsyncRead for Socket {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context<'_>, buffer: &mut ReadBuf<'_>) -> Poll<io::Result<()>> {
        let Self { stream, ahead } = self.get_mut();
        let Some((mut bytes, mut taken)) = ahead.take() else {
            ready!(Pin::new(stream).poll_read(context, buffer))?;
            *ahead = (buffer.remaining() == 0).then(Default::default);
            return Poll::Ready(Ok(()));
        };
        if taken == bytes.len() {
            bytes.clear();
            bytes.reserve(BULK_BYTES);
            taken = 0;
            ready!(pin!(stream.read_buf(&mut bytes)).poll(context))?;
        }
        let count = buffer.remaining().min(bytes.len() - taken);
        buffer.put_slice(&bytes[taken..taken + count]);
        *ahead = Some((bytes, taken + count));
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for Socket {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.stream).poll_write(context, bytes)
    }

    /// Still one plain write.
    fn poll_write_vectored(
        self: Pin<&mut Self>,
        context: &mut Context<'_>,
        parts: &[IoSlice<'_>],
    ) -> Poll<io::Result<usize>> {
        match parts {
            [only] => self.poll_write(context, only),
            _ => {
                ready!(self.stream.poll_write_ready(context))?;
                self.poll_write(context, &parts.iter().map(|part| &**part).collect::<Vec<_>>().concat())
            }
        }
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.stream).poll_shutdown(context)
    }
}

#[cfg(test)]
mod tests {
    use tokio::{io::AsyncWriteExt, net::TcpListener};

    use super::*;

    #[tokio::test]
    async fn bytes_arrive_in_order_however_they_are_cut_and_a_socket_at_rest_holds_no_buffer() {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let mut writer = Socket::new(TcpStream::connect(listener.local_addr().unwrap()).await.unwrap()).unwrap();
        let mut reader = Socket::new(listener.accept().await.unwrap().0).unwrap();
        let sent: Vec<u8> = (0..5 * BULK_BYTES + 17).map(|index| (index % 251) as u8).collect();
        let write = async {
            let mut rest = &sent[..];
            while !rest.is_empty() {
                let parts: Vec<_> = rest.chunks(7001).take(5).map(IoSlice::new).collect();
                rest = &rest[writer.write_vectored(&parts).await.unwrap()..];
            }
        };
        let (mut received, mut read_ahead) = (vec![0; sent.len()], false);
        let read = async {
            for part in received.chunks_mut(999) {
                reader.read_exact(part).await.unwrap();
                read_ahead |= reader.ahead.as_ref().is_some_and(|(bytes, taken)| *taken < bytes.len());
            }
        };
        tokio::join!(write, read);
        assert!(received == sent && read_ahead);

        let poll = std::future::poll_fn(|context| Poll::Ready(pin!(reader.read_u8()).poll(context).is_pending()));
        assert!(poll.await && reader.ahead.is_none());
        drop(writer);
        assert_eq!(reader.read(&mut [0]).await.unwrap(), 0);
    }
}
