//! Clients on relays that share a NATS cluster, on a relay that moves there, and on one that is restored.

use std::fs;

use serde_json::{Value, json};

use crate::support::{nats::Cluster, proxy::Proxy, web::Web, *};

/// What is said in one conversation alone.
const ASIDE: &str = "between us";

/// Two contacts who also share a group and a channel.
struct Scene {
    ann: User,
    ben: User,
    conversations: [Value; 3],
    dir: tempfile::TempDir,
}

impl Scene {
    fn new(url: &str) -> Self {
        let (ann, ben) = User::pair(url, url);
        let group = ann.ok("groups.create", json!({"name": "crew", "members": [ben.address]}))["id"].take();
        ben.join_next();
        let mut channel = ann.ok("channels.create", json!({"name": "news", "description": "Tides", "level": "public"}));
        ben.ok("channels.join", json!({"invite": channel["invite"]}));
        let conversations = [json!(ben.address), group, channel["id"].take()];
        Self { ann, ben, conversations, dir: tempfile::tempdir().unwrap() }
    }

    /// Ann says it everywhere, and the relay has it.
    fn post(&self, text: &str) {
        for conversation in &self.conversations {
            let id = self.ann.post(conversation, text);
            self.ann.event_where(|event| event["type"] == "message.status" && event["id"] == id);
        }
    }

    /// But for that, Ben has just these in each conversation.
    #[track_caller]
    fn expect(&self, texts: &[&str]) {
        for conversation in [&json!(self.ann.address), &self.conversations[1], &self.conversations[2]] {
            let heard = || {
                let page = self.ben.ok("messages.list", json!({"conversation": conversation}));
                let all = list(&page["messages"])
                    .into_iter()
                    .filter(|message| message["kind"] == "text" && message["text"] != ASIDE);
                Some(all.map(|mut message| message["text"].take()).collect::<Vec<_>>())
                    .filter(|all| all.last() == Some(&json!(texts.last())))
            };
            assert_eq!(eventually("the last message", heard), texts);
        }
    }

    /// Gives the transfer's id and the file's bytes, once the relay has them.
    fn upload(&self) -> (Value, Vec<u8>) {
        let (path, bytes) =
            (self.dir.path().join("sent"), (0..1_500_000).map(|_| fastrand::u8(..)).collect::<Vec<_>>());
        fs::write(&path, &bytes).unwrap();
        let id = self.ann.ok("files.send", json!({"conversation": self.ben.address, "path": path}))["id"].take();
        self.ann.event_where(|event| event["type"] == "message.status" && event["id"] == id);
        (id, bytes)
    }

    fn download(&self, id: &Value) -> Vec<u8> {
        let path = self.dir.path().join("taken");
        eventually("the offer", || {
            call(self.ben.handle, "files.accept", json!({"id": id, "path": path})).get("result").map(drop)
        });
        self.ben.event("file.completed");
        fs::read(path).unwrap()
    }

    fn finds(&self, kind: &str, value: &str) -> bool {
        let found = self.ben.ok("directory.search", json!({"facts": [{"kind": kind, "value": value}]}));
        found["entries"][0]["address"] == self.ann.address
    }
}

#[test]
fn two_relays_behind_one_address_serve_everything_as_one() {
    let (cluster, web, twin) = (Cluster::start(), Web::hook(), tempfile::tempdir().unwrap());
    let options =
        |server: usize| json!({"nats": [cluster.urls()[server]], "codeWebhook": web.url, "pushWebhook": web.url});
    let first = Relay::start_with(options(0));
    let whole = json!({"dataDir": first.dir.path(), "path": twin.path()});
    assert_error(&error(0, "relay.backUp", whole), "not_allowed", "only the identity");
    ok(0, "relay.backUp", json!({"dataDir": first.dir.path(), "path": twin.path(), "identityOnly": true}));
    let second = ok(0, "relay.start", with(options(1), json!({"dataDir": twin.path()})));
    let front = Proxy::before(&[&first.url, second["url"].as_str().unwrap()]);
    let scene = Scene::new(&front.url);
    let Scene { ann, ben, conversations, .. } = &scene;
    scene.post("hello");
    scene.expect(&["hello"]);
    let (file, bytes) = scene.upload();
    assert!(scene.download(&file) == bytes);

    for conversation in conversations {
        let typing = || {
            ann.ok("messages.typing", json!({"conversation": conversation}));
            Some(ben.ok("events.next", json!({"timeoutMs": 100}))).filter(|event| event["type"] == "message.typing")
        };
        eventually("typing", typing);
    }
    ben.listen("requests.listen", json!({"tag": "echo"}));
    // One of two links in a row is at the other relay.
    for payload in [base64([1]), base64(vec![2; 1 << 20]), base64([3]), base64([4])] {
        let asked = ann.spawn("requests.send", json!({"contact": ben.contact, "tag": "echo", "payload": payload}));
        let event = ben.event("request.received");
        ben.ok("requests.respond", json!({"id": event["id"], "payload": event["payload"]}));
        assert!(asked.join().unwrap()["result"]["payload"] == payload);
    }

    ann.ok("directory.register", json!({"username": "annie"}));
    ben.fails("directory.register", json!({"username": "ANNIE"}), "already_exists", "taken");
    ann.fails("directory.register", json!({"username": "anna"}), "already_exists", "another username");
    let email = json!({"kind": "email", "value": "ann@example.org"});
    let id = ann.ok("directory.addFact", json!({"fact": email}))["id"].take();
    ann.ok("directory.confirmFact", json!({"id": id, "code": web.next()["code"]}));
    assert!(scene.finds("username", "annie") && scene.finds("email", "ann@example.org"));
    assert_eq!(ben.ok("directory.lookUp", json!({"addresses": [ann.address]}))["entries"][0]["username"], "annie");
    ann.ok("directory.removeFact", json!({"fact": email}));
    assert!(scene.finds("username", "annie") && !scene.finds("email", "ann@example.org"));
    ann.ok("directory.delete", json!({"username": "annie"}));
    ben.ok("directory.register", json!({"username": "annie"}));

    for (conversation, token) in [(&Value::Null, "mail"), (&conversations[1], "group"), (&conversations[2], "channel")]
    {
        ben.ok("push.register", json!({"token": token, "conversation": conversation}));
    }
    ben.close();
    scene.post("wake up");
    let mut woken = [(); 3].map(|()| web.next()["token"].to_string());
    woken.sort();
    assert_eq!(woken, ["\"channel\"", "\"group\"", "\"mail\""]);

    let streams = cluster.streams(0);
    assert!(streams.len() == 7 && streams.iter().all(|stream| stream["config"]["num_replicas"] == 3));
    let db = rusqlite::Connection::open(first.dir.path().join("relay.db")).unwrap();
    assert!(!db.prepare("SELECT 1 FROM mailboxes UNION SELECT 1 FROM topics").unwrap().exists([]).unwrap());
    ok(second["handle"].as_u64().unwrap(), "handle.close", json!({}));
}

#[test]
fn a_move_to_a_cluster_takes_everything_along_and_repeats_nothing() {
    let (cluster, web) = (Cluster::start(), Web::hook());
    let mut relay = Relay::start_with(json!({"pushWebhook": web.url}));
    let mut scene = Scene::new(&relay.url);
    scene.ann.ok("directory.register", json!({"username": "annie"}));
    scene.post("read");
    scene.expect(&["read"]);
    scene.ben.close();
    scene.post("unread");
    scene.ann.ok("groups.rename", json!({"id": scene.conversations[1], "name": "watch"}));
    scene.ann.group_where(|group| group["name"] == "watch");
    let (file, bytes) = scene.upload();
    // Nobody could send any of it again.
    scene.ann.close();

    relay.stop();
    relay.resume_with(json!({"nats": cluster.urls()}));
    scene.ben.open();
    scene.ben.start();
    scene.expect(&["read", "unread"]);
    assert!(scene.download(&file) == bytes && scene.finds("username", "annie"));
    scene.ann.open();
    scene.ann.start();
    scene.post("moved");
    scene.expect(&["read", "unread", "moved"]);
    assert_eq!(scene.ben.ok("groups.get", json!({"id": scene.conversations[1]}))["name"], "watch");
}

#[test]
fn a_relay_that_is_restored_from_an_online_backup_skips_nothing_and_repeats_nothing() {
    let (mut relay, backup) = (Relay::start(), tempfile::tempdir().unwrap());
    let mut scene = Scene::new(&relay.url);
    scene.ben.close();
    scene.post("in the backup");
    let (file, bytes) = scene.upload();
    let params = json!({"dataDir": relay.dir.path(), "path": backup.path()});
    ok(0, "relay.backUp", params.clone());
    assert_error(&error(0, "relay.backUp", params), "already_exists", "new folder");
    let nowhere = json!({"dataDir": scene.dir.path(), "path": scene.dir.path().join("copy")});
    assert_error(&error(0, "relay.backUp", nowhere), "not_found", "no relay");
    scene.ben.open();
    scene.ben.start();
    scene.post("read since");
    scene.expect(&["in the backup", "read since"]);
    scene.ben.close();
    let lost = scene.ann.send(&scene.ben, ASIDE);
    scene.ann.wait_status(&lost, "sent");

    relay.stop();
    relay.dir = backup;
    relay.resume();
    scene.ben.open();
    scene.ben.start();
    scene.ann.wait_status(&lost, "delivered");
    scene.post("restored");
    scene.expect(&["in the backup", "read since", "restored"]);
    assert_eq!(scene.ben.history("text").iter().filter(|text| *text == ASIDE).count(), 1);
    assert!(scene.download(&file) == bytes);
}

#[test]
fn a_cluster_that_cannot_be_used_is_named_and_its_password_is_not() {
    let cluster = Cluster::start_with("authorization { user: relay, password: \"p@ss word\" }");
    let (dir, place) = (tempfile::tempdir().unwrap(), authority(&cluster.urls()[0]).to_owned());
    let params = |url: String| json!({"dataDir": dir.path(), "nats": [url]});
    let closed = std::net::TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap();
    for (url, code, cause) in [
        (format!("http://relay:secret@{place}"), "invalid_argument", "nats://"),
        (format!("nats://relay:secret@{place}"), "network", "authorization"),
        (format!("nats://relay:secret@{closed}"), "network", "cannot connect"),
    ] {
        let failure = error(0, "relay.start", params(url));
        assert_error(&failure, code, cause);
        assert!(!failure.to_string().contains("secret"));
    }
    let started = ok(0, "relay.start", params(format!(" nats://relay:p%40ss%20word@{place}\n")));
    ok(started["handle"].as_u64().unwrap(), "handle.close", json!({}));
}
