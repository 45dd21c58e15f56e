//! A bot that answers each text in its groups, and sends each file back: `cargo run --example bot DATA_DIR RELAY_URL`.
//! Its password is in `BOT_PASSWORD`. It prints its contact string, and serves until it is stopped.

// Parameter records may gain fields, so even a complete one ends with `..Default::default()`.
#![allow(clippy::needless_update)]

use hushwire::{
    AcceptFileParams, Client, ContactParams, ConversationKind, CreateParams, Error, Event, GroupParams, MessageKind,
    SendFileParams, SendParams, WaitParams,
};

async fn handle(bot: &Client, event: Event, files: &str) -> Result<(), Error> {
    match event {
        Event::ContactRequested { address, .. } => {
            bot.contacts_accept(ContactParams { address, ..Default::default() }).await?;
        }
        Event::GroupInvited { group, .. } => {
            bot.groups_join(GroupParams { id: group.id, ..Default::default() }).await?;
        }
        Event::MessageReceived { message, .. }
            if message.kind == MessageKind::Text && message.conversation_kind == ConversationKind::Group =>
        {
            let (conversation, text) = (message.conversation, format!("You said: {}", message.text));
            bot.messages_send(SendParams { conversation, text, reply_to: Some(message.id), ..Default::default() })
                .await?;
        }
        Event::FileOffered { transfer, .. } if transfer.conversation_kind == ConversationKind::Group => {
            // The name and the id are the sender's choice, so neither goes into the path.
            let path = Some(format!("{files}/{}", transfer.sequence));
            bot.files_accept(AcceptFileParams { id: transfer.id, path, ..Default::default() }).await?;
        }
        Event::FileCompleted { transfer, .. } if !transfer.outgoing => {
            let (conversation, path) = (transfer.conversation, transfer.path);
            let (name, r#type) = (Some(transfer.name), Some(transfer.r#type));
            bot.files_send(SendFileParams { conversation, path, name, r#type, ..Default::default() }).await?;
        }
        _ => {}
    }
    Ok(())
}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().collect();
    let ([_, folder, relay], Ok(password)) = (&arguments[..], std::env::var("BOT_PASSWORD")) else {
        return Err("Usage: BOT_PASSWORD=... bot DATA_DIR RELAY_URL".into());
    };
    let (data_dir, files, password) = (format!("{folder}/account"), format!("{folder}/files"), Some(password));
    std::fs::create_dir_all(&files)?;

    let relays = vec![relay.clone()];
    let account = CreateParams { data_dir, relays, password, open_if_exists: true, ..Default::default() };
    let bot = hushwire::client_create(account).await?;
    bot.network_start().await?;
    bot.network_wait_ready(WaitParams { timeout_ms: 30_000, ..Default::default() }).await?;
    println!("{}", bot.identity_get().await?.contact);

    let events = bot.events();
    while let Some(event) = events.next().await {
        // One event that cannot be answered must not stop the bot.
        if let Err(error) = handle(&bot, event, &files).await {
            eprintln!("{error}");
        }
    }
    Ok(())
}
