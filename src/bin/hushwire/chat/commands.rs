//! What the user types.

use std::path::Path;

use hushwire::{
    AcceptFileParams, AddContactParams, ContactParams, ContactState, CreateChannelParams, GroupParams,
    JoinChannelParams, ListContactsParams, ListMessagesParams, ProfileParams, SendFileParams, SendParams,
    ShareChannelParams, Transfer, TransferState,
};

use super::{Chat, short};
use crate::{Outcome, terminal::tame};

const HELP: &str = "\
TEXT                   send it; start with // for a text that begins with /
/me                    show your contact
/nick NAME             set your nickname
/add CONTACT           ask someone to be a contact
/accept [ID]           accept a request
/list                  list contacts, groups and channels
/to ID                 talk to one of them; the start of an id is enough
/history               show the last messages there
/join LINK [PASSWORD]  join a channel, or by its id a group
/create NAME           make a public channel
/send PATH             send a file
/get [PATH]            save the oldest file that waits there
/quit                  leave";

/// The one whose id begins with `start`.
fn pick(ids: impl IntoIterator<Item = String>, start: &str, what: &str) -> Outcome<String> {
    match &ids.into_iter().filter(|id| id.starts_with(start)).collect::<Vec<_>>()[..] {
        [only] => Ok(only.clone()),
        [] => Err(format!("there is no such {what}; /list shows what there is").into()),
        _ => Err(format!("more than one {what} fits; give more of its id").into()),
    }
}

impl Chat {
    pub(super) async fn obey(&mut self, line: &str) -> Outcome {
        let (command, rest) =
            line.split_once(char::is_whitespace).map_or((line, ""), |(command, rest)| (command, rest.trim()));
        match (command, rest) {
            ("", _) => Ok(()),
            ("/help", _) => self.screen.line(HELP),
            ("/me", _) => self.show_contact().await,
            ("/nick", _) => {
                self.client.profile_set(ProfileParams { nickname: Some(rest.into()), ..Default::default() }).await?;
                Ok(())
            }
            ("/add", _) => {
                let contact =
                    self.client.contacts_add(AddContactParams { contact: rest.into(), ..Default::default() }).await?;
                self.turn_to(contact.address)
            }
            ("/accept", _) => {
                let asking =
                    self.client.contacts_list(ListContactsParams { state: Some(ContactState::Incoming) }).await?;
                let address = pick(asking.contacts.into_iter().map(|contact| contact.address), rest, "request")?;
                let contact = self.client.contacts_accept(ContactParams { address }).await?;
                self.turn_to(contact.address)
            }
            ("/list", _) => self
                .known()
                .await?
                .iter()
                .try_for_each(|(id, about)| self.screen.line(&tame(&format!("{}  {about}", short(id))))),
            ("/to", _) => {
                let id = pick(self.known().await?.into_iter().map(|(id, _)| id), rest, "conversation")?;
                self.turn_to(id)
            }
            ("/history", _) => self.history().await,
            ("/join", _) => self.join(rest).await,
            ("/create", _) => self.create(rest).await,
            ("/send", path) => {
                let params =
                    SendFileParams { conversation: self.current()?, path: Some(path.into()), ..Default::default() };
                Ok(self.client.files_send(params).await.map(drop)?)
            }
            ("/get", path) => self.get(path).await,
            _ if line.starts_with('/') && !line.starts_with("//") => {
                Err("there is no such command; /help lists them".into())
            }
            _ => {
                let text = line.strip_prefix('/').unwrap_or(line).into();
                Ok(self
                    .client
                    .messages_send(SendParams { conversation: self.current()?, text, ..Default::default() })
                    .await
                    .map(drop)?)
            }
        }
    }

    fn current(&self) -> Outcome<String> {
        Ok(self.conversation.clone().ok_or("there is nobody to talk to yet; use /add, /accept, /join or /to")?)
    }

    /// Each conversation's id, and a word about it.
    async fn known(&self) -> Outcome<Vec<(String, String)>> {
        let contacts = self.client.contacts_list(Default::default()).await?.contacts.into_iter();
        let groups = self.client.groups_list(Default::default()).await?.groups;
        let channels = self.client.channels_list(Default::default()).await?.channels;
        Ok(contacts
            .map(|contact| (contact.address, format!("contact ({:?}) {}", contact.state, contact.nickname)))
            .chain(groups.into_iter().map(|group| (group.id, format!("group ({:?}) {}", group.state, group.name))))
            .chain(channels.into_iter().map(|channel| (channel.id, format!("channel {}", channel.name))))
            .collect())
    }

    async fn history(&mut self) -> Outcome {
        let params = ListMessagesParams { conversation: Some(self.current()?), limit: Some(20), ..Default::default() };
        for message in self.client.messages_list(params).await?.messages.into_iter().filter(|message| !message.deleted)
        {
            let name = if message.outgoing { "you".into() } else { self.name(&message).await };
            let file =
                message.transfer.as_ref().map(|transfer| format!("(file {}) ", transfer.name)).unwrap_or_default();
            self.screen.line(&tame(&format!("{name}: {file}{}", message.text)))?;
            let is_new = |transfer: &Transfer| self.offers.iter().all(|known| known.id != transfer.id);
            let offer =
                message.transfer.filter(|transfer| transfer.state == TransferState::Offered && is_new(transfer));
            self.offers.extend(offer);
        }
        Ok(())
    }

    async fn join(&mut self, rest: &str) -> Outcome {
        let groups = self.client.groups_list(Default::default()).await?.groups.into_iter().map(|group| group.id);
        if let Ok(id) = pick(groups, rest, "group") {
            let group = self.client.groups_join(GroupParams { id }).await?;
            return self.turn_to(group.id);
        }
        // A channel string has spaces of its own, and no password.
        let with_password = rest.split_once(' ').filter(|_| !rest.starts_with('<'));
        let (invite, password) =
            with_password.map_or((rest, None), |(link, password)| (link, Some(password.trim().into())));
        let channel = self
            .client
            .channels_join(JoinChannelParams { invite: invite.into(), password, ..Default::default() })
            .await?;
        self.turn_to(channel.id)
    }

    async fn create(&mut self, name: &str) -> Outcome {
        let params =
            CreateChannelParams { name: name.into(), level: hushwire::ChannelLevel::Public, ..Default::default() };
        let channel = self.client.channels_create(params).await?;
        let link =
            self.client.channels_share(ShareChannelParams { id: channel.id.clone(), ..Default::default() }).await?;
        self.screen.line(&link.url)?;
        self.turn_to(channel.id)
    }

    /// The sender's name for the file is used only in a folder, and never makes a hidden one.
    async fn get(&mut self, path: &str) -> Outcome {
        let conversation = self.current()?;
        let place = self.offers.iter().position(|offer| offer.conversation == conversation);
        let Transfer { id, name, .. } =
            self.offers.remove(place.ok_or("no file waits here; /history finds an earlier one")?);
        let is_folder = path.is_empty() || Path::new(path).is_dir();
        let path = if is_folder {
            Path::new(path).join(name.trim_start_matches('.')).to_string_lossy().into()
        } else {
            path.into()
        };
        self.client.files_accept(AcceptFileParams { id, path: Some(path), ..Default::default() }).await?;
        Ok(())
    }
}
