//! Sizes, sources, targets, conversations and controls.

use std::{fs::File, os::fd::AsRawFd};

use super::*;

#[test]
fn every_size_arrives_whole_and_its_last_progress_is_never_lost() {
    let scene = Scene::new();
    for size in [0, 1, PART - 1, PART, PART + 1, 16 * PART] {
        let (id, bytes) = scene.send("source", size, json!({"progressPeriodMs": 3_600_000}));
        assert_eq!(scene.ben.file_event("file.offered", &id)["size"], size);
        scene.ben.ok(
            "files.accept",
            json!({"id": id, "path": scene.path("copy"), "replace": true, "progressPeriodMs": 3_600_000}),
        );
        for user in [&scene.ann, &scene.ben] {
            let next = || {
                Some(user.event_where(|event| event["type"] == "file.progress" || event["type"] == "file.completed"))
            };
            let progress = std::iter::from_fn(next).take_while(|event| event["type"] == "file.progress");
            let seen: Vec<_> =
                progress.map(|event| event["transfer"]["transferred"].as_u64().unwrap() as usize).collect();
            assert!(seen.len() <= 2 && seen.last() == Some(&size), "{size}: {seen:?}");
            assert_eq!(unbase64(&user.on_file("files.parts", &id)["statuses"]), vec![2; size.div_ceil(PART).max(1)]);
        }
        assert!(fs::read(scene.path("copy")).unwrap() == bytes);
    }
    assert_eq!(names(scene.dir.path()), ["copy", "source"]);
}

#[test]
fn a_file_is_a_message_and_waits_for_a_recipient_who_is_away_and_the_relay_learns_its_size() {
    let mut scene = Scene::new();
    scene.ben.close();
    fs::write(scene.path("plan.txt"), "dig under the old oak").unwrap();
    let params = json!({
        "conversation": scene.ben.address, "path": scene.path("plan.txt"), "name": "../..\\evil\u{202E}/secret plan.txt",
        "type": "text/plain", "preview": base64("a tiny oak"), "text": "read this", "idempotencyKey": "k",
    });
    let id = scene.ann.ok("files.send", params.clone())["id"].take();
    scene.ann.wait_status(&id, "sent");
    assert_eq!(scene.ann.ok("files.send", params)["id"], id);
    scene.ann.close();

    scene.ben.open();
    scene.ben.start();
    let message = scene.ben.receive();
    let transfer = &message["transfer"];
    let shown = json!([
        message["id"],
        message["kind"],
        message["text"],
        transfer["name"],
        transfer["type"],
        transfer["preview"],
        transfer["state"]
    ]);
    assert_eq!(
        shown,
        json!([id, "file", "read this", "secret plan.txt", "text/plain", base64("a tiny oak"), "offered"])
    );
    let days = (transfer["expiresAt"].as_u64().unwrap() - message["sentAt"].as_u64().unwrap()) as f64 / 86_400_000.0;
    assert_eq!((days.round(), scene.ben.file_event("file.offered", &id)), (21.0, transfer.clone()));
    assert_eq!(scene.ben.fetch_file(&id, &scene.path("copy")), b"dig under the old oak");
    let changed = scene.ben.ok("messages.list", json!({"changedAfter": message["revision"]}));
    assert_eq!(changed["messages"][0]["transfer"], scene.ben.on_file("files.get", &id));
    assert_eq!(scene.ben.ok("files.list", json!({"state": "completed"}))["transfers"][0]["id"], id);

    assert_eq!(fs::metadata(&scene.blobs()[0]).unwrap().len(), 21 + 28);
    for folder in [scene.relay.dir.path(), &scene.relay.dir.path().join("blobs"), scene.ben.dir.path()] {
        assert!(
            ["old oak", "secret plan", "tiny oak", "text/plain"].iter().all(|secret| !holds(folder, secret.as_bytes()))
        );
    }
    scene.ben.on_file("files.remove", &id);
    assert_eq!(
        (scene.ben.ok("files.list", json!({})), scene.ben.history("transfer")[0]["state"].take()),
        (json!({"transfers": []}), json!("completed"))
    );
}

#[test]
fn descriptors_and_bytes_serve_as_paths_do() {
    let scene = Scene::new();
    let bytes = write_random(&scene.path("source"), 3 * PART + 5);
    let source = File::open(scene.path("source")).unwrap();
    fs::remove_file(scene.path("source")).unwrap();
    scene.ann.ok("network.stop", json!({}));
    let ids = [json!({"fd": source.as_raw_fd(), "name": "video"}), json!({"data": base64(&bytes)})].map(|params| {
        scene.ann.ok("files.send", with(params, json!({"conversation": scene.ben.address})))["id"].take()
    });
    drop(source);
    for method in ["client.suspend", "client.resume", "network.start"] {
        scene.ann.ok(method, json!({}));
    }
    (0..2).for_each(|_| drop(scene.ben.event("file.offered")));
    assert!(scene.ben.fetch_file(&ids[1], &scene.path("copy")) == bytes);

    fs::write(scene.path("target"), vec![1; 5 * PART]).unwrap();
    let read_only = File::open(scene.path("target")).unwrap();
    let appending = File::options().read(true).append(true).open(scene.path("target")).unwrap();
    assert_error(
        &error(scene.ben.handle, "files.accept", json!({"id": ids[0], "fd": appending.as_raw_fd()})),
        "invalid_argument",
        "append",
    );
    assert_error(
        &error(scene.ben.handle, "files.accept", json!({"id": ids[0], "fd": read_only.as_raw_fd()})),
        "invalid_argument",
        "read and write",
    );
    let target = File::options().read(true).write(true).open(scene.path("target")).unwrap();
    scene.ben.ok("files.accept", json!({"id": ids[0], "fd": target.as_raw_fd()}));
    drop(target);
    assert_eq!(scene.ben.file_event("file.completed", &ids[0])["name"], "video");
    assert!(fs::read(scene.path("target")).unwrap() == bytes);
}

#[test]
fn one_upload_goes_to_a_contact_a_group_and_a_channel() {
    let (scene, away) = (Scene::new(), Relay::start());
    let (Scene { ann, ben, .. }, cy) = (&scene, User::online(6, &away.url));
    ann.connect(&cy);
    let group = ann.ok("groups.create", json!({"name": "crew", "members": [cy.address]}))["id"].take();
    cy.ok("groups.join", json!({"id": cy.event("group.invited")["group"]["id"]}));
    let channel = ben.ok("channels.create", json!({"name": "news", "description": "", "level": "public"}));
    cy.ok("channels.join", json!({"invite": channel["invite"], "relay": channel["relay"]}));

    let (id, bytes) = scene.send("source", 2 * MIB, json!({"bytesPerSecond": SLOW}));
    let in_group = ann.ok("files.post", json!({"id": id, "conversation": group, "text": "for the crew"}))["id"].take();
    ann.unleash(&id);
    let message = cy.receive();
    assert_eq!(
        (&message["id"], &message["text"], &message["conversation"]),
        (&in_group, &json!("for the crew"), &group)
    );
    assert!(cy.fetch_file(&in_group, &scene.path("group")) == bytes);
    ben.file_event("file.offered", &id);
    let in_channel = ben.ok("files.post", json!({"id": id, "conversation": channel["id"]}))["id"].take();
    let offered = cy.file_event("file.offered", &in_channel);
    assert_eq!((&offered["conversation"], &offered["conversationKind"]), (&channel["id"], &json!("channel")));
    assert!(cy.fetch_file(&in_channel, &scene.path("channel")) == bytes);
    // Ben's own post needs the blob, so Ann is not told.
    ben.on_file("files.decline", &id);
    ben.wait_status(&ben.send(ann, "behind any notice"), "delivered");
    assert_eq!((scene.blobs().len(), ann.on_file("files.get", &id)["state"].take()), (1, json!("completed")));

    // Cy's own go to the conversation's relay, and not to its home.
    for (conversation, reader) in [(&group, ann), (&channel["id"], ben)] {
        let own = cy.ok("files.send", json!({"conversation": conversation, "data": base64("from Cy")}))["id"].take();
        cy.wait_status(&own, "delivered");
        reader.file_event("file.offered", &own);
        assert_eq!(reader.fetch_file(&own, &scene.path(own.as_str().unwrap())), b"from Cy");
    }
    assert_eq!((scene.blobs().len(), names(&away.dir.path().join("blobs")).len()), (3, 0));
}

#[test]
fn the_target_appears_only_when_whole_and_replaces_nothing_unasked() {
    let scene = Scene::new();
    let (Scene { ben, .. }, (id, bytes), target) = (&scene, scene.offer("source", 4 * MIB), scene.path("copy"));
    assert_error(
        &error(ben.handle, "files.accept", json!({"id": id, "path": scene.path("source")})),
        "already_exists",
        "replace",
    );
    ben.ok("files.accept", json!({"id": id, "path": target, "bytesPerSecond": SLOW, "progressPeriodMs": 0}));
    ben.wait_for_bytes(&id, 2 * PART);
    let statuses = unbase64(&ben.on_file("files.parts", &id)["statuses"]);
    assert!(statuses.iter().rev().is_sorted() && (0..3).all(|status| statuses.contains(&status)), "{statuses:?}");
    let paused = ben.on_file("files.pause", &id);
    assert!(!target.exists() && paused["state"] == "paused");

    // Chat goes on, and the transfer does not.
    ben.wait_status(&ben.send(&scene.ann, "one moment"), "delivered");
    assert_eq!(ben.on_file("files.get", &id), paused);
    fs::write(&target, "came meanwhile").unwrap();
    ben.unleash(&id);
    ben.on_file("files.resume", &id);
    assert_error(&ben.file_event("file.failed", &id)["error"], "already_exists", "replace");
    assert_eq!(fs::read(&target).unwrap(), b"came meanwhile");
    ben.ok("files.retry", json!({"id": id, "replace": true}));
    ben.file_event("file.completed", &id);
    assert!(fs::read(&target).unwrap() == bytes);
    assert_eq!(names(scene.dir.path()), ["copy", "source"]);
}

#[test]
fn declining_cancelling_and_deleting_leave_nothing_behind() {
    let scene = Scene::new();
    let Scene { ann, ben, .. } = &scene;
    let (id, _) = scene.offer("source", PART);
    assert_eq!(ben.on_file("files.decline", &id)["state"], "declined");
    assert_eq!(ann.file_event("file.updated", &id)["state"], "declined");
    scene.wait_for_no_blobs();

    let (id, _) = scene.send("source", 8 * MIB, json!({"bytesPerSecond": SLOW}));
    ann.wait_for_bytes(&id, 1);
    assert_error(&error(ann.handle, "files.remove", json!({"id": id})), "not_allowed", "is running");
    ann.on_file("files.cancel", &id);
    ann.wait_status(&id, "failed");
    scene.wait_for_no_blobs();

    let (id, _) = scene.offer("source", 8 * MIB);
    let accept = json!({"id": id, "path": scene.path("copy"), "bytesPerSecond": SLOW});
    ben.ok("files.accept", accept.clone());
    ben.wait_for_bytes(&id, 1);
    assert_eq!(
        (ben.on_file("files.cancel", &id)["transferred"].take(), names(scene.dir.path())),
        (json!(0), vec!["source".into()])
    );
    ben.ok("files.accept", accept);
    ann.on_file("files.remove", &id);
    ann.ok("messages.delete", json!({"conversation": ben.address, "id": id}));
    assert_eq!(ben.event("message.updated")["message"]["transfer"], Value::Null);
    assert_eq!(
        (error(ben.handle, "files.get", json!({"id": id}))["code"].take(), names(scene.dir.path()).len()),
        (json!("not_found"), 1)
    );
    scene.wait_for_no_blobs();

    let (id, _) = scene.send("source", 1, json!({"disappearAfterMs": 200}));
    for user in [ann, ben] {
        user.event_where(|event| event["message"]["id"] == id && event["message"]["deleted"] == true);
        user.ok("contacts.remove", json!({"address": if user.handle == ann.handle { &ben.address } else { &ann.address }, "deleteHistory": true}));
        assert_eq!(user.ok("files.list", json!({})), json!({"transfers": []}));
    }
}

#[test]
fn more_transfers_than_run_at_once_all_end_within_one_fetch() {
    let scene = Scene::new();
    scene.ann.ok("network.stop", json!({}));
    (0..10).for_each(|number| drop(scene.send(&number.to_string(), PART + number, json!({}))));
    assert_eq!(scene.ann.ok("network.fetch", json!({"timeoutMs": PATIENCE.as_millis()}))["unsent"], false);
    assert_eq!(
        scene.ann.ok("files.list", json!({"state": "completed", "limit": 20}))["transfers"].as_array().unwrap().len(),
        10
    );
    (0..10).for_each(|_| drop(scene.ben.event("file.offered")));
}

#[test]
fn each_mistake_is_named() {
    let scene = Scene::with(json!({"fileBytes": 1000}));
    let (Scene { ann, ben, .. }, (id, _)) = (&scene, scene.offer("source", 1000));
    assert_eq!(ann.ok("files.limits", json!({"conversation": ben.address}))["fileBytes"], 1000);
    let (pipe, _other_end) = std::io::pipe().unwrap();
    let send = |params| (ann, "files.send", with(json!({"conversation": ben.address}), params));
    let accept = |params| (ben, "files.accept", with(json!({"id": id}), params));
    for ((user, method, params), code, cause) in [
        (send(json!({})), "invalid_argument", "exactly one"),
        (send(json!({"path": scene.path("source"), "data": ""})), "invalid_argument", "exactly one"),
        (send(json!({"path": scene.path("gone")})), "not_found", "source file is missing"),
        (send(json!({"path": scene.dir.path()})), "invalid_argument", "not a regular file"),
        (send(json!({"path": "a\0b"})), "invalid_argument", "path"),
        (send(json!({"fd": pipe.as_raw_fd()})), "invalid_argument", "not a regular file"),
        (send(json!({"fd": -1})), "invalid_argument", "not an open"),
        (send(json!({"fd": i32::MAX})), "invalid_argument", "not an open"),
        (send(json!({"data": base64([0; 1001])})), "too_large", "limit is 1000"),
        (send(json!({"data": "", "name": "x".repeat(256)})), "too_large", "name"),
        (send(json!({"data": "", "preview": base64(vec![0; 65_537])})), "too_large", "preview"),
        (send(json!({"data": "", "bytesPerSecond": 5})), "invalid_argument", "at least 1024"),
        (send(json!({"data": "", "conversation": ann.address})), "not_found", "not a contact"),
        (accept(json!({})), "invalid_argument", "exactly one"),
        (accept(json!({"path": scene.dir.path()})), "invalid_argument", "is a folder"),
        (accept(json!({"path": scene.path("no/such")})), "not_found", "folder is missing"),
        (accept(json!({"id": "00", "path": scene.path("copy")})), "not_found", "transfer"),
        ((ann, "files.accept", json!({"id": id, "path": scene.path("copy")})), "not_allowed", "sender"),
        ((ben, "files.pause", json!({"id": id})), "not_allowed", "is offered"),
        ((ann, "files.retry", json!({"id": id})), "not_allowed", "is completed"),
    ] {
        assert_error(&error(user.handle, method, params), code, cause);
    }
    assert_eq!((ann.history("id"), names(scene.dir.path()).len()), (vec![id], 1));
}
