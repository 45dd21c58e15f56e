//! The link to an Ixian network. Its relays pass nothing to one another, so behind this one link stand
//! connections to the seed that the URL names, to the relays of our own sector, and to those of contacts.

mod connection;
mod mesh;

use std::net::SocketAddr;

use tokio::{sync::mpsc, time::sleep};
use tokio_util::sync::CancellationToken;

use super::link::{Dial, Outgoing, Report};
use crate::{
    error::{Error, Result},
    wire::ixian::network::IxianNetwork,
};
use mesh::Mesh;

/// Frames read but not yet looked at. Past this the connections stop reading.
const UNHANDLED_NOTES: usize = 16;

pub(super) async fn run(
    dial: &Dial,
    network: IxianNetwork,
    mut outgoing: Outgoing,
    closed: &CancellationToken,
    report: &impl Report,
) -> Result<()> {
    let prepare = async {
        let ipv4 = |place| if let SocketAddr::V4(place) = place { Some(place) } else { None };
        let seed = dial.dialler.resolve(&dial.url).await?.find_map(ipv4);
        Ok((
            seed.ok_or_else(|| Error::network("it has no IPv4 address, which Ixian needs"))?,
            dial.node(network).await?,
        ))
    };
    let Some(prepared): Option<Result<_>> = closed.run_until_cancelled(prepare).await else { return Ok(()) };
    let ((seed, node), (notes, mut noted)) = (prepared?, mpsc::channel(UNHANDLED_NOTES));

    let mut mesh = Mesh::new(node, seed, dial.dialler.clone(), notes, report);
    loop {
        let rest = mesh.tend().await?;
        tokio::select! {
            pass = outgoing.passes.recv() => match pass {
                Some(pass) => mesh.pass(pass),
                None => break,
            },
            Some((place, note)) = noted.recv() => mesh.on_note(place, note).await?,
            // There is no mailbox to follow or to fill.
            Some(_) = outgoing.frames.recv() => {}
            () = sleep(rest) => {}
        }
    }
    drop(noted);
    mesh.close().await;
    Ok(())
}
