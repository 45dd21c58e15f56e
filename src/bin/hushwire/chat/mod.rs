//! `hushwire chat`: someone for an app to talk to. It reads lines, so a script can drive it too.

mod commands;
mod screen;

use std::io::BufRead;

use hushwire::{
    Client, ContactParams, ContactState, Event, FetchParams, ListContactsParams, Message, MessageStatus, Transfer,
    TransferState,
};
use tokio::sync::mpsc;

use crate::{
    Outcome, account,
    terminal::{interruption, tame},
};
use screen::Screen;

/// At the end, for what has not left yet.
const PARTING_MS: u64 = 5000;

struct Chat {
    client: Client,
    screen: Screen,
    /// Where a plain line goes.
    conversation: Option<String>,
    /// The files that wait for `/get`, oldest first, so that a new one takes no other's place.
    offers: Vec<Transfer>,
}

fn short(id: &str) -> String {
    id.chars().take(8).collect()
}

pub async fn run(arguments: account::Arguments) -> Outcome {
    let client = account::open(&arguments).await?;
    let (events, interrupted, (sender, mut lines)) = (client.subscribe(), interruption()?, mpsc::channel(16));
    std::thread::spawn(move || {
        std::io::stdin().lock().split(b'\n').map_while(Result::ok).try_for_each(|line| sender.blocking_send(line))
    });
    let mut chat = Chat { client, screen: Screen::default(), conversation: None, offers: Vec::new() };
    chat.greet().await?;
    chat.client.network_start().await?;
    tokio::pin!(interrupted);
    loop {
        let outcome = tokio::select! {
            () = &mut interrupted => break,
            Some(event) = events.next() => chat.show(event).await,
            line = lines.recv() => match line.as_deref().map(String::from_utf8_lossy).as_deref().map(str::trim) {
                None | Some("/quit") => break,
                Some(line) => chat.obey(line.trim_start_matches('\u{FEFF}')).await,
            },
        };
        outcome.or_else(|failure| chat.screen.note(failure))?;
    }
    if chat.client.network_fetch(FetchParams { timeout_ms: PARTING_MS }).await.is_err() {
        chat.screen.note("what has not left yet is sent the next time")?;
    }
    chat.client.shutdown().await;
    Ok(())
}

fn asks(address: &str) -> String {
    format!("{address} asks to be a contact; /accept takes it")
}

impl Chat {
    async fn greet(&mut self) -> Outcome {
        self.show_contact().await?;
        self.screen.note("/help lists the commands")?;
        for contact in
            self.client.contacts_list(ListContactsParams { state: Some(ContactState::Incoming) }).await?.contacts
        {
            self.screen.note(asks(&contact.address))?;
        }
        self.conversation = self
            .client
            .conversations_list(Default::default())
            .await?
            .conversations
            .into_iter()
            .next()
            .map(|latest| latest.id);
        self.conversation.clone().map_or(Ok(()), |id| self.turn_to(id))
    }

    async fn show_contact(&mut self) -> Outcome {
        let contact = self.client.identity_get().await?.contact;
        self.screen.qr_code(&contact)?;
        self.screen.line(&contact)
    }

    fn turn_to(&mut self, conversation: String) -> Outcome {
        self.screen.note(format_args!("now talking to {}", short(&conversation)))?;
        self.conversation = Some(conversation);
        Ok(())
    }

    /// Nobody chooses the first part, and anybody the second.
    async fn name(&self, message: &Message) -> String {
        let contact = self.client.contacts_get(ContactParams { address: message.sender.clone() }).await;
        let chosen = message
            .author
            .as_ref()
            .map(|author| author.codename.clone())
            .or(contact.ok().map(|contact| contact.nickname));
        let place = if message.conversation == message.sender {
            String::new()
        } else {
            format!("[{}] ", short(&message.conversation))
        };
        format!("{place}{} {}", short(&message.sender), chosen.unwrap_or_default().replace('\n', " ")).trim_end().into()
    }

    async fn show(&mut self, event: Event) -> Outcome {
        let note = match event {
            Event::MessageReceived { message, .. } => {
                let text = match &message.payment {
                    Some(payment) => format!(
                        "({:?}: {} IXI) {}",
                        payment.state,
                        payment.amount.as_deref().unwrap_or("some"),
                        message.text
                    ),
                    None if message.text.is_empty() => return Ok(()),
                    None => message.text.clone(),
                };
                let line = tame(&format!("{}: {text}", self.name(&message).await));
                self.screen.line(&line)?;
                return if self.conversation.is_none() { self.turn_to(message.conversation) } else { Ok(()) };
            }
            Event::ContactConnected { address, .. } => {
                self.screen.note(format_args!("connected to {address}"))?;
                return if self.conversation.is_none() { self.turn_to(address) } else { Ok(()) };
            }
            Event::FileProgress { transfer, .. } => return self.screen.progress(&transfer),
            Event::FileOffered { transfer, .. } => {
                self.offers.push(transfer.clone());
                format!(
                    "{} offers {} ({} bytes); /get saves it there",
                    short(&transfer.conversation),
                    transfer.name,
                    transfer.size
                )
            }
            Event::FileCompleted { transfer, .. } => {
                self.screen.progress(&transfer)?;
                match transfer.path.filter(|_| !transfer.outgoing) {
                    Some(path) => format!("saved {path}"),
                    None => format!("sent {}", transfer.name),
                }
            }
            Event::FileFailed { transfer, .. } => format!(
                "{} has failed: {}",
                transfer.name,
                transfer.error.map(|error| error.detail).unwrap_or_default()
            ),
            Event::FileUpdated { transfer, .. } if transfer.state == TransferState::Declined => {
                format!("{} was declined", transfer.name)
            }
            Event::ContactRequested { address, .. } => asks(&address),
            Event::GroupInvited { group, .. } => {
                format!("invited to the group {}; /join {}", group.name, short(&group.id))
            }
            Event::MessageStatus { conversation, status: MessageStatus::Failed, .. } => {
                format!("a message to {} has failed", short(&conversation))
            }
            Event::NetworkHealth { healthy: true, .. } => "online".into(),
            Event::NetworkHealth { error: Some(error), .. } => format!("offline: {error}"),
            Event::ClientError { error, .. } | Event::ContactUnreachable { error, .. } => error.detail,
            _ => return Ok(()),
        };
        self.screen.note(note)
    }
}
