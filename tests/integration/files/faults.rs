//! Sources, disks, blobs and quotas that fail.

use std::os::unix::fs::FileExt;

use super::*;
use crate::support::{
    process::Host,
    proxy::{Fault, Proxy},
};

fn flip(path: &Path, at: u64) {
    let (file, mut byte) = (fs::File::options().read(true).write(true).open(path).unwrap(), [0]);
    file.read_exact_at(&mut byte, at).unwrap();
    file.write_all_at(&[byte[0] ^ 1], at).unwrap();
}

#[test]
fn a_source_that_goes_missing_or_changes_fails_and_can_be_tried_again() {
    let scene = Scene::new();
    let Scene { ann, ben, .. } = &scene;
    ann.ok("network.stop", json!({}));
    let (id, _) = scene.send("source", 8 * MIB, json!({"bytesPerSecond": SLOW}));
    fs::rename(scene.path("source"), scene.path("moved")).unwrap();
    ann.start();
    assert_error(&ann.file_event("file.failed", &id)["error"], "not_found", "source file is missing");
    assert_eq!(error(ann.handle, "files.retry", json!({"id": id}))["code"], "not_found");
    ann.ok("files.retry", json!({"id": id, "path": scene.path("moved")}));
    ann.wait_for_bytes(&id, PART);

    flip(&scene.path("moved"), 0);
    assert_error(&ann.file_event("file.failed", &id)["error"], "invalid_argument", "changed while it was being sent");
    assert_eq!((ann.history("status"), ben.history("id")), (vec![json!("queued")], vec![]));
    ann.unleash(&id);
    ann.on_file("files.retry", &id);
    ben.file_event("file.offered", &id);
    assert!(ben.fetch_file(&id, &scene.path("copy")) == fs::read(scene.path("moved")).unwrap());
    assert_eq!(scene.blobs().len(), 1);
}

#[test]
fn a_damaged_or_moved_part_is_named_and_no_file_appears() {
    let scene = Scene::new();
    let (Scene { ben, .. }, (id, bytes), target) = (&scene, scene.offer("source", 4 * PART), scene.path("copy"));
    let (blob, sealed) = (&scene.blobs()[0], PART + 28);
    let sound = fs::read(blob).unwrap();
    flip(blob, 2 * sealed as u64 + 7);
    ben.ok("files.accept", json!({"id": id, "path": target}));
    assert_error(&ben.file_event("file.failed", &id)["error"], "network", "part 2 of the file is damaged");
    fs::write(blob, [&sound[..2 * sealed], &sound[3 * sealed..], &sound[2 * sealed..3 * sealed]].concat()).unwrap();
    ben.on_file("files.retry", &id);
    assert_error(&ben.file_event("file.failed", &id)["error"], "network", "part 2 of the file is damaged");
    assert!(!target.exists());
    fs::write(blob, sound).unwrap();
    ben.on_file("files.retry", &id);
    ben.file_event("file.completed", &id);
    assert!(fs::read(target).unwrap() == bytes);
}

#[test]
fn a_partial_file_that_is_spoiled_or_deleted_is_fetched_anew() {
    let scene = Scene::new();
    let (Scene { ben, .. }, (id, bytes), target) = (&scene, scene.offer("source", 4 * MIB), scene.path("copy"));
    for is_deleted in [false, true] {
        ben.ok("files.accept", json!({"id": id, "path": target, "bytesPerSecond": SLOW}));
        ben.wait_for_bytes(&id, 2 * PART);
        ben.ok("network.stop", json!({}));
        let draft = scene.path(&names(scene.dir.path())[0]);
        if is_deleted {
            fs::remove_file(draft).unwrap()
        } else {
            flip(&draft, 5)
        }
        ben.unleash(&id);
        ben.start();
        if !is_deleted {
            assert_error(&ben.file_event("file.failed", &id)["error"], "storage", "damaged on this disk");
            assert!(!target.exists());
            ben.on_file("files.retry", &id);
        }
        ben.file_event("file.completed", &id);
        assert!(fs::read(&target).unwrap() == bytes);
        fs::remove_file(&target).unwrap();
    }
}

#[test]
fn a_source_whose_change_is_hidden_from_its_sender_never_passes_for_whole() {
    let mut scene = Scene::new();
    let (id, _) = scene.send("source", 4 * MIB, json!({"bytesPerSecond": SLOW}));
    scene.ann.wait_for_bytes(&id, 1);
    scene.ann.close();
    let (source, sent) = (scene.path("source"), fs::metadata(&scene.blobs()[0]).unwrap().len());
    let modified = fs::metadata(&source).unwrap().modified().unwrap();
    // In the part that was cut off, whose beginning the relay has.
    assert_ne!(sent % (PART as u64 + 28), 0);
    flip(&source, sent / (PART as u64 + 28) * PART as u64);
    fs::File::options().write(true).open(&source).unwrap().set_modified(modified).unwrap();
    scene.ann.open();
    scene.ann.unleash(&id);
    scene.ann.start();
    scene.ben.file_event("file.offered", &id);
    scene.ben.ok("files.accept", json!({"id": id, "path": scene.path("copy")}));
    assert_error(&scene.ben.file_event("file.failed", &id)["error"], "network", "damaged");
}

#[test]
fn a_full_disk_is_named_and_the_transfer_goes_on_when_there_is_room() {
    let scene = Scene::new();
    let (id, bytes) = scene.offer("source", 12 * MIB);
    scene.ben.close();
    let mut host = Host::start();
    let ben = host.run(scene.ben.open_params());
    host.ok(0, "limitFiles", json!(8 * MIB));
    host.ok(ben, "files.accept", json!({"id": id, "path": scene.path("copy")}));
    host.wait_until(|host| host.events.iter().any(|event| event["type"] == "file.failed"));
    let failed = host.ok(ben, "files.get", json!({"id": id}));
    assert_error(&failed["error"], "storage", "the disk is full");
    assert!(failed["error"]["retryable"] == true && failed["transferred"].as_u64().unwrap() >= 6 << 20);
    host.ok(0, "limitFiles", json!(0));
    host.ok(ben, "files.retry", json!({"id": id}));
    host.wait_until(|host| host.events.iter().any(|event| event["type"] == "file.completed"));
    assert!(fs::read(scene.path("copy")).unwrap() == bytes);
}

#[test]
fn an_expired_link_is_named_and_an_abandoned_upload_is_cleared_away() {
    let scene = Scene::with(json!({"retentionMs": 2000}));
    let Scene { ann, ben, .. } = &scene;
    let (id, _) = scene.offer("source", 10);
    let (abandoned, bytes) = scene.send("other", 8 * MIB, json!({"bytesPerSecond": SLOW}));
    ann.wait_for_bytes(&abandoned, 2 * PART);
    ann.on_file("files.pause", &abandoned);
    scene.wait_for_no_blobs();
    ben.ok("files.accept", json!({"id": id, "path": scene.path("copy")}));
    assert_error(&ben.file_event("file.failed", &id)["error"], "not_found", "expired");
    assert_error(
        &error(ann.handle, "files.post", json!({"id": id, "conversation": ben.address})),
        "not_found",
        "expired",
    );

    ann.unleash(&abandoned);
    ann.on_file("files.resume", &abandoned);
    assert_eq!(ann.file_event("file.completed", &abandoned)["transferred"], bytes.len());
}

#[test]
fn a_full_quota_is_named_and_cancelling_an_earlier_file_frees_it() {
    let scene = Scene::with(json!({"fileBytes": 2 * MIB, "fileQuotaBytes": 3 * MIB}));
    let Scene { ann, ben, .. } = &scene;
    let (first, _) = scene.offer("first", 2 * MIB);
    let (second, bytes) = scene.send("second", 2 * MIB, json!({}));
    assert_error(&ann.file_event("file.failed", &second)["error"], "rate_limited", "quota");
    let other = ben.ok("files.send", json!({"conversation": ann.address, "path": scene.path("second")}))["id"].take();
    ben.file_event("file.completed", &other);
    ann.on_file("files.cancel", &first);
    ann.on_file("files.retry", &second);
    ben.file_event("file.offered", &second);
    assert!(ben.fetch_file(&second, &scene.path("copy")) == bytes);

    ann.ok("network.stop", json!({}));
    let (third, _) = scene.send("third", 3 * MIB, json!({}));
    ann.start();
    assert_error(&ann.file_event("file.failed", &third)["error"], "too_large", "up to 2097152 bytes");
}

#[test]
fn files_fill_at_most_half_of_a_relay_and_chat_goes_on() {
    let scene = Scene::with(json!({"relayBytes": 8 * MIB}));
    scene.offer("first", 3 * MIB);
    let (second, _) = scene.send("second", 2 * MIB, json!({}));
    assert_error(&scene.ann.file_event("file.failed", &second)["error"], "rate_limited", "store is full");
    User::online(6, &scene.relay.url).connect(&scene.ben);
}

#[test]
fn a_link_that_goes_silent_is_reported_and_replaced() {
    let (relay, dir) = (Relay::start(), tempfile::tempdir().unwrap());
    let proxy = Proxy::to(&relay.url);
    let (ann, ben) = User::pair(&proxy.url, &proxy.url);
    let scene = Scene { ann, ben, relay, dir };
    for user in [&scene.ann, &scene.ben] {
        user.ok("network.configure", json!({"keepAliveMs": 500, "timeoutMs": 1000}));
    }
    let (id, bytes) = scene.send("source", 4 * MIB, json!({"bytesPerSecond": SLOW}));
    for user in [&scene.ann, &scene.ben] {
        if user.handle == scene.ben.handle {
            user.file_event("file.offered", &id);
            user.ok("files.accept", json!({"id": id, "path": scene.path("copy"), "bytesPerSecond": SLOW}));
        }
        user.wait_for_bytes(&id, 1);
        proxy.spoil_open_connections(Fault::Silence);
        let held = user.file_event("file.updated", &id);
        assert!(held["state"] == "running" && held["error"]["detail"].as_str().unwrap().contains("dead"), "{held}");
        user.unleash(&id);
        assert_eq!(user.file_event("file.completed", &id)["error"], Value::Null);
    }
    assert!(fs::read(scene.path("copy")).unwrap() == bytes);
}

#[test]
fn a_partial_file_that_is_cut_short_while_it_grows_never_passes_for_whole() {
    let scene = Scene::new();
    let (id, _) = scene.offer("source", 2 * MIB);
    scene.ben.ok("files.accept", json!({"id": id, "path": scene.path("copy"), "bytesPerSecond": SLOW}));
    scene.ben.wait_for_bytes(&id, PART + 1);
    fs::write(scene.path(&names(scene.dir.path())[0]), "").unwrap();
    assert_error(&scene.ben.file_event("file.failed", &id)["error"], "storage", "damaged on this disk");
    assert!(!scene.path("copy").exists());
}

#[test]
fn a_copy_of_the_source_goes_on_and_a_file_that_only_looks_alike_does_not() {
    let scene = Scene::new();
    let Scene { ann, ben, .. } = &scene;
    for is_copy in [true, false] {
        let (id, first) = scene.send("source", 4 * MIB, json!({"bytesPerSecond": SLOW}));
        ann.wait_for_bytes(&id, 2 * PART);
        ann.on_file("files.pause", &id);
        let bytes = if is_copy { first } else { first.into_iter().rev().collect() };
        let (other, modified) = (scene.path("other"), fs::metadata(scene.path("source")).unwrap().modified().unwrap());
        fs::write(&other, &bytes).unwrap();
        fs::File::options().write(true).open(&other).unwrap().set_modified(modified).unwrap();
        ann.unleash(&id);
        ann.ok("files.retry", json!({"id": id, "path": other}));
        if !is_copy {
            assert_error(&ann.file_event("file.failed", &id)["error"], "invalid_argument", "changed");
            ann.on_file("files.retry", &id);
        }
        ann.file_event("file.completed", &id);
        ben.file_event("file.offered", &id);
        assert!(ben.fetch_file(&id, &scene.path(&is_copy.to_string())) == bytes);
    }
}

#[test]
fn a_file_whose_message_can_no_longer_leave_fails_and_frees_its_quota() {
    let scene = Scene::new();
    let (id, _) = scene.send("source", 4 * MIB, json!({"bytesPerSecond": SLOW}));
    scene.ann.ok("contacts.block", json!({"address": scene.ben.address}));
    scene.ann.unleash(&id);
    assert_error(&scene.ann.file_event("file.failed", &id)["error"], "not_allowed", "no longer write");
    assert_eq!(scene.ann.history("status"), ["failed"]);
    scene.wait_for_no_blobs();
}
