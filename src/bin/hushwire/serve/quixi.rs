//! QuIXI's methods, with the shapes of its answers. What a relay of ours does not tell, such as a sector, is empty.

use base64::{Engine as _, engine::general_purpose::STANDARD as BASE64};
use hushwire::{ErrorCode, ParseAddressParams};
use serde_json::{Value, json};

use super::{
    Gateway,
    rpc::{self, Answer, Call, Fault, INVALID_PARAMS, number, unhex},
};
use crate::call;

const PAGE: usize = 200;
/// Ixian's `FriendMessageType`.
mod kind {
    pub const TEXT: u8 = 0;
    pub const REQUEST_FUNDS: u8 = 2;
    pub const SENT_FUNDS: u8 = 3;
    pub const FILE: u8 = 4;
    pub const CONTACT_ASKED: u8 = 11;
}

pub async fn answer(gateway: &Gateway, call: &Call) -> Option<Answer> {
    let result = match &*call.method.to_ascii_lowercase() {
        "contacts" => contacts(gateway).await,
        "addcontact" => add(gateway, call).await,
        "acceptcontact" => accept(gateway, call).await,
        "removecontact" => remove(gateway, call).await,
        "sendchatmessage" => send_chat(gateway, call).await,
        "sendspiximessage" => send_spixi(gateway, call).await,
        "sendappdata" => send_app_data(gateway, call).await,
        "getlastmessages" => last_messages(gateway, call).await,
        _ => return None,
    };
    Some(result.and_then(rpc::answer))
}

/// In the order in which QuIXI misses them.
fn required<const N: usize>(call: &Call, names: [&str; N]) -> Answer<[String; N]> {
    let mut values = names.map(|_| String::new());
    for (value, name) in values.iter_mut().zip(names) {
        *value = call.required(name, INVALID_PARAMS)?;
    }
    Ok(values)
}

async fn find(gateway: &Gateway, address: &str) -> Answer<Option<Value>> {
    match call::value(gateway.client, "contacts.get", json!({"address": address})).await {
        Err(failure) if failure.code == ErrorCode::NotFound => Ok(None),
        found => Ok(Some(found?)),
    }
}

async fn known(gateway: &Gateway, address: &str) -> Answer<Value> {
    let contact = find(gateway, address).await?.filter(|contact| contact["state"] != "blocked");
    contact.ok_or_else(|| Fault::params("contact doesn't exist"))
}

async fn contacts(gateway: &Gateway) -> Answer<Value> {
    let (mut friends, listed) = (Vec::new(), gateway.call("contacts.list", json!({})).await?);
    for contact in items(&listed["contacts"]) {
        friends.push(friend(gateway, contact).await?);
    }
    Ok(friends.into())
}

async fn add(gateway: &Gateway, call: &Call) -> Answer<Value> {
    let [address] = required(call, ["address"])?;
    if find(gateway, &address).await?.is_some() {
        return Err(Fault::params("contact already added"));
    }
    friend(gateway, &gateway.call("contacts.add", json!({"contact": address})).await?).await
}

async fn accept(gateway: &Gateway, call: &Call) -> Answer<Value> {
    let [address] = required(call, ["address"])?;
    let mut contact = known(gateway, &address).await?;
    if contact["state"] == "incoming" {
        contact = gateway.call("contacts.accept", json!({"address": address})).await?;
    }
    friend(gateway, &contact).await
}

/// As in QuIXI, the history goes too.
async fn remove(gateway: &Gateway, call: &Call) -> Answer<Value> {
    let [address] = required(call, ["address"])?;
    let removed = friend(gateway, &known(gateway, &address).await?).await?;
    gateway.call("contacts.remove", json!({"address": address, "deleteHistory": true})).await.map(|_| removed)
}

async fn send_chat(gateway: &Gateway, call: &Call) -> Answer<Value> {
    let [address, text, channel] = required(call, ["address", "message", "channel"])?;
    let (contact, channel) = (known(gateway, &address).await?, number::<i32>(&channel, "channel")?);
    gateway.call("messages.send", json!({"conversation": address, "text": text, "subchannel": channel})).await?;
    friend(gateway, &contact).await
}

async fn send_spixi(gateway: &Gateway, call: &Call) -> Answer<Value> {
    let [address, code, data, channel] = required(call, ["address", "type", "data", "channel"])?;
    let (contact, code) = (known(gateway, &address).await?, number::<u8>(&code, "type")?);
    let (data, channel) = (BASE64.encode(unhex(&data, "data")?), number::<i32>(&channel, "channel")?);
    gateway
        .call("payloads.sendSpixi", json!({"contact": address, "code": code, "data": data, "subchannel": channel}))
        .await?;
    friend(gateway, &contact).await
}

async fn send_app_data(gateway: &Gateway, call: &Call) -> Answer<Value> {
    let [address] = required(call, ["address"])?;
    let (method, name, id) = match (call.text("appId")?, call.text("protocolId")?) {
        (Some(app), _) => ("apps.sendData", "app", app),
        (None, Some(protocol)) => ("apps.sendProtocolData", "protocol", protocol),
        (None, None) => return Err(Fault::params("appId or protocolId parameter is missing")),
    };
    let [data] = required(call, ["data"])?;
    let contact = known(gateway, &address).await?;
    gateway.call(method, json!({"contact": address, name: id, "data": BASE64.encode(data)})).await?;
    friend(gateway, &contact).await
}

async fn last_messages(gateway: &Gateway, call: &Call) -> Answer<Value> {
    let [address] = required(call, ["address"])?;
    let count = call.text("count")?.map_or(Ok(10), |count| number(&count, "count"))?;
    let channel: i32 = call.text("channel")?.map_or(Ok(0), |channel| number(&channel, "channel"))?;
    let (contact, mut shown) = (known(gateway, &address).await?, Vec::new());
    for found in newest(gateway, &contact, count, Some(channel)).await?.iter().rev() {
        shown.push(message(found, &contact).await?);
    }
    Ok(shown.into())
}

fn items(list: &Value) -> impl DoubleEndedIterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

/// The newest first, and none that is deleted.
async fn newest(gateway: &Gateway, contact: &Value, count: usize, channel: Option<i32>) -> Answer<Vec<Value>> {
    let (mut found, mut before, mut limit) = (Vec::new(), Value::Null, count.min(PAGE));
    while found.len() < count {
        let page = gateway
            .call("messages.list", json!({"conversation": contact["address"], "before": before, "limit": limit}))
            .await?;
        let fits = |message: &&Value| {
            message["deleted"] == false && channel.is_none_or(|channel| message["subchannel"] == channel)
        };
        found.extend(items(&page["messages"]).rev().filter(fits).take(count - found.len()).cloned());
        if items(&page["messages"]).count() < limit {
            break;
        }
        (before, limit) = (page["messages"][0]["sequence"].clone(), PAGE);
    }
    Ok(found)
}

fn seconds(ms: &Value) -> u64 {
    ms.as_u64().unwrap_or_default() / 1000
}

fn nickname(contact: &Value) -> &Value {
    &contact[if contact["nickname"] == "" { "address" } else { "nickname" }]
}

async fn address(text: &Value) -> Answer<Value> {
    let info = hushwire::address_parse(ParseAddressParams { text: text.as_str().unwrap_or_default().into() }).await?;
    Ok(json!({
        "version": info.version,
        "addressWithChecksum": BASE64.encode(bs58::decode(&info.address).into_vec().unwrap_or_default()),
        "base58Address": info.address,
        "addressNoChecksum": info.bytes,
        "sectorPrefix": info.sector_prefix,
        "nonce": null,
        "pubKey": null,
    }))
}

async fn message(message: &Value, contact: &Value) -> Answer<Value> {
    let (transfer, payment, is_own) = (&message["transfer"], &message["payment"], message["outgoing"] == true);
    let text = |value: &Value| value.as_str().unwrap_or_default().to_owned();
    let (kind, shown) = match message["kind"].as_str() {
        Some("file") => (kind::FILE, format!("{}:{}", text(&transfer["id"]), text(&transfer["name"]))),
        Some("payment") if payment["outgoing"] == is_own => (kind::SENT_FUNDS, text(&payment["transaction"])),
        Some("payment") => (kind::REQUEST_FUNDS, text(&payment["amount"])),
        _ => (kind::TEXT, text(&message["text"])),
    };
    let mut reactions = serde_json::Map::new();
    for reaction in items(&message["reactions"]) {
        let name = match text(&reaction["emoji"]) {
            heart if heart == "\u{2764}\u{FE0F}" => "like".into(),
            emoji => emoji,
        };
        let entry = json!({"sender": address(&reaction["sender"]).await?, "data": null});
        reactions.entry(name).or_insert(json!([])).as_array_mut().into_iter().for_each(|all| all.push(entry.clone()));
    }
    let status = message["status"].as_str().unwrap_or_default();
    Ok(json!({
        "timestamp": seconds(&message["sentAt"]),
        "localSender": is_own,
        "read": status == "read",
        "confirmed": is_own && ["delivered", "read"].contains(&status),
        "sent": status == "sent",
        "errorSending": status == "failed",
        "type": kind,
        "transferId": text(&transfer["id"]),
        "completed": transfer["state"] == "completed",
        "filePath": text(&transfer["path"]),
        "fileSize": transfer["size"].as_u64().unwrap_or_default(),
        "senderAddress": null,
        "senderNick": nickname(contact),
        "receivedTimestamp": seconds(&message["sentAt"]),
        "transactionId": text(&payment["transaction"]),
        "payableDataLen": if is_own { text(&message["text"]).len() } else { 0 },
        "message": shown,
        "reactions": reactions,
        "id": BASE64.encode(hex::decode(text(&message["id"])).unwrap_or_default()),
    }))
}

async fn friend(gateway: &Gateway, contact: &Value) -> Answer<Value> {
    let (state, handshake) = match contact["state"].as_str() {
        Some("outgoing") => (0, 0),
        Some("incoming") => (1, 1),
        Some("connecting") => (2, 1),
        _ => (2, 3),
    };
    let last = newest(gateway, contact, 1, None).await?.pop().unwrap_or_default();
    let last_message = match last {
        Value::Null if state == 0 => {
            let mut asked =
                message(&json!({"outgoing": true, "sentAt": contact["addedAt"], "id": "0".repeat(32)}), contact)
                    .await?;
            asked["type"] = kind::CONTACT_ASKED.into();
            asked
        }
        Value::Null => Value::Null,
        _ => message(&last, contact).await?,
    };
    // Conversations are ordered by their newest message, deleted or not.
    let newest = gateway.call("messages.list", json!({"conversation": contact["address"], "limit": 1})).await?;
    let before = newest["messages"][0]["sequence"].as_u64().unwrap_or_default() + 1;
    let listed = gateway.call("conversations.list", json!({"before": before, "limit": 1})).await?;
    Ok(json!({
        "keyGeneratedTime": 0,
        "online": state != 0,
        "isTyping": false,
        "forcePush": false,
        "addedTimestamp": seconds(&contact["addedAt"]),
        "users": null,
        "groups": null,
        "channels": null,
        "metaData": {
            "botInfo": null,
            "lastReceivedMessageIds": {},
            "unreadMessageCount": listed["conversations"][0]["unread"].as_u64().unwrap_or_default(),
            "lastMessage": last_message,
            "lastMessageChannel": last["subchannel"].as_i64().unwrap_or_default(),
        },
        "approved": state != 1,
        "handshakePushed": false,
        "lastReceivedHandshakeMessageTimestamp": 0,
        "pendingDeletion": false,
        "state": state,
        "updatedSectorNodes": 0,
        "sectorNodes": [],
        "requestedPresence": 0,
        "updatedStreamingNodes": 0,
        "relayNode": null,
        "protocolVersion": u8::from(state != 0),
        "streamCapabilities": 15,
        "supportedProtocols": [],
        "walletAddress": address(&contact["address"]).await?,
        "publicKey": contact["publicKey"],
        "bot": false,
        "handshakeStatus": handshake,
        "nickname": nickname(contact),
    }))
}
