//! `hushwire demo`: two accounts talk through an embedded relay, over TLS on loopback.

use hushwire::{
    AddContactParams, Client, ContactParams, CreateParams, Event, MarkReadParams, Message, MessageStatus, OpenParams,
    RelayParams, SendParams, WaitParams,
};

use crate::{Outcome, terminal::say};

const PATIENCE: WaitParams = WaitParams { timeout_ms: 30_000 };
const PASSWORD: &str = "correct horse battery staple";

pub async fn run() -> Outcome {
    let folder = tempfile::Builder::new().prefix("hushwire-demo-").tempdir()?;
    let path = |name: &str| folder.path().join(name).to_string_lossy().into_owned();

    let relay = hushwire::relay_start(RelayParams { data_dir: path("relay"), ..Default::default() }).await?;
    say(format_args!("A relay listens at {}\nMaking two RSA-4096 identities...", relay.url()))?;
    let create = |name| {
        let (relays, password) = (vec![relay.url().to_owned()], Some(PASSWORD.to_owned()));
        hushwire::client_create(CreateParams { data_dir: path(name), relays, password, ..Default::default() })
    };
    let (ann, ben) = tokio::try_join!(create("ann"), create("ben"))?;
    let (ann_id, ben_id) = (ann.identity_get().await?, ben.identity_get().await?);
    say(format_args!("  Ann is {}\n  Ben is {}\n", ann_id.address, ben_id.address))?;
    tokio::try_join!(ann.network_start(), ben.network_start())?;

    ann.contacts_add(AddContactParams { contact: ben_id.contact, ..Default::default() }).await?;
    let address =
        until(&ben, |event| if let Event::ContactRequested { address, .. } = event { Some(address) } else { None })
            .await?;
    ben.contacts_accept(ContactParams { address }).await?;
    say("Ann asks to be Ben's contact, and Ben accepts.")?;
    for (name, client) in [("Ann", &ann), ("Ben", &ben)] {
        let address =
            until(
                client,
                |event| if let Event::ContactConnected { address, .. } = event { Some(address) } else { None },
            )
            .await?;
        let safety = client.contacts_safety_number(ContactParams { address }).await?;
        say(format_args!("  {name}'s safety number: {}", safety.number))?;
    }

    say("")?;
    send(&ann, &ben_id.address, "Hello, Ben. Can anyone else read this?", None).await?;
    let question = receive("Ben", &ben).await?;
    send(&ben, &ann_id.address, "Only the two of us. The relay sees ciphertext.", Some(question.id)).await?;
    receive("Ann", &ann).await?;

    ben.shutdown().await;
    say("\nBen goes offline, and Ann writes again.")?;
    let waiting = send(&ann, &ben_id.address, "This one waited for you at the relay.", None).await?;
    reaches(&ann, &waiting, MessageStatus::Sent, "sent: the relay has it").await?;

    say("Ben comes back.")?;
    let ben = hushwire::client_open(OpenParams {
        data_dir: path("ben"),
        password: Some(PASSWORD.into()),
        ..Default::default()
    })
    .await?;
    ben.network_start().await?;
    receive("Ben", &ben).await?;
    reaches(&ann, &waiting, MessageStatus::Delivered, "delivered").await?;
    ben.messages_mark_read(MarkReadParams { conversation: ann_id.address, ..Default::default() }).await?;
    reaches(&ann, &waiting, MessageStatus::Read, "read").await?;

    tokio::join!(ann.shutdown(), ben.shutdown());
    relay.shutdown().await;
    Ok(folder.close()?)
}

async fn until<T>(client: &Client, pick: impl Fn(Event) -> Option<T>) -> Outcome<T> {
    loop {
        if let Some(picked) = pick(client.events_next(PATIENCE).await?.ok_or("nothing happened for 30 seconds")?) {
            return Ok(picked);
        }
    }
}

async fn send(client: &Client, to: &str, text: &str, reply_to: Option<String>) -> Outcome<String> {
    Ok(client
        .messages_send(SendParams { conversation: to.into(), text: text.into(), reply_to, ..Default::default() })
        .await?
        .id)
}

async fn receive(name: &str, client: &Client) -> Outcome<Message> {
    let message =
        until(client, |event| if let Event::MessageReceived { message, .. } = event { Some(message) } else { None })
            .await?;
    let kind = if message.reply_to.is_some() { " a reply" } else { "" };
    say(format_args!("  {name} receives{kind}: {:?}", message.text))?;
    Ok(message)
}

async fn reaches(client: &Client, message: &str, wanted: MessageStatus, meaning: &str) -> Outcome {
    until(client, |event| {
        matches!(event, Event::MessageStatus { id, status, .. } if id == message && status == wanted).then_some(())
    })
    .await?;
    say(format_args!("  Ann's message is {meaning}."))
}
