//! The inner steps against the vectors, and what this side writes. `HUSHWIRE_XX_VECTORS` names a fuller file of them.

use prost::Message;
use serde_json::Value;

use super::{
    base64,
    channel::{ChannelLevel, Definition, check_texts},
    export, from_base64,
    identity::{self, ChannelIdentity},
    link::{self, Link},
    message::{ChannelMessage, Command, Text},
    packet::{ChannelKeys, Signed, Signer},
    text,
};
use crate::{
    crypto::{
        device::DeviceKey,
        seal::Key,
        xx::{
            self,
            admin::{AdminKey, AdminPublicKey},
        },
    },
    error::ErrorCode,
    testing::{xx_admin_channel, xx_cases},
    wire::{
        link::url::RelayUrl,
        peer::new_id,
        saying::{Act, Saying},
    },
};

fn bytes(value: &Value) -> Vec<u8> {
    from_base64(value.as_str().unwrap_or_default(), "").unwrap()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_default()
}

fn good(kind: &str) -> Vec<Value> {
    xx_cases(kind).into_iter().filter(|case| case["error"].is_null()).collect()
}

#[test]
fn channel_keys() {
    for case in good("channel_pretty").iter().chain(&good("share_url")) {
        let channel = Definition::parse(text(&case["expect"]["pretty"])).unwrap();
        let is_changed_by_its_string = base64(&channel.id().unwrap()) != case["expect"]["channel_id"];
        assert!(
            is_changed_by_its_string
                == check_texts(text(&case["expect"]["name"]), text(&case["expect"]["description"])).is_err()
        );
        assert!(
            is_changed_by_its_string || base64(&channel.key().unwrap().0) == case["expect"]["symmetric_key"],
            "{}",
            case["id"]
        );
    }
}

#[test]
fn share_urls_are_written_as_xx_writes_them() {
    for case in good("share_url") {
        let (url, password) = (text(&case["input"]["url"]), text(&case["input"]["password"]));
        let (channel, uses) =
            (Link::parse(url).unwrap().open(password).unwrap(), case["expect"]["max_uses"].as_u64().unwrap());
        let written = link::write(&channel, url, uses as u16, password, None).unwrap();
        // The nonce differs, so the encrypted part is compared by what it holds.
        let split = |url: &str, key: &Key| {
            let (sealed, clear): (Vec<_>, Vec<_>) =
                url.split(['?', '&']).map(str::to_owned).partition(|pair| pair.starts_with("d="));
            let open = |pair: &String| {
                let (_, value) = form_urlencoded::parse(pair.as_bytes()).next().unwrap();
                key.open(&[], &from_base64(&value, "").unwrap()).unwrap()
            };
            (clear, sealed.iter().map(open).collect::<Vec<_>>())
        };
        let keys = link::password_keys(password);
        let theirs = &keys[case["expect"]["password_hashes"].as_u64().unwrap_or(1) as usize - 1];
        assert_eq!(split(&written, &keys[1]), split(url, theirs), "{}", case["id"]);
        assert!(channel.level != ChannelLevel::Public || written == url);
    }
}

#[test]
fn our_link_names_the_relay_and_keeps_the_hosts_own_parts() {
    let (mut channel, _) = xx_admin_channel(0);
    let relay = RelayUrl::parse(&format!("hushwire://[::1]:9?pin={}", "ab".repeat(32))).unwrap();
    channel.description = "a|b & c=d ~*+%".into();
    for level in [ChannelLevel::Public, ChannelLevel::Private, ChannelLevel::Secret] {
        (channel.level, channel.created_ns) = (level, -5);
        let password = link::new_password();
        assert_eq!(password.split(' ').count(), 8);
        let url = link::write(&channel, "https://example.org/j?app=1&s=x#top", 7, &password, Some(&relay)).unwrap();
        assert!(
            url.starts_with("https://example.org/j?") && url.contains("app=1&") && url.ends_with("&v=1#top"),
            "{url}"
        );
        assert_eq!(url.contains(&channel.name), level != ChannelLevel::Secret);
        assert_eq!(url.contains("a%7Cb+%26+c%3Dd+~%2A%2B%25"), level != ChannelLevel::Secret);
        let link = Link::parse(&url).unwrap();
        assert_eq!(
            (link.open(&password).unwrap().string(), link.relay().unwrap()),
            (channel.string(), Some(relay.clone()))
        );
    }
}

#[test]
fn codenames_follow_xxs_arithmetic() {
    for case in xx_cases("codename") {
        let (key, expect) = (bytes(&case["input"]["public_key"]).try_into().unwrap(), &case["expect"]);
        let attempt = expect["attempts"].as_u64().unwrap() as usize - 1;
        let words = identity::attempts(key, [36_010, 19_929, 53_107]).nth(attempt).unwrap();
        assert_eq!(
            Value::from([&words[..], &[identity::color_index(&key)]].concat()),
            expect["indices"],
            "{}",
            case["id"]
        );
        let ours = ChannelIdentity::of(&key);
        assert_eq!(ours.extension, expect["extension"]);
        assert!((6..=32).contains(&ours.codename.len()) && ours.color.len() == 8, "{ours:?}");
    }
}

/// People know each other by these, so a change to the lists must not go unnoticed.
#[test]
fn codenames_never_change() {
    assert_eq!(identity::words().map(<[_]>::len), [1630, 1198, 1052]);
    let ChannelIdentity { codename, color, .. } = ChannelIdentity::of(&[1; 32]);
    assert_eq!((&*codename, &*color), ("tremulouslyAdaptingZander", "0x70C038"));
}

#[test]
fn identity_exports() {
    for case in good("identity_export") {
        let seed = export::read_identity(text(&case["input"]["text"]), text(&case["input"]["password"])).unwrap();
        assert_eq!(base64(&seed.0), case["expect"]["private_key"]);
    }
    let written = export::write_identity(&Key([5; 32]), "word").unwrap();
    let body = written.strip_prefix("<xxChannelIdentity(0)").unwrap().strip_suffix("xxChannelIdentity>").unwrap();
    let mut body = from_base64(body, "").unwrap();
    assert_eq!((body.len(), &body[16..25]), (163, &[1, 0, 0, 0, 0, 0, 1, 0, 4][..]));
    let wrapped: Vec<_> = written.as_bytes().chunks(60).map(|line| str::from_utf8(line).unwrap()).collect();
    assert_eq!(export::read_identity(&wrapped.join("\r\n> "), "word").unwrap().0, [5; 32]);

    body[23] = 0x7f;
    let greedy = format!("<xxChannelIdentity(0){}xxChannelIdentity>", base64(&body));
    assert_eq!(export::read_identity(&greedy, "word").err().unwrap().code, ErrorCode::TooLarge);
}

#[test]
fn admin_key_exports() {
    for case in xx_cases("admin_key_export") {
        let (channel, pem) =
            export::read_admin_key(text(&case["input"]["text"]), text(&case["input"]["password"])).unwrap();
        let (key, expect) = (AdminKey::from_pem(&pem).unwrap(), &case["expect"]);
        assert_eq!(base64(&channel), expect["channel_id"]);
        assert_eq!(base64(&<sha2::Sha256 as sha2::Digest>::digest(&*pem)), expect["pem_sha256"]);
        assert_eq!(
            (base64(&key.public().modulus), base64(&key.public().hash())),
            (text(&expect["modulus"]).into(), text(&expect["rsa_pub_hash"]).into())
        );
        assert_eq!(key.to_pem().unwrap(), pem);
    }
}

#[test]
fn nicknames() {
    for case in xx_cases("nickname") {
        assert_eq!(
            text::check_nickname(text(&case["input"]["text"])).is_ok(),
            case["expect"]["valid_2024"],
            "{}",
            case["id"]
        );
    }
}

#[test]
fn message_layouts() {
    for case in xx_cases("channel_message") {
        let (input, expect) = (&case["input"], &case["expect"]);
        let (fields, number) = (&input["payload_fields"], |name: &str| text(&input[name]).parse::<i64>().unwrap());
        let payload = if fields["messageID"].is_null() {
            let words = [text(&fields["text"]), text(&fields["reaction"])].concat();
            Text { text: words, target: bytes(&fields["reactionMessageID"]), subchannel: 0 }.encode_to_vec()
        } else {
            Command { target: bytes(&fields["messageID"]), undo: fields["undoAction"] == true }.encode_to_vec()
        };
        assert_eq!(base64(&payload), expect["payload"]);
        let message = ChannelMessage {
            lease_ns: number("lease_ns"),
            round: number("round").cast_unsigned(),
            kind: if input["scheme"] == "2022" { input["type"].as_u64().unwrap() as u32 } else { 0 },
            payload,
            nickname: text(&input["nickname"]).into(),
            nonce: bytes(&input["nonce"]),
            sent_at_ns: number("timestamp_ns"),
        };
        // Only the token for xx's direct messages follows, which there is no use for here.
        let theirs = bytes(&expect["channel_message"]);
        let rest = theirs.strip_prefix(&message.encode_to_vec()[..]).unwrap();
        assert_eq!(rest.first().copied(), (input["dm_token"] != 0).then_some(8 << 3));
        if let Ok(seed) = bytes(&input["private_key"]).try_into() {
            let key = DeviceKey::from_seed(&seed);
            let signed = Signed {
                signature: key.sign(&theirs).into(),
                message: theirs,
                identity: key.public().into(),
                ..Signed::default()
            };
            assert_eq!(base64(&signed.encode_to_vec()), expect["user_message"]);
        }
    }
}

#[test]
fn each_act_opens_only_from_who_may_say_it_and_no_changed_byte_does() {
    let (channel, admin) = xx_admin_channel(0);
    let (keys, target) = (ChannelKeys::new(&channel).unwrap(), new_id());
    let signers =
        [Signer::Member(DeviceKey::from_seed(&[1; 32])), Signer::Admin(admin), Signer::Admin(xx_admin_channel(1).1)];
    for (act, allowed) in [
        (Act::Text { text: "é\0🙂".into(), reply_to: Some(target), subchannel: -2 }, [true, true, false]),
        (Act::React { target, emoji: "❤️".into() }, [true, false, false]),
        (Act::React { target, emoji: "A".into() }, [false; 3]),
        (Act::Edit { target, text: "new".into() }, [true, true, false]),
        (Act::Delete { target }, [true, true, false]),
        (Act::Invite { text: "t".into(), link: "l".into(), password: "p".into() }, [true, false, false]),
        (Act::Custom { kind: 77, data: [0, 1].into() }, [true, true, false]),
        (Act::Custom { kind: 104, data: [0, 1].into() }, [false; 3]),
        (Act::Pin { target, undo: true }, [false, true, false]),
        (Act::Mute { identity: [3; 32].into(), undo: false }, [false, true, false]),
    ] {
        let saying = Saying { lifetime_ms: Some(30_000), ..Saying::new(act, 1_800_000_000_000) };
        for (signer, allowed) in signers.iter().zip(allowed) {
            let opened = keys.open(&keys.seal(&saying, "Zoë", signer, 9).unwrap());
            assert_eq!(opened.map(|opened| (opened.saying, opened.signed_at)), allowed.then(|| (saying.clone(), 9)));
        }
    }
    let packet = keys.seal(&Saying::new(Act::Delete { target }, 0), "", &signers[0], 0).unwrap();
    let plain = xx::open_packet(&keys.key, &packet).unwrap();
    let used = Signed::decode_length_delimited(&plain[..]).unwrap().encoded_len();
    for index in 0..packet.len() {
        let flip = |bytes: &[u8]| [&bytes[..index], &[bytes[index] ^ 1], &bytes[index + 1..]].concat();
        assert!(keys.open(&flip(&packet)).is_none() && keys.open(&packet[..index]).is_none());
        // One who has the link can change what is inside.
        assert!(index >= used || keys.open(&xx::seal_packet(&keys.key, flip(&plain)).unwrap()).is_none(), "{index}");
    }
}

#[test]
#[ignore = "these cases are xx's own; name a file that has them in HUSHWIRE_XX_VECTORS"]
fn published_cases() {
    for case in xx_cases("channel_derive") {
        let (input, (base, _)) = (&case["input"], xx_admin_channel(0));
        let channel = Definition {
            name: text(&input["name"]).into(),
            description: text(&input["description"]).into(),
            level: ChannelLevel::from_byte(input["level"].as_u64().unwrap() as u8).unwrap(),
            created_ns: text(&input["created_ns"]).parse().unwrap(),
            salt: bytes(&input["salt"]).into(),
            admin_key_hash: bytes(&input["rsa_pub_hash"]).into(),
            secret: bytes(&input["secret"]).into(),
            ..base
        };
        for (name, expected) in case["expect"].as_object().unwrap() {
            let ours = match &**name {
                "intermediary" => base64(&channel.intermediary()),
                "channel_id" => base64(&channel.id().unwrap()),
                _ => base64(&channel.key().unwrap().0),
            };
            assert_eq!(ours, *expected, "{}", case["id"]);
        }
    }
    let check = |kind, field: &str, ours: &dyn Fn(&Value) -> Value| {
        xx_cases(kind)
            .iter()
            .for_each(|case| assert_eq!(ours(&case["input"]), case["expect"][field], "{}", case["id"]));
    };
    check("broadcast_mac", "mac", &|input| {
        base64(&xx::mac(&bytes(&input["key"]), &bytes(&input["data"])).unwrap()).into()
    });
    check("broadcast_message_key", "message_key", &|input| {
        base64(&xx::message_key(&bytes(&input["key"]), &bytes(&input["nonce"])).unwrap().0).into()
    });
    check("rsa_pub_hash", "rsa_pub_hash", &|input| {
        let key =
            AdminPublicKey { modulus: bytes(&input["modulus"]), exponent: input["exponent"].as_u64().unwrap() as u32 };
        base64(&key.hash()).into()
    });
    check("sealed_box", "plaintext", &|input| {
        base64(&Key(bytes(&input["key"]).try_into().unwrap()).open(&[], &bytes(&input["sealed"])).unwrap()).into()
    });
    check("reaction", "valid", &|input| text::is_reaction(text(&input["text"])).into());
}
