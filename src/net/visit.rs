//! A short link for a few questions, beside whatever links the account has.

use tokio::time::timeout;

use super::{
    hushwire::{self, Opened, unexpected},
    link::Dial,
};
use crate::{
    error::{Error, Result},
    limits::FRAME_BYTES,
    wire::link::{ClientFrame, RelayFrame, framing},
};

pub(crate) struct Visit(Opened, Dial);

impl Visit {
    pub async fn open(dial: Dial) -> Result<Self> {
        let opened = hushwire::open_as(&dial, true).await;
        Ok(Self(opened.map_err(|failure| failure.at(format_args!("relay {}", dial.url.authority())))?, dial))
    }

    /// `pick` takes the answer out of its frame, or gives the frame back.
    pub async fn ask<T>(
        &mut self,
        frame: ClientFrame,
        pick: impl Fn(RelayFrame) -> Result<T, Box<RelayFrame>>,
    ) -> Result<T> {
        let Self(Opened { reader, writer, .. }, Dial { dialler, .. }) = self;
        dialler.step("asking the relay", framing::write(writer, &[frame])).await?;
        loop {
            match reader.buffered(FRAME_BYTES)? {
                Some(RelayFrame::Pong) => {}
                Some(frame) => return pick(frame).map_err(|frame| unexpected(*frame)),
                None => {
                    let silent = |_| Error::network("the relay does not answer");
                    timeout(dialler.timeout, reader.fill()).await.map_err(silent)??;
                }
            }
        }
    }
}
