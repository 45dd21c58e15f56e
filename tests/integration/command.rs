//! The `hushwire` command.

use std::process::Command;

use crate::support::{process::*, *};

#[test]
fn the_demo_shows_a_conversation_and_leaves_nothing_behind() {
    let scratch = tempfile::tempdir().unwrap();
    let output = hushwire().arg("demo").env("TMPDIR", scratch.path()).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    assert!(output.status.success(), "{text}{}", String::from_utf8_lossy(&output.stderr));
    let steps = [
        "Ben accepts",
        "Ann receives a reply",
        "Ben goes offline",
        "the relay has it",
        "Ben comes back",
        "This one waited",
        "is read",
    ];
    assert!(steps.map(|step| text.find(step).expect(step)).is_sorted(), "{text}");
    assert!(files(scratch.path()).is_empty());
}

#[test]
fn the_relay_command_serves_refuses_a_twin_and_stops_on_a_signal() {
    let folder = tempfile::tempdir().unwrap();
    let (mut process, url) = relay(folder.path(), "127.0.0.1:0");
    let (ann, ben) = User::pair(&url, &url);
    ann.send(&ben, "hello");
    assert_eq!(ben.receive()["text"], "hello");

    let twin = hushwire().args(["relay", "--listen", "127.0.0.1:0", "--data-dir"]).arg(folder.path()).output().unwrap();
    assert!(twin.status.code() == Some(1) && String::from_utf8_lossy(&twin.stderr).contains("already open"));

    assert!(Command::new("sh").args(["-c", "kill -TERM $0", &process.0.id().to_string()]).status().unwrap().success());
    assert!(process.0.wait().unwrap().success());
    assert_eq!(relay(folder.path(), authority(&url)).1, url);
}
