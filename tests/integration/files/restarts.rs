//! Kills, and folders that move.

use std::{fs::File, os::fd::AsRawFd, time::Duration};

use super::*;
use crate::support::{
    process::{self, Host},
    proxy::Proxy,
};

const SIZE: usize = 96 * MIB;
const KILLS: usize = 3;
/// What one kill may have sent again.
const REPEATED: usize = 6 * MIB;

fn transferred(host: &Host) -> usize {
    host.events.iter().filter_map(|event| event["transfer"]["transferred"].as_u64()).max().unwrap_or(0) as usize
}

fn survive(kills_relay: bool) {
    let (folder, dir) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
    let (mut relay, url) = process::relay(folder.path(), "127.0.0.1:0");
    let proxy = Proxy::to(&url);
    let (ann, ben) = User::pair(&proxy.url, &proxy.url);
    ann.close();
    ben.close();
    let (source, target) = (dir.path().join("source"), dir.path().join("target"));
    let (bytes, mut id) = (write_random(&source, SIZE), Value::Null);
    // The cap only keeps the end from coming before the last kill.
    let pace = json!({"progressPeriodMs": 0, "bytesPerSecond": 48 * MIB});

    for user in [&ann, &ben] {
        let (mut host, before) = (Host::start(), proxy.bytes());
        let mut client = host.run(user.open_params());
        if id.is_null() {
            id =
                host.ok(client, "files.send", with(json!({"conversation": ben.address, "path": source}), pace.clone()))
                    ["id"]
                    .take();
        } else {
            host.wait_until(|host| host.events.iter().any(|event| event["type"] == "file.offered"));
            host.ok(client, "files.accept", with(json!({"id": id, "path": target}), pace.clone()));
        }
        for kill in 0..KILLS {
            let point = (kill + 1) * SIZE / (KILLS + 2) - fastrand::usize(..8 * MIB);
            host.wait_until(|host| transferred(host) >= point);
            std::thread::sleep(Duration::from_micros(fastrand::u64(..20_000)));
            if kills_relay {
                drop(relay);
                relay = process::relay(folder.path(), authority(&url)).0;
            } else {
                host.kill();
                host = Host::start();
                client = host.run(user.open_params());
            }
        }
        eventually("the end", || {
            (host.ok(client, "files.get", json!({"id": id}))["state"] == "completed").then_some(())
        });
        host.ok(client, "network.fetch", json!({"timeoutMs": PATIENCE.as_millis()}));
        assert!(host.events.iter().all(|event| event["type"] != "file.failed"));
        let passed = (proxy.bytes() - before) as usize;
        assert!((SIZE..SIZE + KILLS * REPEATED).contains(&passed), "{passed} bytes for {SIZE}");
    }
    assert!(fs::read(target).unwrap() == bytes);
    assert_eq!(names(dir.path()), ["source", "target"]);
}

#[test]
fn killing_the_sender_and_the_receiver_repeats_a_few_mib() {
    survive(false);
}

#[test]
fn killing_the_relay_repeats_a_few_mib() {
    survive(true);
}

#[test]
fn both_sides_go_on_after_their_apps_folder_has_moved() {
    let scene = Scene::new();
    let (bytes, mut id) = (write_random(&scene.path("video"), 4 * MIB), Value::Null);
    for (mut user, name) in [(scene.ann, "ann"), (scene.ben, "ben")] {
        let (old, new) = (scene.dir.path().join(name), scene.dir.path().join(format!("{name} updated")));
        let open = |root: &Path| {
            ok(0, "client.open", json!({"dataDir": root.join("Library/account"), "key": store_key()}))["handle"]
                .as_u64()
                .unwrap()
        };
        user.close();
        ["Library", "Documents"].iter().for_each(|folder| fs::create_dir_all(old.join(folder)).unwrap());
        fs::rename(user.dir.path(), old.join("Library/account")).unwrap();
        user.handle = open(&old);
        user.start();
        let params = json!({"path": old.join("Documents/video"), "bytesPerSecond": SLOW});
        if id.is_null() {
            fs::rename(scene.dir.path().join("video"), old.join("Documents/video")).unwrap();
            let ben = user.ok("contacts.list", json!({}))["contacts"][0]["address"].take();
            id = user.ok("files.send", with(params, json!({"conversation": ben})))["id"].take();
        } else {
            eventually("the offer", || {
                call(user.handle, "files.accept", with(params.clone(), json!({"id": id}))).get("result").cloned()
            });
        }
        user.wait_for_bytes(&id, 2 * PART);
        user.close();

        fs::rename(&old, &new).unwrap();
        user.handle = open(&new);
        assert_eq!(unbase64(&user.on_file("files.parts", &id)["statuses"])[0], 2);
        user.unleash(&id);
        assert_eq!(user.ok("network.fetch", json!({"timeoutMs": PATIENCE.as_millis()}))["unsent"], false);
        assert_eq!(user.file_event("file.completed", &id)["path"], json!(new.join("Documents/video")));
        assert!(fs::read(new.join("Documents/video")).unwrap() == bytes && names(&new.join("Documents")) == ["video"]);
    }
}

#[test]
fn after_a_restart_a_new_descriptor_goes_on_where_the_old_one_was() {
    let mut scene = Scene::new();
    let bytes = write_random(&scene.path("source"), 4 * MIB);
    let open = |name| {
        File::options().read(true).write(true).create(true).truncate(false).open(scene.dir.path().join(name)).unwrap()
    };
    let ([source, target], mut id, ben) = (["source", "target"].map(open), Value::Null, scene.ben.address.clone());
    for (user, file) in [(&mut scene.ann, source), (&mut scene.ben, target)] {
        let params = json!({"fd": file.as_raw_fd(), "bytesPerSecond": SLOW});
        if id.is_null() {
            id = user.ok("files.send", with(params, json!({"conversation": ben})))["id"].take();
        } else {
            user.file_event("file.offered", &id);
            user.ok("files.accept", with(params, json!({"id": id})));
        }
        user.wait_for_bytes(&id, 2 * PART);
        user.close();
        user.open();
        user.start();
        assert_error(&user.file_event("file.failed", &id)["error"], "not_found", "files.retry");
        user.unleash(&id);
        assert!(
            user.ok("files.retry", json!({"id": id, "fd": file.as_raw_fd()}))["transferred"].as_u64().unwrap()
                >= 2 * PART as u64
        );
        user.file_event("file.completed", &id);
    }
    assert!(fs::read(scene.path("target")).unwrap() == bytes);
}
