//! Two accounts talk through an embedded relay: `cargo run --example quickstart`.

// Parameter records may gain fields, so even a complete one ends with `..Default::default()`.
#![allow(clippy::needless_update)]

use hushwire::{AddContactParams, ContactParams, CreateParams, Event, RelayParams, SendParams};

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = |name: &str| folder.path().join(name).display().to_string();
    let relay = hushwire::relay_start(RelayParams { data_dir: path("relay"), ..Default::default() }).await?;
    let account = |name| CreateParams {
        data_dir: path(name),
        relays: vec![relay.url().into()],
        password: Some("correct horse".into()),
        ..Default::default()
    };
    let ann = hushwire::client_create(account("ann")).await?;
    let ben = hushwire::client_create(account("ben")).await?;
    let events = ben.events();
    ann.network_start().await?;
    ben.network_start().await?;

    let contact = ben.identity_get().await?.contact;
    let contact = ann.contacts_add(AddContactParams { contact, ..Default::default() }).await?;
    ann.messages_send(SendParams { conversation: contact.address, text: "Hello, Ben".into(), ..Default::default() })
        .await?;

    while let Some(event) = events.next().await {
        match event {
            Event::ContactRequested { address, .. } => {
                ben.contacts_accept(ContactParams { address, ..Default::default() }).await?;
            }
            Event::MessageReceived { message, .. } => {
                println!("Ben received: {}", message.text);
                break;
            }
            _ => {}
        }
    }
    ann.shutdown().await;
    ben.shutdown().await;
    relay.shutdown().await;
    Ok(())
}
